"""All use of formulaic."""

from __future__ import annotations

import ast
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.errors import DataMismatchWarning
from formulaic.transforms import TRANSFORMS

from ..engine.arrays import Array
from ..errors import ClncError
from .columns import Column
from .terms import MAX_CELLS, MAX_COLUMNS, Matrix, check_size, require_levels

# Given explicitly, since formulaic would inspect the caller's stack, which fails under R.
_CONTEXT = {"pd": pd}
_CARET = re.compile(r"""(`[^`]*`|'[^']*'|"[^"]*")|\^""")
_BACKTICKED = re.compile(r"`([^`]*)`")
_MAX_EXPANDED_ROWS = 2_000_000
_PROBE_ROWS = 3 * MAX_COLUMNS


class Formula:
    def __init__(self, option: str, text: str) -> None:
        self._option, self._text = option, text
        with self._explained():
            # Inside I(), Python would read R's power sign as exclusive or.
            parsed = formulaic.Formula(_CARET.sub(lambda found: found[1] or "**", text))
            if not isinstance(parsed, formulaic.SimpleFormula):
                raise ClncError(f"{option}= takes the right side of a formula alone, not '{text}'.")
            self._formula = parsed
            self._factors = {f.expr: f for term in parsed for f in term.factors}
            uses = {expr: _uses(factor) for expr, factor in self._factors.items()}
        self._bare = {expr: bare for expr, (_, bare) in uses.items() if bare is not None}
        self.variables = list(dict.fromkeys(name for names, _ in uses.values() for name in names))
        self.declared_factors = {name for expr, name in self._bare.items() if expr != name}
        self._spec: Any = None
        if not self.variables:
            raise ClncError(f"{option}='{text}' names no column. For an intercept alone write '1'.")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """A formula is code, so anything may go wrong in it."""
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("error", DataMismatchWarning)
                warnings.filterwarnings("ignore", "Constructing a Categorical")
                yield
        except ClncError:
            raise
        except DataMismatchWarning as error:
            levels = re.search(r"\{.*\}", str(error))
            raise ClncError(
                f"{self._option}='{self._text}' meets a level that the fit never saw: "
                f"{levels[0] if levels else error}."
            ) from error
        except Exception as error:
            reason = (str(error).splitlines() or [type(error).__name__])[0]
            raise ClncError(f"Cannot evaluate {self._option}='{self._text}'. {reason}") from error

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
        return pd.DataFrame(columns)

    def _check_size(self, frame: pd.DataFrame) -> None:
        """Bound the width from each factor alone, before any interaction is built."""
        probe = frame.iloc[:: max(1, len(frame) // _PROBE_ROWS)]
        widths = {}
        for expr, factor in self._factors.items():
            name = self._bare.get(expr)
            if name is not None:
                is_factor = name != expr or isinstance(frame[name].dtype, pd.CategoricalDtype)
                widths[expr] = frame[name].nunique() - 1 if is_factor else 1
            elif factor.eval_method.value == "python":
                alone = formulaic.SimpleFormula([formulaic.parser.types.Term([factor])])
                widths[expr] = _materialise(alone, probe, output="sparse").shape[1]
        sizes = {str(t): math.prod(widths.get(f.expr, 1) for f in t.factors) for t in self._formula}
        check_size(self._option, sum(sizes.values()), len(frame), max(sizes, key=sizes.__getitem__))

    def build(self, data: Mapping[str, Column], keep: Array | None, freq: Array | None) -> Matrix:
        for name in self.variables:
            require_levels(self._option, data[name])
        frame = self._frame(data)
        with self._explained():
            self._check_size(frame)
            built = _materialise(self._formula, frame)
            self._spec, self._training, self._rows = built.model_spec, frame, np.arange(len(frame))
            if freq is not None and len(self._bare) < len(self._factors) - ("1" in self._factors):
                built = self._on_expanded_rows(frame, freq, built)
        labels = [str(label) for label in self._spec.column_names]
        intercept = "1" in self._factors
        return Matrix(labels[intercept:], list(np.asarray(built, float).T[intercept:]), intercept)

    def _on_expanded_rows(self, frame: pd.DataFrame, freq: Array, built: Any) -> Any:
        """Centres and knots must be those of the subjects, not of a table's rows."""
        if freq.sum() > min(_MAX_EXPANDED_ROWS, MAX_CELLS / built.shape[1]):
            if self._depends_on_sample(frame, built):
                raise ClncError(
                    f"{self._option}='{self._text}' takes a centre or knots from the data, and the "
                    f"table stands for {freq.sum():,.0f} subjects. State them: I(age - 40), say."
                )
            return built
        repeats = freq.astype(np.int64)
        self._training = frame.iloc[np.repeat(self._rows, repeats)].reset_index(drop=True)
        self._rows = repeats.cumsum() - 1
        expanded = _materialise(self._formula, self._training)
        self._spec = expanded.model_spec
        return np.asarray(expanded)[self._rows]

    def _depends_on_sample(self, frame: pd.DataFrame, built: Any) -> bool:
        skewed = pd.concat([frame, frame.iloc[[0] * len(frame)]], ignore_index=True)
        again = np.asarray(_materialise(self._formula, skewed))[: len(frame)]
        return again.shape != built.shape or not np.allclose(again, built, 1e-12, equal_nan=True)

    def rebuild(self, training: Mapping[str, Column], new: Mapping[str, Column]) -> list[Array]:
        """Evaluate new rows beside the old ones, which shows terms like `age - age.mean()`."""
        old, frame = self._training, self._frame(new)
        with self._explained():
            original = np.asarray(_materialise(self._spec, old), float)
            joint = _materialise(self._spec, pd.concat([old, frame], ignore_index=True))
        joint = np.asarray(joint, float)
        built = joint[len(old) :]
        if not np.allclose(joint[: len(old)], original, rtol=1e-12, atol=0):
            seen = old.drop_duplicates()
            found = pd.MultiIndex.from_frame(seen).get_indexer(pd.MultiIndex.from_frame(frame))
            if (found < 0).any():
                raise ClncError(
                    f"{self._option}='{self._text}' changes with the rows that it is given, so it "
                    "has no value at new ones. Use center() or scale(), or state the cut points."
                )
            built = original[seen.index[found]]
        return list(built.T["1" in self._factors :])


def _materialise(formula: Any, frame: pd.DataFrame, output: str = "numpy") -> Any:
    return formula.get_model_matrix(frame, context=_CONTEXT, output=output, na_action="raise")


def _uses(factor: Any) -> tuple[list[str], str | None]:
    """The columns that a factor reads, and the one that it is if it is `name` or `C(name)`."""
    if factor.eval_method.value != "python":
        return ([factor.expr], factor.expr) if factor.eval_method.value == "lookup" else ([], None)
    quoted = {f"_quoted_{i}": name for i, name in enumerate(_BACKTICKED.findall(factor.expr))}
    aliases = iter(quoted)
    tree = ast.parse(_BACKTICKED.sub(lambda _: next(aliases), factor.expr), mode="eval")
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    functions = {id(call.func) for call in calls}
    owners = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and id(node) not in functions:
            module = id(node) in owners and (node.id in TRANSFORMS or node.id in _CONTEXT)
            if not module and not isinstance(TRANSFORMS.get(node.id), type):
                names.append(quoted.get(node.id, node.id))
    names += [
        str(call.args[0].value)
        for call in calls
        if ast.unparse(call.func) == "Q" and isinstance(call.args[0], ast.Constant)
    ]
    top = tree.body
    wrapped = isinstance(top, ast.Call) and ast.unparse(top.func) == "C" and top.args
    return names, names[0] if wrapped and isinstance(top.args[0], ast.Name) else None  # type: ignore[attr-defined]
