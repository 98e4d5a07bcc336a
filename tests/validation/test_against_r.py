"""The comparison must be able to fail. `make test` runs it in full."""

import os

import numpy as np
import pytest

from validation.report import Check, report

# R changes the library path, after which a child Python may load the system's libpython.
with pytest.MonkeyPatch.context() as patch:
    patch.setenv("LD_LIBRARY_PATH", os.environ.get("LD_LIBRARY_PATH", ""))
    from validation import against_r


@pytest.mark.parametrize(
    ("quantity", "error"),
    [("estimate", 1e-6), ("covariance", 1e-4), ("change.loglik", 1e-6), ("compliance.se", np.nan)],
)
def test_a_wrong_figure_fails_the_comparison(quantity, error, capsys):
    def wrong(case):
        found = against_r.ours(case)
        return found | {quantity: found[quantity] + error}

    case = list(against_r.cases())[-1:]
    assert against_r.main(case) == 0
    assert against_r.main(case, wrong) == 1
    assert capsys.readouterr().out.count("MISS") == 1


def test_no_checks_is_a_failure():
    assert report([]) == 1
    assert report([Check("case", "quantity", 0.0, 1.0)]) == 0
