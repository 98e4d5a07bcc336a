"""A large trial without a continuous column is fitted as its table of counts."""

from collections import Counter

import numpy as np
import pytest

import pyclnc
from pyclnc.data.columns.column import Column
from pyclnc.data.tables import collapse
from tests.helpers import assert_same, quiet_fit
from validation.synthetic import rich_trial


@pytest.fixture(scope="module")
def data():
    trial = rich_trial(30_000, 1, two_sided=True)
    band = trial["v"].round().clip(-1, 1)
    return trial.assign(
        band=band.mask(trial.index % 50 == 7),
        half=(band + 2) / 4,
        n=trial.index % 3,
        late=np.where(trial.index == 29_999, 0.5, trial.index % 2),
        group=trial.index % 60 * 1000,
        flag=np.where(trial["x"] == 1, "Y", np.where(trial.index % 90, "", "NA")),
    )


@pytest.mark.filterwarnings("ignore:The bootstrap ignores the strata")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"compliance": "band + site", "effect": "I(band**2) + late", "p_assigned": "half"},
        {"method": "balanced", "adjust": "band", "strata": "site", "freq": "n"},
        {"method": "balanced", "dropout": "at_random", "earlier": "late0", "strata": "site"},
        {"method": "kappa", "cluster": "group", "weights": "half"},
        {
            "received": "flag",
            "blank_is_no": "flag",
            "family": "proportion",
            "size": "n",
            "after": "late0",
        },
    ],
)
def test_collapsing_changes_nothing(data, options, monkeypatch):
    data = data.assign(y1=data["y1"] * (data["n"] > 0), late0=data["y2"] * (data["n"] > 0))
    found = quiet_fit(data, **options)
    assert found._fitted.data.trial.length < 8000
    monkeypatch.setattr(collapse, "FROM_ROWS", np.inf)
    expected = quiet_fit(data, **options)
    assert_same(found, expected, 1e-8)
    assert found.notes == expected.notes
    np.testing.assert_allclose(
        *(each.bootstrap(3, 1).estimates for each in (found, expected)), 1e-6
    )


def test_an_error_still_names_the_first_row(data):
    for code in (9, -1, 0.5, 356):
        with pytest.raises(pyclnc.ClncError, match="row 20002"):
            quiet_fit(data.assign(y2=data["y2"].mask(data.index.isin([20_001, 25_000]), code)))


def test_columns_with_more_combinations_than_rows_keep_their_rows_apart():
    """Of 200 x 200 combinations 598 occur: the diagonal, and each a with both ends of b."""
    a = np.arange(30_000) % 200
    b = np.concatenate([a[:10_000], np.full(10_000, 0), np.full(10_000, 199)])
    columns = {"a": Column("a", a * 1.0), "b": Column("b", b * 1.0)}
    rows, sizes = collapse.collapsed(columns)
    found = zip(rows["a"].values, rows["b"].values, strict=True)
    assert dict(zip(found, sizes, strict=True)) == Counter(zip(a, b, strict=True))
