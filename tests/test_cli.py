import json
import subprocess
import sys

import numpy as np
import pytest

import pyclnc
from pyclnc.cli import main
from pyclnc.cli.arguments import build_parser
from pyclnc.cli.voice import shell_voice
from tests.by_hand import AT_RANDOM, EARLIER, visits_trial
from tests.helpers import COLUMNS, FLAGS, fit


@pytest.fixture
def run(capsys, tmp_path):
    def run(command, data, *flags):
        data.to_csv(tmp_path / "t.csv", index=False)
        return main([command, str(tmp_path / "t.csv"), *FLAGS, *flags]), *capsys.readouterr()

    return run


def test_fit_gives_pythons_result(run, trial):
    coded = trial.assign(z=trial["z"].map({0: "A", 1: "B"}), y2=trial["y2"].fillna(-9))
    flags = "--levels z=B --na-values y2=-9 --compliance age --effect v --p-assigned p --weights w"
    status, out, err = run("fit", coded, "--json", *flags.split())
    expected = fit(trial, compliance="age", effect="v", p_assigned="p", weights="w")
    assert (status, err) == (0, "")
    terms = json.loads(out)["terms"]
    np.testing.assert_allclose([term["estimate"] for term in terms.values()], expected.params)


def test_the_extra_analyses_as_text_and_json(run):
    flags = [
        "--freq",
        "n",
        "--robust-interval",
        "--diagnostics",
        "--bootstrap",
        "50",
        "--seed",
        "1",
    ]
    expected = fit(pyclnc.datasets.bse(), freq="n")
    out = run("fit", pyclnc.datasets.bse(), *flags)[1]
    voice = shell_voice(build_parser(), "fit")
    for part in (expected, expected.bootstrap(50, 1), expected.diagnostics()):
        assert str(part._summary(voice)) in out
    assert str(expected.robust_interval()) in out
    assert "in --compliance but not in --effect" in out
    report = json.loads(run("fit", pyclnc.datasets.bse(), "--json", *flags)[1])
    assert report["robust_interval"] == [[None, pytest.approx(expected.robust_interval()[0][1])]]
    assert report["bootstrap"]["reps"] == 50


def test_compare(run):
    report = json.loads(run("compare", pyclnc.datasets.bse(), "--freq", "n", "--json")[1])
    assert report["methods"]["itt"]["estimate"] == pytest.approx(0.2701, abs=5e-5)
    assert "tabular" in run("compare", pyclnc.datasets.bse(), "--freq", "n", "--format", "latex")[1]


def test_errors_and_warnings_go_to_stderr_in_terms_of_flags(run, trial):
    status, out, err = run("fit", trial.assign(z=trial["z"] + 1))
    assert (status, out) == (1, "")
    assert "--levels" in err and "Traceback" not in err
    assert "without --bootstrap" in run("fit", trial, "--seed", "1")[2]
    status, out, err = run("fit", trial, "--cluster", "site", "--json")
    assert status == 0 and json.loads(out)["notes"][0].replace("jackknife()", "--jackknife") in err
    assert main(["fit", "no-such-file.csv", *FLAGS]) == 1


def test_power(capsys):
    scenario = pyclnc.Scenario(delta=np.log(2), compliers=0.6)
    flags = ["power", "--odds-ratio", "2", "--compliers", "0.6"]
    main([*flags, "--json"])
    assert json.loads(capsys.readouterr().out)["n"] == pyclnc.sample_size(scenario).n
    main([*flags, "--n", "900", "--reps", "50", "--seed", "1"])
    assert str(pyclnc.power(scenario, 900, reps=50, seed=1)) in capsys.readouterr().out


def test_a_clustered_plan_from_the_shell(capsys):
    assumed = {"family": "continuous", "difference": -3, "sd": 6}
    assumed |= {"cluster_size": 12, "icc": 0.03, "randomised": "clusters"}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in assumed.items()]
    main(["power", *flags, "--term", "difference", "--json"])
    found = json.loads(capsys.readouterr().out)
    plan = pyclnc.sample_size(pyclnc.Scenario(**assumed), term="difference")
    assert (found["clusters"], found["paragraph"]) == (plan.clusters, plan.paragraph)
    assert found["scenario"].items() >= (assumed | {"delta": -3, "prevalence": None}).items()
    assert main(["power", "--odds-ratio", "2", "--family", "continuous", "--sd", "6"]) == 1
    assert "has no odds ratio" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["fit", "report", "compare", "power"])
