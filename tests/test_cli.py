import json

import numpy as np
import pytest

import pyclnc
from pyclnc.cli import main
from tests.helpers import FLAGS, fit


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
    for part in (
        expected,
        expected.robust_interval(),
        expected.bootstrap(50, 1),
        expected.diagnostics(),
    ):
        assert str(part) in out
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


@pytest.mark.parametrize("command", ["fit", "compare", "power"])
def test_help_has_an_example(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert f"example:\n  pyclnc {command} " in capsys.readouterr().out
