import numpy as np
import pytest
import statsmodels.formula.api as smf

from pyclnc import datasets
from tests.helpers import assert_same, fit


def test_new_haven_gives_the_reference_fit_of_its_rows():
    delta = fit(datasets.new_haven(), freq="n").effect().iloc[0]
    assert [delta["estimate"], delta["std_error"]] == pytest.approx([0.8315393, 0.395316], abs=1e-6)
    assert "Gerber" in datasets.new_haven().attrs["citation"]


@pytest.mark.parametrize("seed", range(4))
def test_bse_like_has_every_published_margin(seed):
    data = datasets.bse_like(seed)
    assert [len(data), data["z"].sum(), data["x"].sum()] == [657, 330, 182]
    assert [data["age"].min(), data["age"].max()] == [20, 64]
    printed = np.array([93.61, 65.30, 54.80, 51.93])
    assert data.iloc[:, 3:].count().tolist() == (printed * 6.57).round().tolist()
    for outcome in ("practice", "quality"):
        found = fit(data, before=f"{outcome}_before", after=f"{outcome}_after")
        assert_same(found, fit(datasets.bse(outcome), freq="n"))
    assert (data["practice_after"][data["quality_after"].notna()] == 1).all()
    attendance = smf.logit("x ~ age + I(age**2)", data[data["z"] == 1]).fit(disp=False)
    assert (attendance.pvalues < 0.01).all()
    assert data.equals(datasets.bse_like(seed)) and not data.equals(datasets.bse_like(seed + 1))


def test_illinois_gives_the_published_complier_effect():
    """Jones, Molitor & Reif (2019), Table 4: 0.087, with a standard error of 0.023."""
    data = datasets.illinois()
    assert [data["n"].sum(), data["n"] @ data["z"], data["n"] @ data["x"]] == [4834, 3300, 1848]
    effect = fit(data, freq="n").marginal().loc["difference"]
    assert [effect["estimate"], effect["std_error"]] == pytest.approx([0.087, 0.023], abs=0.002)
