import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from tests.helpers import assert_same, expand, quiet_fit
from validation.synthetic import rich_trial


@st.composite
def fits(draw):
    family = draw(st.sampled_from(["binary", "count"]))
    seed, two_sided = draw(st.integers(0, 999)), draw(st.booleans())
    data = rich_trial(4000, seed, two_sided=two_sided, counts=family == "count")
    options = draw(
        st.sampled_from(
            [
                {"compliance": "v + site", "effect": "v", "assignment": "v"},
                {"compliance": "v + I(v**2)", "p_assigned": "p"},
                {"method": "kappa", "assignment": "v"},
                {"method": "itt"},
                {"method": "as_treated"},
            ]
        )
    )
    sampling = draw(st.sampled_from([{}, {"weights": "w"}, {"weights": "w", "cluster": "cluster"}]))
    return data, {"family": family, **options, **sampling}


@given(fits(), st.integers(0, 99))
def test_row_order(case, seed):
    data, options = case
    shuffled = data.sample(frac=1, random_state=seed)
    assert_same(quiet_fit(shuffled, **options), quiet_fit(data, **options))


@given(fits(), st.integers(-9, 9), st.floats(-200, 200))
def test_units_of_a_covariate(case, power, shift):
    data, options = case
    moved = data.assign(v=(data["v"] + shift) * 10.0**power)
    found, expected = (quiet_fit(each, **options).effect(each[:3]) for each in (moved, data))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-7, atol=1e-8)


@given(fits())
def test_counts_against_rows(case):
    data, options = case
    table = data.assign(n=np.arange(len(data)) % 4)
    assert_same(quiet_fit(table, freq="n", **options), quiet_fit(expand(table), **options))


@given(fits())
def test_swapping_the_occasions_flips_every_sign(case):
    data, options = case
    swapped, plain = quiet_fit(data, before="y2", after="y1", **options), quiet_fit(data, **options)
    np.testing.assert_allclose(swapped.params, -plain.params, atol=1e-9)
    np.testing.assert_allclose(swapped.cov_params(), plain.cov_params(), atol=1e-9)