def test_help_has_an_example(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert f"example:\n  pyclnc {command} " in capsys.readouterr().out


def test_several_fits_with_their_further_analyses(run):
    data, flags = pyclnc.datasets.illinois(), ["--freq", "n", "--method", "balanced", "--json"]
    options = COLUMNS | {"freq": "n", "method": "balanced"}
    report = json.loads(run("fit", data, *flags, "--after", "y3", "--direct", "-0.1", "0.3")[1])
    expected = pyclnc.fit_many(data, **options | {"after": ["y2", "y3"]})
    np.testing.assert_allclose(report["covariance"], expected.cov_params())
    estimates = [row["estimate"] for row in report["fits"]["y3"]["sensitivity"]["table"]]
    np.testing.assert_allclose(
        estimates, expected["y3"].sensitivity([-0.1, 0.3]).tidy()["estimate"]
    )
    report = json.loads(run("fit", data, *flags, "--by", "male")[1])
    with pytest.warns(pyclnc.ClncWarning, match="'y1 is missing'"):
        expected = pyclnc.fit_many(data, **options, by="male")
    assert report["homogeneity"] == pytest.approx(expected.homogeneity.to_dict())


def test_the_report_is_balanced_by_default_and_spares_the_data(run, tmp_path):
    data = pyclnc.datasets.illinois()
    status, out, _ = run("report", data, "--freq", "n", "-o", str(tmp_path / "r.html"))
    assert status == 0 and "r.html" in out
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "Among compliers, the outcome occurred" in page and "pyclnc report" in page
    assert (
        "replace the data" in run("report", data, "--freq", "n", "-o", str(tmp_path / "t.csv"))[2]
    )


def test_standard_input_a_closed_pipe_and_a_light_help():
    command = [sys.executable, "-m", "pyclnc", "fit", *FLAGS, "--freq", "n", "--json", "-"]
    table = pyclnc.datasets.bse().to_csv(index=False).encode()
    assert json.loads(subprocess.check_output(command, input=table))["nobs"] == 657
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, **pipes) as process:
        process.stdout.close()
        assert process.communicate(table)[1] == b""
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "pyclnc", "--help"], capture_output=True
    )
    assert b"numpy" in imports.stderr and b"pandas" not in imports.stderr


@pytest.mark.parametrize("kind", ["binary", "count"])
def test_earlier_visits_in_wide_and_long_files(run, kind):
    data, visits = visits_trial(kind, 600).dropna(subset="y1"), ["y1", *EARLIER, "y2"]
    options = AT_RANDOM | {"family": kind}
    flags = [*(f"--{name}={value}" for name, value in options.items()), "--json", "--sensitivity"]
    expected = fit(data, earlier=EARLIER, **options)
    long = data.reset_index().melt(["index", "z", "x"], visits, "visit", "y").dropna()
    for table, layout in [
        (data.fillna(-9), ["--na-values=-9"]),
        (long, ["--subject", "index", "--visit", "visit", "--outcome", "y"]),
    ]:
        status, out, err = run("fit", table, *flags, *layout, "--earlier", *EARLIER)
        assert (status, err) == (0, "")
        report = json.loads(out)
        assert (report["options"]["dropout"], report["options"]["earlier"]) == (
            "at_random",
            EARLIER,
        )
        np.testing.assert_allclose(report["covariance"], expected.cov_params())
        tipping = [row["value"] for row in report["sensitivity"]["tipping_points"]]
        found = expected.sensitivity().tipping_points["value"]
        np.testing.assert_allclose(np.array(tipping, dtype=float), found)
        several = json.loads(run("fit", table, *flags, *layout, "--after=m3", "--after=m6")[1])
        assert several["fits"]["m6"]["options"]["earlier"] == ["y2", "m3"]


def test_a_long_files_codes_hold_at_earlier_visits(run, tmp_path):
    data = visits_trial("binary", 600).dropna(subset="y1")
    long = data.reset_index().melt(["index", "z", "x"], ["y1", *EARLIER, "y2"], "visit", "y")
    long["y"] = long["y"].map({0: "well", 1: "ill"}).fillna("gone")
    flags = "--subject index --visit visit --outcome y --levels y=ill --na-values y=gone"
    flags += " --dropout at_random --earlier m3 m6"
    report = json.loads(run("compare", long, *flags.split(), "--json")[1])
    expected = fit(data, earlier=EARLIER, **AT_RANDOM).params["delta"]
    assert report["methods"]["balanced"]["estimate"] == pytest.approx(expected)
    assert run("report", long, *flags.split(), "-o", str(tmp_path / "r.html"))[0] == 0
    assert "Filled in: " in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_what_dropout_refuses_is_said_in_flags(run, trial):
    assert "--dropout 'at_random'" in run("fit", trial, "--earlier", "v")[2]
    assert "--method 'balanced'" in run("fit", trial, "--dropout", "at_random")[2]
