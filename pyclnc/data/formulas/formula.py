"""All use of formulaic."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import DataMismatchWarning
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS
from formulaic.utils.layered_mapping import LayeredMapping
from formulaic.utils.stateful_transforms import stateful_eval

from ...errors import (
    ClncError,
    refusal,
)
from ...estimators.engine.arrays import Array
from ...notes import Words
from ..columns.column import Column
from ..tables.threads import one_at_a_time
from .expressions import Expression, Use
from .terms import MAX_CELLS, Matrix, check_size, naming, single_level

_CARET = re.compile(r"""(`[^`]*`|'[^']*'|"[^"]*")|\^""")
_STORED = "_stored_"  # before a factor, the name of a column that holds its values
_MAX_EXPANDED_ROWS = 2_000_000


def _plain(column: Any) -> Any:
    """A factor as text: on a Categorical, map() and its like give a factor whatever they return."""
    return column.astype(object) if isinstance(column.dtype, pd.CategoricalDtype) else column


def _term(values: Any) -> Any:
    """Numbers are a number and text a factor, whichever container holds them."""
    if hasattr(values, "__formulaic_metadata__") or np.ndim(values) != 1:
        return values
    return pd.Series(values).infer_objects()


# Given explicitly, since formulaic would inspect the caller's stack, which fails under R.
_CONTEXT = {"pd": pd, "_plain_": _plain, "_term_": _term}


class Formula:
    def __init__(self, option: str, text: str, column_names: Collection[str]) -> None:
        self._option, self._text = option, text
        self._given = Words("`{option}='{text}'`", option=option, text=text)
        self._run: dict[str, str] = {}
        with self._explained():
            # Inside I(), Python would read R's power sign as exclusive or.
            parsed = formulaic.Formula(_CARET.sub(lambda found: found[1] or "**", text))
            if not isinstance(parsed, formulaic.SimpleFormula):
                raise refusal(
                    "`{option}=` takes the right side of a formula alone, not {text:quoted}.",
                    option=option,
                    text=text,
                )
            self._formula = parsed
            kinds = {f.expr: f.eval_method.value for term in parsed for f in term.factors}
            self._code = {
                expr: Expression(expr, [*TRANSFORMS, *_CONTEXT], column_names)
                for expr, kind in kinds.items()
                if kind == "python"
            }
            self._run = {expr: code.runnable() for expr, code in self._code.items()}
        self._intercept = "1" in kinds
        self._slopes = slice(1 if self._intercept else 0, None)
        self._uses = {
            expr: self._code[expr].columns if kind == "python" else [expr]
            for expr, kind in kinds.items()
            if kind != "literal"
        }
        self.variables = list(dict.fromkeys(n for names in self._uses.values() for n in names))
        self.declared_factors = {each.declared_factor for each in self._code.values()} - {None}
        self.uses = [use for code in self._code.values() for use in code.uses()]
        self.uses += [Use(expr) for expr in self._uses if expr not in self._code]
        self.is_row_wise = all(code.is_row_wise() for code in self._code.values())
        if not self.variables:
            raise refusal(
                "{given} names no column.",
                remedy="For an intercept alone write '1'.",
                given=self._given,
            )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """A formula is code, so anything may go wrong in it."""
        try:
            with one_at_a_time(), warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("error", DataMismatchWarning)
                warnings.filterwarnings("ignore", "Constructing a Categorical|Downcasting")
                yield
        except (ClncError, MemoryError):
            raise
        except DataMismatchWarning as error:
            levels = re.search(r"\{.*\}", str(error))
            raise refusal(
                "{given} meets a level that the fit never saw: {levels}.",
                given=self._given,
                levels=levels[0] if levels else str(error),
            ) from error
        except Exception as error:
            reason = self._as_written((str(error).splitlines() or [type(error).__name__])[0])
            raise refusal(
                "Cannot evaluate {given}. {reason}",
                plain="The formula for {given} cannot be evaluated.",
                given=self._given,
                reason=reason,
            ) from error

    def _as_written(self, text: str) -> str:
        for expr, code in self._run.items():
            text = text.replace(code, expr)
        return text.replace(_STORED, "")

    def _runnable(self, code: Mapping[str, str], stored: Collection[str] = ()) -> Any:
        """The formula with this code for its factors. Those `stored` are columns of the frame."""

        def factor(written: Any) -> Any:
            if written.expr in stored:
                return Factor(_STORED + written.expr, eval_method="lookup")
            if written.expr in code:
                return Factor(code[written.expr], eval_method="python")
            return written

        terms = [Term([factor(each) for each in term.factors]) for term in self._formula]
        return formulaic.SimpleFormula(terms, _ordering="none")

    def _frame(self, data: Mapping[str, Column]) -> pd.DataFrame:
        columns: dict[str, Any] = {}
        for name in self.variables:
            column = data[name]
            if column.labels is not None:
                columns[name] = pd.Categorical.from_codes(column.values, pd.Index(column.labels))
            else:  # integers would overflow when squared, but make better level names
                values = column.values.astype(float)
                whole = name in self.declared_factors and (values == np.round(values)).all()
                columns[name] = values.astype(np.int64) if whole else values
                logical = any(use.logical for use in self.uses if use.column == name)
                if logical and np.isin(values, (0, 1)).all():
                    columns[name] = values == 1
        return pd.DataFrame(columns)

    def _alone(self, frame: pd.DataFrame) -> tuple[dict[str, int], list[str]]:
        """Each factor's width, and those that have a single level."""
        widths, constant = {}, []
        for expr in self._uses:
            values = _evaluate(frame, self._run[expr]) if expr in self._run else frame[expr]
            if not _is_factor(values):
                shape = [len(values)] if isinstance(values, dict) else np.shape(values)[1:]
                widths[expr] = math.prod(shape)
                continue
            levels = [str(level) for level in _stored(values).categories]
            widths[expr] = max(len(levels) - 1, 1)
            if single_level(self._option, naming(self).words(expr), levels):
                constant.append(expr)
        return widths, constant

    def _width(self, widths: Mapping[str, int]) -> tuple[int, str]:
        """Bound the width from each factor alone, before any interaction is built."""
        sizes = {str(t): math.prod(widths.get(f.expr, 1) for f in t.factors) for t in self._formula}
        return sum(sizes.values()), max(sizes, key=sizes.__getitem__)

    def build(self, data: Mapping[str, Column], keep: Array | None, freq: Array | None) -> Matrix:
        """Centres, knots and medians are those of the subjects, not of a table's rows."""
        frame = self._frame(data)
        learns = [expr for expr, code in self._code.items() if not code.is_row_wise()]
        with self._explained():
            if freq is not None and learns:
                self._check_expansion(learns[0], freq.sum() <= _MAX_EXPANDED_ROWS, freq)
                repeats = freq.astype(np.int64)
                frame = frame.iloc[np.repeat(np.arange(len(frame)), repeats)].reset_index(drop=True)
            widths, constant = self._alone(frame)
            width, widest = self._width(widths)
            check_size(self._option, width, len(data[self.variables[0]].values), widest)
            if freq is not None and learns:
                self._check_expansion(learns[0], width * len(frame) <= MAX_CELLS, freq)
            ones = {_STORED + expr: 1.0 for expr in constant}
            built = _materialise(self._runnable(self._run, constant), frame.assign(**ones))
        self._training = frame
        labels = [self._as_written(str(label)) for label in built.model_spec.column_names]
        values = np.asarray(built, float)
        if freq is not None and learns:
            subjects, values = values, values[repeats.cumsum() - 1]
            if not np.allclose(subjects, values.repeat(repeats, axis=0), equal_nan=True):
                raise refusal(
                    "In `{option}=`, {term} differs between equal subjects.",
                    option=self._option,
                    term=learns[0],
                )
        return Matrix(labels[self._slopes], list(values.T[self._slopes]), self._intercept)

    def _check_expansion(self, term: str, allowed: bool, freq: Array) -> None:
        if not allowed:
            raise refusal(
                "In `{option}=`, {term} may take a centre, knots or cut points from the data, "
                "and the table stands for {count:,.0f} `subjects`.",
                remedy="State them: I(age - 40).",
                option=self._option,
                term=term,
                count=freq.sum(),
            )

    def rebuild(self, training: Mapping[str, Column], new: Mapping[str, Column]) -> list[Array]:
        """Summaries such as age.mean() keep the fit's values. Other terms need a known row."""
        old, frame = self._training, self._frame(new)
        with self._explained():
            frozen = {
                expr: code
                if code.is_row_wise(once_learnt=True)
                else code.frozen(partial(_evaluate, old), len(old))
                for expr, code in self._code.items()
            }
            open_terms = [e for e, code in frozen.items() if not code.is_row_wise(once_learnt=True)]
            for expr in open_terms:
                values = _stored(_evaluate(old, self._run[expr]))
                known = self._matching_rows(expr, old, frame, values)
                old = old.assign(**{_STORED + expr: values})
                frame = frame.assign(**{_STORED + expr: values[known]})
            run = {expr: code.runnable() for expr, code in frozen.items()}
            fitted = _materialise(self._runnable(run, open_terms), old)
            original = np.asarray(_materialise(self._runnable(self._run), self._training), float)
            if fitted.shape != original.shape or not np.allclose(fitted, original, 1e-9, 1e-12):
                raise self._no_value_at_new_rows(self._text)
            # Beside the old rows, every level is there to be seen.
            joint = _materialise(fitted.model_spec, pd.concat([old, frame], ignore_index=True))
        return list(np.asarray(joint, float)[len(old) :].T[self._slopes])

    def _matching_rows(self, expr: str, old: pd.DataFrame, new: pd.DataFrame, values: Any) -> Array:
        """For each new row, one of the fit's own with the same values of a term's columns."""
        names = list(dict.fromkeys(self._uses[expr]))
        seen = old[names].drop_duplicates()
        found = pd.MultiIndex.from_frame(seen).get_indexer(pd.MultiIndex.from_frame(new[names]))
        if (found < 0).any() or len(old[names].assign(_term_=values).drop_duplicates()) > len(seen):
            raise self._no_value_at_new_rows(expr)
        return seen.index.to_numpy()[found]

    def _no_value_at_new_rows(self, term: str) -> ClncError:
        return refusal(
            "In `{option}=`, {term} changes with the rows that it is given, so it has no value at "
            "new ones.",
            remedy="Use center() or scale(), or state the cut points.",
            option=self._option,
            term=term,
        )


def _materialise(formula: Any, frame: pd.DataFrame) -> Any:
    return formula.get_model_matrix(frame, context=_CONTEXT, output="numpy", na_action="raise")


def _evaluate(frame: pd.DataFrame, code: str) -> Any:
    data = LayeredMapping(dict(frame.items()), name="data")
    scope = LayeredMapping(data, _CONTEXT, TRANSFORMS)
    return stateful_eval(code, scope, None, {}, formulaic.ModelSpec(formula=[]))


def _is_factor(values: Any) -> bool:
    kind = getattr(getattr(values, "__formulaic_metadata__", None), "kind", None)
    if getattr(kind, "value", "unknown") != "unknown":
        return bool(kind.value == "categorical")  # type: ignore[union-attr]
    plain = getattr(values, "__wrapped__", values)
    return np.ndim(values) == 1 and pd.Series(plain).dtype.kind in "OSUT"


def _stored(values: Any) -> Any:
    """A term's values as a column that formulaic codes in the same way."""
    plain = pd.Series(getattr(values, "__wrapped__", values))
    return pd.Categorical(plain) if _is_factor(values) else plain.to_numpy()
