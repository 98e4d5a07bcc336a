"""The synthetic three-arm therapy trial, and its comparisons as they would be prepared by hand."""

import pandas as pd

import pyclnc
from tests.helpers import quietly

CONTROL, COURSE, ONLINE = ARMS = ["Usual care", "Course", "Online"]
OUTCOME = {"before": "baseline", "after": "month12", "family": "continuous"}
DESIGN = OUTCOME | {"assigned": "arm", "received": "sessions", "arms": ARMS[:2], "threshold": 4}
FILLED = {"method": "balanced", "dropout": "at_random"}
WIDE = pyclnc.widen(pyclnc.datasets.low_mood(), "id", "visit", "phq", per_visit="working")
WIDE = WIDE.assign(n=1 + WIDE["age"] % 3, w=1 + WIDE["age"] % 4, doctor=WIDE["id"] % 45)
COMPLETE = WIDE.dropna(subset="month12")


def fit(data=WIDE, **options):
    with quietly():
        return pyclnc.fit(data, **DESIGN | options)


def fit_many(data=WIDE, **options):
    with quietly():
        return pyclnc.fit_many(data, **DESIGN | options)


def two_arms(data, arm=COURSE, threshold=4):
    own = data[data["arm"].isin([CONTROL, arm])]
    treated = (1.0 * (own["sessions"] >= threshold)).where(own["sessions"].notna())
    return own.assign(z=1 * (own["arm"] == arm), x=treated)


def by_hand(data=WIDE, arm=COURSE, threshold=4, **options):
    with quietly():
        own = two_arms(data, arm, threshold)
        return pyclnc.fit(own, assigned="z", received="x", **OUTCOME | options)


def means(result):
    with quietly():
        return result.marginal()[["estimate", "std_error"]]


def assert_same_fit(found, expected):
    assert found.nobs == expected.nobs
    pd.testing.assert_frame_equal(found.cov_params(), expected.cov_params(), rtol=1e-8)
    pd.testing.assert_series_equal(found.params, expected.params, rtol=1e-8)
    wanted = means(expected)
    pd.testing.assert_frame_equal(means(found).loc[wanted.index], wanted, rtol=1e-8)
