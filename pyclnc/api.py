"""The Python door."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from .analyses import comparison, pooling
from .analyses.estimate import estimate
from .analyses.joint import fit_jointly
from .data.options import Options, declared, methods_to_compare
from .data.prepare.analysis_set import prepare
from .data.prepare.several import options_for_each, prepare_several
from .data.tables import widening
from .errors import refusal, suggestion, warn
from .notes import Note
from .plans import running
from .plans.results import Results
from .results.comparison import Comparison, comparison_of
from .results.fit import Fit, fit_of
from .results.fits import Fits, fits_of
from .results.records import announced
from .results.resampling import Pooled, reestimated

Covariates = str | Sequence[str] | None
Columns = str | Sequence[str] | None


def fit(
    data: Any,
    before: str | None,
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
    times: float | str | Sequence[str | float] | None = None,
    freq: str | None = None,
    weights: str | None = None,
    cluster: Columns = None,
    levels: Mapping[str, object] | None = None,
    na_values: object = None,
    pseudo_weight: float = 0.5,
    blank_is_no: Columns = None,
    adjust: Covariates = None,
    strata: Columns = None,
    size: float | str | Sequence[float | str] | None = None,
    randomised: str | None = None,
    dropout: str | None = None,
    earlier: Columns = None,
    order: Sequence[object] | None = None,
    zero_values: Mapping[str, object] | None = None,
    arms: Sequence[object] | None = None,
    threshold: float | None = None,
    labels: Mapping[str, str] | None = None,
    factors: Columns = None,
) -> Fit:
    """Estimate the effect of treatment on compliers from an outcome seen before and after.

    Covariates are given as a formula ("age + I(age**2)") or as a list of column names.
    A formula is code: never take one from somebody you do not trust.

    Args:
        data: A pandas, Polars or Arrow table, a dict of columns, a lazy frame or a file's path.
        before: The outcome's column before treatment. With None, `marginal()` is the result.
        after: The outcome's column after treatment.
        assigned: The column that is 1 in the treatment arm.
        received: The column that is 1 for those who took the treatment.
        compliance: Covariates that predict compliance, for the two-step method.
        effect: Covariates that modify the before-after change, and so the effect.
        differential: Covariates that modify beta and gamma; by default those of `effect`.
        assignment: Covariates of a logit model for the arm; by default a constant.
        p_assigned: The known probability of the treatment arm, a number or a column.
        method: For the compliers' difference in means, "2sls". For their delta, "two_step" (the
            paper's), "balanced" (more precise) or "kappa". For comparison, "itt", "as_treated"
            or "per_protocol".
        family: "binary", "count", "continuous", "ordinal" or "proportion".
        times: For counts, the observation times before and after: columns or numbers. With no
            baseline, the time after.
        freq: A column with the number of subjects that each row stands for.
        weights: A column of sampling weights. Any for non-response must be 0 in non-responders.
        cluster: A column that marks clusters of dependent subjects, or several that do so together.
            For therapy groups, it is blank in those who had none.
        levels: By column, the value that means 1 where it is not obvious: {"arm": "Course"}.
        na_values: Codes that mean missing: a list, or a dict of lists by column.
        pseudo_weight: The weight of the pseudo-observation added to a group in which nobody
            rose or nobody fell. The balanced method smooths every total by as much. With 0,
            nothing is added and an empty cell is an error.
        blank_is_no: 0/1 columns in which a blank means 0, as in flags that are Y or blank.
        adjust: Baseline covariates, for "2sls" and the balanced method.
        strata: The randomisation strata or blocks: a column, or several that are crossed.
        size: What a proportion is out of: a number or a column, or a pair for before and after.
        randomised: What was randomised, "subjects" or "clusters". By default it is inferred.
        dropout: What leaving may depend on. With "by_type", only on the compliance type and the
            treatment. With "at_random", on the arm, the treatment, the baseline, `adjust` and
            `earlier`: each missing follow-up is then filled in, by "2sls" or the balanced method.
            "2sls" has that by default, or uses only those followed up, with "complete". The
            other methods' default is "by_type".
        earlier: For "at_random", the outcome's columns at earlier follow-ups, in order of time.
        order: An ordinal outcome's categories, lowest first: ["Poor", "Fair", "Good"].
        zero_values: By 0/1 column, further values that mean 0: {"TRT01A": ["Not Treated"]}.
        arms: The control and the active arm. Any other arm is set aside, and counted.
        threshold: If `received` is a dose, the least that counts as treated.
        labels: By column, what summaries, plots and reports call it. A file's own are the default.
        factors: Covariates whose numbers stand for categories, such as sites.

    Returns:
        The fitted model.

    Raises:
        ClncError: If the input is unusable or the estimate does not exist.

    Examples:
        >>> import pyclnc
        >>> trial = pyclnc.datasets.illinois()
        >>> fit = pyclnc.fit(trial, "y1", "y2", "z", "x", freq="n", method="balanced")
        >>> print(fit.params.round(3).to_dict())
        {'alpha1': 0.284, 'alpha2': 0.211, 'beta': -0.703, 'delta': 0.63}
    """
    return announced(fit_of(estimate(prepare(data, _options(locals())))))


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
    cluster: Columns = None,
    levels: Mapping[str, object] | None = None,
    na_values: object = None,
    pseudo_weight: float = 0.5,
    blank_is_no: Columns = None,
    adjust: Covariates = None,
    strata: Columns = None,
    size: float | str | Sequence[float | str] | None = None,
    methods: str | Sequence[str] | None = None,
    randomised: str | None = None,
    dropout: str | None = None,
    earlier: Columns = None,
    order: Sequence[object] | None = None,
    zero_values: Mapping[str, object] | None = None,
    arms: Sequence[object] | None = None,
    threshold: float | None = None,
    labels: Mapping[str, str] | None = None,
    factors: Columns = None,
) -> Comparison:
    """Fit several methods on the same rows, and return a data frame of their deltas.

    The other arguments are those of `fit`. Each method takes the options that apply to it.

    Args:
        data: As in `fit`.
        before: As in `fit`.
        after: As in `fit`.
        assigned: As in `fit`.
        received: As in `fit`.
        compliance: As in `fit`.
        effect: As in `fit`.
        differential: As in `fit`.
        assignment: As in `fit`.
        p_assigned: As in `fit`.
        family: As in `fit`.
        times: As in `fit`.
        freq: As in `fit`.
        weights: As in `fit`.
        cluster: As in `fit`.
        levels: As in `fit`.
        na_values: As in `fit`.
        pseudo_weight: As in `fit`.
        blank_is_no: As in `fit`.
        adjust: As in `fit`.
        strata: As in `fit`.
        size: As in `fit`.
        methods: A list of methods, or "all" that have a delta. By default two-step, kappa,
            intention to treat and as treated, with balanced if an option needs it. The row of
            "2sls" is its difference, as the column `term` says.
        randomised: As in `fit`.
        dropout: As in `fit`.
        earlier: As in `fit`.
        order: As in `fit`.
        zero_values: As in `fit`.
        arms: As in `fit`.
        threshold: As in `fit`.
        labels: As in `fit`.
        factors: As in `fit`.

    Returns:
        A row for each method. One with no estimate gets NaN and a note.

    Examples:
        >>> import pyclnc
        >>> trial = pyclnc.datasets.illinois()
        >>> comparison = pyclnc.compare(trial, "y1", "y2", "z", "x", freq="n")
        >>> print(comparison["estimate"].round(2).to_dict())
        {'two_step': 0.71, 'kappa': 0.54, 'itt': 0.39, 'as_treated': 0.2}
    """
    arguments = dict(locals())
    compared = methods_to_compare(
        arguments.pop("methods"), adjusted=adjust is not None or dropout not in (None, "by_type")
    )
    prepared = prepare(data, _options(arguments | {"compared": compared}))
    return announced(comparison_of(comparison.compare(prepared)))


def fit_many(
    data: Any,
    before: str | Sequence[str] | None,
    after: str | Sequence[str],
    assigned: str,
    received: str,
    *,
    by: str | None = None,
    term: str = "delta",
    **options: Any,
) -> Fits:
    """Fit several follow-ups, outcomes, subgroups, arms or thresholds, with their joint covariance.

    One of these varies: `after`, `by`, `arms` with the control and two or more active arms, or
    `threshold` as a list.

    Args:
        data: As in `fit`.
        before: The baseline's column; for several outcomes, one for each of `after`.
        after: The follow-ups' columns; with `by`, a single one.
        assigned: The column that is 1 in the treatment arm.
        received: The column that is 1 for those who took the treatment.
        by: A baseline column whose levels are the subgroups.
        term: What the table, the average and the test are about: "delta", the compliers'
            "difference" or the "itt_difference". Without a baseline, or with "2sls", the
            "difference" takes the place of "delta".
        **options: Those of `fit`. `times` and `size` may also be lists with a pair for each of
            `after` or, with no baseline, a value for each. With `dropout="at_random"` and one
            `before` or none, each follow-up has those listed before it as `earlier`.

    Returns:
        The fits, with their table, average and test of equal effects.

    Examples:
        >>> import pyclnc
        >>> trial = pyclnc.datasets.illinois()
        >>> fits = pyclnc.fit_many(trial, "y1", ["y2", "y3"], "z", "x", freq="n")
        >>> print(fits.tidy()["estimate"].round(3).to_dict())
        {'y2': 0.705, 'y3': 0.265}
    """
    known = [each.name for each in declared()]
    for name in options.keys() - known:
        raise refusal("There is no option {name}=. {hint}", name=name, hint=suggestion(name, known))
    roles = {"before": before, "after": after, "assigned": assigned, "received": received}
    several = prepare_several(data, options_for_each(options | roles), by)
    return announced(fits_of(fit_jointly(several, term)))


def run(path: str | os.PathLike[str], blind: bool = False, seed: int | None = None) -> Results:
    """Analyse every outcome, visit, arm, subgroup and threshold that a plan lists.

    The whole plan is checked before any fit. A formula in it is code: never run a plan from
    somebody you do not trust.

    Args:
        path: The plan, a TOML file. Its paths are relative to it.
        blind: Make a dry run, with the arms shuffled among the randomised units.
        seed: The same seed gives the same shuffle. It is never shown or stored.

    Returns:
        Each outcome's fits, with one table and one report of them all.

    Raises:
        ClncError: If the plan has faults, or its primary outcome has no estimate.

    Examples:
        >>> import pathlib, pyclnc
        >>> pyclnc.datasets.illinois().to_csv("trial.csv")
        >>> _ = pathlib.Path("plan.toml").write_text('''
        ... format = 2
        ... data = "trial.csv"
        ... assigned = "z"
        ... received = "x"
        ... freq = "n"
        ... [[outcomes]]
        ... name = "Screened"
        ... before = "y1"
        ... after = ["y2", "y3"]
        ... ''')
        >>> print(pyclnc.run("plan.toml").tidy()["visit"].tolist())
        ['y2', 'y3']
    """
    return announced(running.analyse(running.gather(path, blind, seed)))


def widen(
    long: Any,
    subject: str | Sequence[str],
    visit: str,
    outcome: str | Sequence[str],
    *,
    per_visit: Columns = None,
    where: Mapping[str, object] | None = None,
    subjects: Any = None,
    visits: Sequence[object] | None = None,
) -> pd.DataFrame:
    """Turn a table with a row per visit into one with a row per subject.

    A missed visit loses nobody. A column that belongs to the subject may be filled on one row
    only. If such a column changes within a few subjects, that is an error. One that changes within
    many is treated as if it were in `per_visit`, with a warning.

    Args:
        long: A table or a file's path, as `data` in `fit`.
        subject: The column that identifies the subject, or a list of those that do so together.
        visit: The column that names the visit.
        outcome: The outcome's column. Its values go to columns named by the visits. Those of a
            list of outcomes go to columns such as `pain_week4`.
        per_visit: Other columns that may change between visits. They are named likewise.
        where: By column, the value or values of the rows to keep: {"PARAMCD": "PHQ9", "DTYPE": ""}.
            "" is a blank. A column of `subjects` chooses subjects. A warning counts the others.
            A flag such as ANL01FL chooses records, and loses no subject or their own columns.
        subjects: A table or a file's path with a row for each subject, such as ADaM's ADSL.
            Everybody in it is kept, with or without records, and so are its columns.
        visits: The visits to keep, in order; by default all. "baseline" names REDCap's
            baseline_arm_1 and baseline_arm_2 together.

    Returns:
        A pandas frame, with the subjects in the order of `subjects` or of their first rows.

    Raises:
        ClncError: If a subject has two outcomes for one visit, an arm that changes, or records
            but no row in `subjects`.

    Examples:
        >>> import pyclnc
        >>> long = {"id": [1, 1, 2], "at": ["m0", "m6", "m0"], "y": [0, 1, 1], "z": [1, None, 0]}
        >>> pyclnc.widen(long, subject="id", visit="at", outcome="y")
           id    z  m0   m6
        0   1  1.0   0  1.0
        1   2  0.0   1  NaN
    """
    notes: list[Note] = []
    columns = {"subject": subject, "visit": [visit], "outcome": outcome, "per_visit": per_visit}
    wide = widening.widen(long, columns, where, subjects, visits, notes)
    warn(notes)
    return wide


def pool(fits: Iterable[Fit], *, complete_df: float | None = None) -> Pooled:
    """Combine fits of multiply imputed data by Rubin's rules.

    Args:
        fits: One fit of the same model for each imputed data set.
        complete_df: The degrees of freedom with complete data, for Barnard and Rubin's formula.
            By default the subjects less the parameters or, with clusters, the clusters less one.
            `math.inf` gives Rubin's large-sample formula.

    Returns:
        The pooled terms and marginal effects, with the fraction of missing information.

    Examples:
        >>> import pyclnc
        >>> synthetic = pyclnc.Scenario(delta=1, dropout=0.1).sample(1000, seed=1)
        >>> imputed = [synthetic.fillna({"y2": synthetic["y2"].shift(i)}) for i in (1, 2, 3)]
        >>> pooled = pyclnc.pool([pyclnc.fit(each, "y1", "y2", "z", "x") for each in imputed])
        >>> print(pooled.params.round(2).to_dict())
        {'alpha1': 0.33, 'alpha2': 1.31, 'beta': -0.44, 'delta': 1.42}
    """
    given = list(fits) if isinstance(fits, Iterable) else []
    if len(given) < 2 or not all(isinstance(each, Fit) for each in given):
        raise refusal("`pool()` needs a list of two or more fits, one for each imputed data set.")
    found = pooling.pool([each._fitted for each in given], complete_df)
    result = Pooled(min(each.nobs for each in given), (), len(given))
    return announced(reestimated(result, found, given[0]._fitted))


def _options(arguments: Mapping[str, Any]) -> Options:
    return Options(**{name: value for name, value in arguments.items() if name != "data"})
