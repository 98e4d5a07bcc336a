"""The result of `pyclnc.pool`."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..analyses.marginal import marginal
from ..analyses.pooling import complete_df_of, rubin
from ..errors import ClncError, listing, number
from ..fitting import failures, notes
from ..report.specification import options_used
from .fit import Fit
from .records import attach
from .resampling import Reestimated


@dataclass(frozen=True, eq=False, repr=False)
class Pooled(Reestimated):
    """Fits of imputed data sets, combined by Rubin's rules.

    The tables of `tidy` and `marginal` gain the columns df and fmi: each term's degrees of
    freedom, and its fraction of missing information.

    Attributes:
        imputations: The number of fits that were combined.

    Examples:
        >>> import pyclnc
        >>> synthetic = pyclnc.Scenario(delta=1, dropout=0.1).sample(1000, seed=1)
        >>> imputed = [synthetic.fillna({"y2": synthetic["y2"].shift(i)}) for i in (1, 2, 3)]
        >>> pooled = pyclnc.pool([pyclnc.fit(each, "y1", "y2", "z", "x") for each in imputed])
        >>> list(pooled.tidy())[-2:]
        ['df', 'fmi']
    """

    imputations: int


def _what_differs(fits: list[Fit]) -> str | None:
    traits: dict[str, Any] = {
        "method": lambda fit: fit.method,
        "family": lambda fit: fit._fitted.data.options.family,
        "outcome": lambda fit: fit._fitted.data.options.after,
        "coding": lambda fit: ", ".join(fit._fitted.data.ones.values()),
        "terms": lambda fit: ", ".join(fit.params.index),
    }
    for name, trait in traits.items():
        if len(found := dict.fromkeys(map(trait, fits))) > 1:
            return f"their {name}: {listing(found, 2)}"
    return None


def pooled(given: Iterable[Fit], complete_df: float | None) -> Pooled:
    fits = list(given) if isinstance(given, Iterable) else []
    if len(fits) < 2 or not all(isinstance(each, Fit) for each in fits):
        raise ClncError("pool() needs a list of two or more fits, one for each imputed data set.")
    if difference := _what_differs(fits):
        raise ClncError(
            f"pool() needs the same model in every fit, but they differ in {difference}."
        )
    analyses = [each._fitted for each in fits]
    if complete_df is None:
        complete_df = complete_df_of(analyses[0])
    elif complete_df != math.inf:
        complete_df = number("complete_df", complete_df, 0)

    counts = Counter(note for each in fits for note in each.notes)
    warnings = [f"In {count} of {len(fits)} fits: {note}" for note, count in counts.items()]
    options = [options_used(each.data) for each in analyses]
    if differing := [f"{n}=" for n in options[0] if any(o[n] != options[0][n] for o in options)]:
        warnings.append(f"The fits differ in {', '.join(differing)}. They should be of one model.")
    if len(sizes := {each.nobs for each in fits}) > 1:
        warnings.append(f"The fits use from {min(sizes):,} to {max(sizes):,} subjects.")
    means: Any = next(filter(None, map(failures.why_no_marginal, analyses)), None)
    if means is None:
        found = [marginal(each.weighted()) for each in analyses]
        means = found[0].with_estimates(rubin([each.estimates for each in found], complete_df))
        warnings += notes.of_marginal(means)
    return attach(
        Pooled(min(sizes), tuple(warnings), len(fits)),
        _estimates=rubin([each.estimates for each in analyses], complete_df),
        _family=analyses[0].data.trial.family,
        _marginal=means,
        _title=f"Pooled over {len(fits)} imputations",
        _how="Rubin's rules combine the fits. Tests and intervals use t with Barnard and Rubin's "
        f"degrees of freedom (df), from {complete_df:,g} for complete data. fmi is the fraction of "
        "missing information.",
    )
