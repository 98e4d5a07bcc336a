import json

import numpy as np
import pytest

import pyclnc
from pyclnc.cli import main
from tests.helpers import two_stage
from tests.therapy import ARMS, COMPLETE, FILLED, WIDE, by_hand, means, two_arms

LONG = "--subject id --visit visit --outcome phq"
TRIAL = "--assigned arm --received sessions --family continuous"
BALANCED = "--method balanced --dropout at_random --strata site"


@pytest.fixture
def run(capsys, tmp_path):
    """The JSON report or, on failure, the message. The file comes last, after a list."""

    def run(flags, arms=ARMS[:2], data=None):
        data = pyclnc.datasets.low_mood() if data is None else data
        data.to_csv(path := tmp_path / "t.csv", index=False)
        status = main(["fit", "--json", "--arms", *arms, *f"{TRIAL} {flags}".split(), str(path)])
        out, err = capsys.readouterr()
        return err if status else json.loads(out)

    return run


def assert_reports(report, expected):
    found = [[row["estimate"], row["std_error"]] for row in report["marginal"].values()]
    np.testing.assert_allclose(found[:6], means(expected))


def test_arms_and_thresholds_from_a_long_file(run):
    flags = f"{LONG} {BALANCED} --before baseline --after month12 --earlier month3 month6"
    options = FILLED | {"strata": "site", "earlier": ["month3", "month6"]}
    assert_reports(run(f"{flags} --threshold 4"), by_hand(**options))
    report = run(f"{flags} --term difference --threshold 4", ARMS)
    assert report["term"] == "difference"
    for arm in ARMS[1:]:
        assert_reports(report["fits"][arm], by_hand(arm=arm, **options))
        assert report["effects"][arm]["seen"] == len(two_arms(COMPLETE, arm))
    report = run(f"{flags} --threshold 1 4.5")
    assert_reports(report["fits"]["4.5"], by_hand(threshold=4.5, **options))


def test_without_a_baseline(run):
    report = run("--after month12 --threshold 4", data=COMPLETE)
    slope = two_stage(two_arms(COMPLETE), "month12", "sessions", "z")[0]
    assert report["marginal"]["per_dose"]["estimate"] == pytest.approx(slope)
    assert report["terms"]["delta"]["estimate"] is None
    flags = f"{LONG} --after month3 month12 --threshold 4 --family count --times"
    for times, last in (("2", 2), ("1 4", 4)):
        expected = by_hand(WIDE.assign(month12=WIDE["month12"] / last), before=None)
        assert_reports(run(f"{flags} {times}")["fits"]["month12"], expected)


def test_the_jackknife_of_several_fits_spares_a_subgroup_that_has_none(run):
    data = WIDE.assign(part=np.digitize(WIDE["id"] % 12, [2, 7]), doctor=WIDE["id"] % 12)
    flags = "--before baseline --after month12 --threshold 4 --by part --cluster doctor --jackknife"
    report = run(flags, data=data)
    expected = by_hand(data[data["part"] == 1], cluster="doctor").jackknife()
    assert_reports(report["fits"]["1"]["jackknife"], expected)
    assert report["jackknife"]["effects"]["1"]["std_error"] == pytest.approx(expected.bse["delta"])
    assert report["jackknife"]["homogeneity"]["df_residual"] == 3
    assert "jackknife" not in report["fits"]["0"]


@pytest.mark.parametrize(
    ("flags", "arms", "message"),
    [
        ("", ARMS[:2], "as treated in --threshold."),
        ("--threshold many", ARMS[:2], "--threshold must be a finite number"),
        ("--threshold 4 --term difference", ARMS[:2], "--term would be ignored"),
        ("--threshold 1 4", ARMS, "Only one of --arms and --threshold may vary"),
        ("--threshold 4 --diagnostics", ARMS[:2], "need a baseline"),
    ],
)
def test_errors_name_the_flags(run, flags, arms, message):
    assert message in run(f"{flags} --after month12", arms, WIDE)
