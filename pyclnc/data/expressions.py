"""What the Python inside a formula's term reads, and whether a row's value is its own.

That is judged from the code. No trial on some rows can show it: a median may not move.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

_BACKTICKED = re.compile(r"`([^`]*)`")
_LEARNING = {"center", "scale", "standardize", "poly", "bs", "cr", "cs", "cc"}  # formulaic's
_ROW_WISE = {
    *("I", "C", "Q", "log", "log2", "log10", "exp", "exp2", "exp10", "abs", "round", "pow"),
    *("where", "select", "mask", "clip", "around", "isin", "between", "digitize", "interp"),
    *("astype", "asarray", "array", "to_numpy", "to_numeric", "Series", "Categorical", "copy"),
    *("map", "replace", "fillna", "nan_to_num", "isna", "notna", "isnull", "notnull", "isclose"),
    *("eq", "ne", "lt", "le", "gt", "ge", "add", "sub", "mul", "div", "truediv", "floordiv", "mod"),
    *("lower", "upper", "strip", "startswith", "endswith", "contains", "slice", "len"),
    *("column_stack", "float64", "int64", "hashed"),
}


class Use(NamedTuple):
    column: str
    by_label: bool  # and not as a number
    labels: list[str]  # those with which it is compared
    logical: bool


class Expression:
    """One factor of a formula. `modules` are the names in scope that are no columns."""

    def __init__(self, code: str, modules: Collection[str]) -> None:
        self._quoted = {f"_quoted_{i}_": name for i, name in enumerate(_BACKTICKED.findall(code))}
        aliases = iter(self._quoted)
        self._code, self._modules = code, modules
        self._tree = ast.parse(_BACKTICKED.sub(lambda _: next(aliases), code), mode="eval").body
        self.columns = self._columns(self._tree)

    def _columns(self, tree: ast.AST) -> list[str]:
        calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
        functions = {id(call.func) for call in calls}
        functions |= {id(a) for c in calls if _name(c) == "astype" for a in c.args}
        owners = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
        names = [
            self._quoted.get(node.id, node.id)
            for node in ast.walk(tree)
            if isinstance(node, ast.Name)
            and id(node) not in functions
            and not (node.id in self._modules and (id(node) in owners or node.id[0].isupper()))
        ]
        quoted = [call.args[0] for call in calls if _name(call) == "Q" and call.args]
        return names + [str(each.value) for each in quoted if isinstance(each, ast.Constant)]

    @property
    def declared_factor(self) -> str | None:
        """The column, if this is `C(column)`."""
        top = self._tree
        wrapped = isinstance(top, ast.Call) and ast.unparse(top.func) == "C" and top.args
        return self.columns[0] if wrapped and isinstance(top.args[0], ast.Name) else None  # type: ignore[attr-defined]

    def uses(self) -> Iterator[Use]:
        """How each mention of a column treats it."""
        parents = {id(c): node for node in ast.walk(self._tree) for c in ast.iter_child_nodes(node)}
        for node in ast.walk(self._tree):
            name = self._quoted.get(node.id, node.id) if isinstance(node, ast.Name) else None
            if name is None or name not in self.columns:
                continue
            context = parent = parents.get(id(node), node)
            while isinstance(context, ast.Attribute):
                context = parents.get(id(context), node)
            compared = isinstance(parent, (ast.Compare, ast.Attribute))
            constants = [c.value for c in ast.walk(context) if isinstance(c, ast.Constant)]
            words = [each for each in constants if isinstance(each, str)] if compared else []
            wrapped = isinstance(parent, ast.Call) and _name(parent) in (
                "C",
                "Categorical",
                "hashed",
            )
            textual = getattr(parent, "attr", "") in ("str", "cat")
            matched = isinstance(parent, ast.Compare) or getattr(parent, "attr", "") == "isin"
            logical = isinstance(getattr(parent, "op", None), (ast.BitAnd, ast.BitOr, ast.Invert))
            others = len(self._columns(context)) > 1 and isinstance(parent, ast.Compare)
            yield Use(name, bool(wrapped or textual or words or others), words * matched, logical)

    def is_row_wise(self, *, once_learnt: bool = False) -> bool:
        """`once_learnt` admits transforms whose centres and knots formulaic remembers."""
        for node in ast.walk(self._tree):
            if not self._columns(node):
                continue
            if isinstance(node, ast.Call):
                known = _is_row_wise(node) or (once_learnt and _name(node) in _LEARNING)
            elif isinstance(node, ast.Attribute):  # a method is judged by its call
                known = node.attr not in ("size", "shape", "index", "iloc", "loc", "codes", "T")
            elif isinstance(node, ast.Subscript):
                known = ast.unparse(node.value).endswith(".str") or not self._columns(node.value)
            else:
                known = not isinstance(getattr(node, "op", None), ast.MatMult)
            if not known:
                return False
        return True

    def frozen(self, evaluate: Callable[[str], Any], length: int) -> Expression:
        """The same with each summary of the rows, such as age.median(), written as its value."""

        def freeze(node: Any) -> Any:
            if isinstance(node, (ast.Call, ast.Subscript)) and self._columns(node):
                value = evaluate(self._text(node))
                if hasattr(value, "tolist") and np.shape(value)[:1] != (length,):
                    value = value.tolist()
                if isinstance(value, (int, float, str, list)) and np.size(value) != length:
                    return ast.parse(f"({value!r})", mode="eval").body
            for name, child in ast.iter_fields(node):
                if isinstance(child, (ast.AST, list)):
                    parts = [freeze(each) for each in child] if isinstance(child, list) else None
                    setattr(node, name, freeze(child) if parts is None else parts)
            return node

        return Expression(self._text(freeze(Expression(self._code, ())._tree)), self._modules)

    def _text(self, tree: ast.AST) -> str:
        return re.sub(
            r"_quoted_\d+_", lambda alias: f"`{self._quoted[alias[0]]}`", ast.unparse(tree)
        )

    def __str__(self) -> str:
        return self._code


def _name(call: ast.Call) -> str:
    return getattr(call.func, "attr", None) or getattr(call.func, "id", "")


def _is_row_wise(call: ast.Call) -> bool:
    name = _name(call)
    if name == "cut":  # with a number of bands, the edges come from the data
        bins = [*call.args[1:2], *(each.value for each in call.keywords if each.arg == "bins")]
        return not any(isinstance(each, ast.Constant) for each in bins)
    if name == "len" and isinstance(call.func, ast.Name):
        return False
    function = getattr(np, name, None)
    return name in _ROW_WISE or (isinstance(function, np.ufunc) and function.signature is None)
