"""The checks of two-stage least squares must be able to fail. `make test` runs them in full."""

import os

import numpy as np
import pandas as pd
import pytest

from validation.small_designs import FEW_COMPLIERS, SMALL, SUBGROUPS, WEAK_CASES

# R changes the library path, after which a child Python may load the system's libpython.
with pytest.MonkeyPatch.context() as patch:
    patch.setenv("LD_LIBRARY_PATH", os.environ.get("LD_LIBRARY_PATH", ""))
    from validation import two_stage

pytestmark = pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")


@pytest.mark.parametrize("reference", ["estimatr", "equations"])
@pytest.mark.parametrize(
    ("term", "error"),
    [("difference", [0, 1e-7]), ("untreated", [1e-7, 0]), ("df", 1e-7), ("robust", [0, np.nan])],
)
def test_a_wrong_figure_fails_the_comparison(reference, term, error):
    def wrong(case):
        found = two_stage.ours(case)
        return found | {term: found[term] + np.array(error)}

    case = next(two_stage.designs()).with_options(dropout="complete")
    assert all(check.passed for check in two_stage.compare(case, reference))
    assert sum(not check.passed for check in two_stage.compare(case, reference, wrong)) == 1


@pytest.mark.parametrize(
    "design", [*SMALL, FEW_COMPLIERS, *WEAK_CASES, *SUBGROUPS], ids=lambda design: design.name
)
def test_a_small_trial_is_as_large_as_its_name_says_and_has_dropouts(design):
    trials = [pd.DataFrame(design.draw(np.random.default_rng(seed))) for seed in range(5)]
    first, second, *_ = design.name.replace(",", "").split()
    for data in trials:
        groups = data.get("stratum" if second == "pairs" else "cluster")
        if first.isdigit():
            assert (len(data) if groups is None else groups.nunique()) == int(first)
    assert any(data["y2"].isna().any() for data in trials)
