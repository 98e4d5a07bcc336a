import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

import pyclnc

COLUMNS = {"before": "y1", "after": "y2", "assigned": "z", "received": "x"}
FLAGS = [f"--{role}={name}" for role, name in COLUMNS.items()]


def fit(data, **options):
    """Any warning that a test does not expect fails it."""
    return pyclnc.fit(data, **(COLUMNS | options))


def quiet_fit(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyclnc.ClncWarning)
        return fit(data, **options)


def warned(data, words, **options):
    """A fit whose warning also stays in its notes and its summary."""
    with pytest.warns(pyclnc.ClncWarning) as caught:
        result = fit(data, **options)
    assert tuple(str(each.message) for each in caught) == result.notes
    assert caught[0].filename.endswith("helpers.py")
    assert any(words in note for note in result.notes), result.notes
    assert words in result.summary()
    return result


def assert_same(found, expected, tolerance=1e-9):
    np.testing.assert_allclose(found.params, expected.params, rtol=tolerance, atol=tolerance)
    np.testing.assert_allclose(found.bse, expected.bse, rtol=tolerance, atol=tolerance)
    assert found.nobs == expected.nobs


def counts(control, never=None, treated=None, always=None):
    """A table from (improved, worsened, unchanged) in each group."""
    groups = {(0, 0): control, (1, 0): never, (1, 1): treated, (0, 1): always}
    rows = [
        (*pattern, *group, n)
        for group, sizes in groups.items()
        if sizes
        for pattern, n in zip([(0, 1), (1, 0), (0, 0)], sizes, strict=True)
    ]
    return pd.DataFrame(rows, columns=["y1", "y2", "z", "x", "n"])


def expand(table, column="n"):
    return table.loc[table.index.repeat(table[column])].reset_index(drop=True)


@contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyclnc.ClncWarning)
        yield


def two_stage(data, outcome, taken, assigned):
    """The instrumental-variable slope, and each row's influence on it."""
    y, x, z = (data[name] - data[name].mean() for name in (outcome, taken, assigned))
    slope = (z * y).sum() / (z * x).sum()
    return slope, z * (y - slope * x) / (z * x).sum()
