"""The Python door: `fit` and `compare`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from .data.options import Options
from .data.prepare import prepare
from .errors import warn
from .results.comparison import Comparison, compare_prepared
from .results.fit import Fit
from .results.fitting import fit_prepared

Covariates = str | Sequence[str] | None


def fit(
    data: Any,
    before: str,
    after: str,
    assigned: str,
    received: str,
    *,
    compliance: Covariates = None,
    effect: Covariates = "1",
    differential: Covariates = None,
    assignment: Covariates = None,
    p_assigned: float | str | None = None,
    method: str = "two_step",
    family: str = "binary",
    times: Sequence[str | float] | None = None,
    freq: str | None = None,
    weights: str | None = None,
    cluster: str | None = None,
    levels: Mapping[str, object] | None = None,
    na_values: object = None,
    pseudo_weight: float = 0.5,
    blank_is_no: Sequence[str] | None = None,
) -> Fit:
    """Estimate the effect of treatment on compliers from an outcome seen before and after.

    Covariates are given as a formula ("age + I(age**2)") or as a list of column names.
    A formula is code: never take one from somebody you do not trust.

    Args:
        data: A pandas, Polars or Arrow table, a dict of columns, a lazy frame or a file's path.
        before: The outcome's column before treatment.
        after: The outcome's column after treatment.
        assigned: The column that is 1 in the treatment arm.
        received: The column that is 1 for those who took the treatment.
        compliance: Covariates that predict compliance, for the two-step method.
        effect: Covariates that modify the before-after change, and so the effect.
        differential: Covariates that modify beta and gamma; by default those of `effect`.
        assignment: Covariates of a logit model for the arm; by default a constant.
        p_assigned: The known probability of the treatment arm, a number or a column.
        method: "two_step", "kappa", "itt" or "as_treated".
        family: "binary" or "count".
        times: For counts, the observation times before and after: columns or numbers.
        freq: A column with the number of subjects that each row stands for.
        weights: A column of sampling weights.
        cluster: A column that marks clusters of dependent subjects.
        levels: By column, the value that means 1 where it is not obvious: {"arm": "Course"}.
        na_values: Codes that mean missing: a list, or a dict of lists by column.
        pseudo_weight: The weight of the pseudo-observation added to a group in which nobody
            improved or nobody worsened. With 0 such a group is an error.

    Raises:
        ClncError: If the input is unusable or the estimate does not exist.
    """
    result = fit_prepared(prepare(data, _options(locals())))
    warn(result.notes)
    return result


def compare(
    data: Any,
    before: str,
    after: str,
    assigned: str,
    received: str,
    *,
    compliance: Covariates = None,
    effect: Covariates = "1",
    differential: Covariates = None,
    assignment: Covariates = None,
    p_assigned: float | str | None = None,
    family: str = "binary",
    times: Sequence[str | float] | None = None,
    freq: str | None = None,
    weights: str | None = None,
    cluster: str | None = None,
    levels: Mapping[str, object] | None = None,
    na_values: object = None,
    pseudo_weight: float = 0.5,
    blank_is_no: Sequence[str] | None = None,
) -> Comparison:
    """Fit every method on the same rows, and return a data frame of their deltas.

    The arguments are those of `fit`. Each method takes the options that apply to it.
    """
    result = compare_prepared(prepare(data, _options(locals())))
    warn(result.notes)
    return result


def _options(arguments: Mapping[str, Any]) -> Options:
    return Options(**{name: value for name, value in arguments.items() if name != "data"})
