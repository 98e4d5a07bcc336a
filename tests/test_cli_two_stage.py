"""Two-stage least squares from the shell, on the synthetic therapy trial."""

import json

import pytest

import pyclnc
from pyclnc.cli import main
from tests.therapy import ARMS, DESIGN, WIDE, fit, fit_many

pytestmark = pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")
TRIAL = "--before baseline --assigned arm --received sessions --threshold 4 --family continuous"


@pytest.fixture
def run(capsys, tmp_path):
    """The output or, on failure, the message."""
    WIDE.to_csv(path := tmp_path / "t.csv", index=False)

    def run(flags, command="fit", after="month12"):
        words = f"{TRIAL} --after {after} {flags}".split()
        status = main([command, "--arms", *ARMS[:2], *words, str(path)])
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "--json" in flags else out

    return run


def assert_row(found, expected):
    for column in ("estimate", "std_error", "p_value", "conf_low"):
        assert found[column] == pytest.approx(expected[column], rel=1e-10)


@pytest.mark.parametrize(
    ("flag", "dropout"), [("", "at_random"), ("--dropout complete", "complete")]
)
def test_the_fit_is_pythons(run, flag, dropout):
    report = run(f"--method 2sls --adjust age --cluster doctor --json {flag}")
    expected = fit(method="2sls", adjust="age", cluster="doctor", dropout=dropout)
    assert list(report["terms"]) == ["difference", "itt_difference"]
    assert report["options"]["dropout"] == dropout
    assert_row(report["terms"]["difference"], expected.tidy().iloc[0])


def test_each_visit_is_filled_in_from_those_before_it(run):
    report = run("--method 2sls --json", after="month6 month12")
    assert report["term"] == "difference"
    assert_row(report["effects"]["month12"], fit(method="2sls", earlier="month6").tidy().iloc[0])
    expected = fit_many(method="2sls", after=["month6", "month12"]).homogeneity
    assert report["homogeneity"] == pytest.approx(expected.to_dict())


def test_compare_gives_its_difference(run):
    report = run("--methods balanced 2sls --json", "compare")
    expected = pyclnc.compare(WIDE, **DESIGN, methods=["balanced", "2sls"])
    for method, term in (("balanced", "delta"), ("2sls", "difference")):
        assert report["methods"][method]["term"] == term
        assert_row(report["methods"][method], expected.loc[method])


@pytest.mark.parametrize(
    ("method", "flag", "term", "name"),
    [
        ("2sls", "--robust-interval", "difference", "the compliers' difference"),
        ("kappa", "--robust-interval", "delta", "delta"),
        ("kappa", "--robust-term difference", "difference", "the compliers' difference"),
    ],
)
def test_the_robust_set_names_its_term(run, method, flag, term, name):
    expected = fit(method=method).robust_interval(term=term)
    report = run(f"--method {method} --json {flag}")
    assert report["robust_term"] == term
    assert report["robust_interval"] == [pytest.approx(list(piece)) for piece in expected]
    heading, _, _, pieces = run(f"--method {method} {flag}").splitlines()[-4:]
    assert (heading, pieces) == (f"Robust 95% confidence set for {name}", str(expected))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method 2sls --cluster doctor --jackknife", "--method '2sls' needs no jackknife"),
        ("--method 2sls --by site --jackknife", "--method '2sls' needs no jackknife"),
        ("--method 2sls --dropout by_type", "use --method 'balanced'"),
        ("--method 2sls --effect age", "Fit subgroups with --by"),
        ("--method 2sls --robust-term delta", "has no delta"),
        ("--dropout complete", "use --method '2sls'"),
    ],
)
def test_refusals_name_the_flags(run, flags, message):
    assert message in run(flags)


def test_the_report_gives_its_interval(run, tmp_path):
    page = tmp_path / "report.html"
    said = run(f"--method 2sls --dropout complete -o {page}", "report")
    assert said.split() == ["Wrote", str(page)]  # a long path has a line of its own
    text, expected = page.read_text(encoding="utf-8"), fit(method="2sls", dropout="complete")
    assert "two-stage least squares" in text
    assert f"{-expected.conf_int().loc['difference', 'conf_low']:.2f}" in text
