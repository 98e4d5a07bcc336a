"""What the Python inside a formula's term reads, and whether a row's value is its own.

That is judged from the code. No trial on some rows can show it: a median may not move.
"""

from __future__ import annotations

import ast
import builtins
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any, Literal, NamedTuple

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
    *("column_stack", "float64", "int64", "hashed", "apply", "zip", "list"),
}
_MODULES = {"np", "pd", "contr"}
_FACTOR_MAKERS = {"C", "Categorical", "hashed"}
_MATCHING = {"isin", "eq", "ne"}
_ORDERING = {"lt", "le", "gt", "ge", "between", "clip", "rank", "min", "max"}
_SCOPES = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


class Use(NamedTuple):
    """One mention of a column. It is "open" if the code would suit labels or numbers."""

    column: str
    reads: Literal["labels", "numbers", "open"] = "labels"
    labels: Sequence[str] = ()  # those with which it is compared; if open, all the term's strings
    logical: bool = False


class Expression:
    """One factor of a formula. `known` are the names in scope, and `table` those of the data."""

    def __init__(self, code: str, known: Collection[str], table: Collection[str]) -> None:
        self._quoted = {f"_quoted_{i}_": name for i, name in enumerate(_BACKTICKED.findall(code))}
        aliases = iter(self._quoted)
        self._known, self._table = known, table
        self._tree = ast.parse(_BACKTICKED.sub(lambda _: next(aliases), code), mode="eval").body
        nodes, free = list(ast.walk(self._tree)), _free_names(self._tree)
        self._parents = {child: node for node in nodes for child in ast.iter_child_nodes(node)}
        self._local = {node for node in nodes if isinstance(node, ast.Name)} - set(free)
        values = [node for node in free if not self._is_code(node)]
        # With no other column, the `type` in C(type) is one that the table lacks.
        scope = {*known, *vars(builtins)}
        values = [n for n in values if n.id in table or n.id not in scope] or values
        self._mentions: dict[ast.AST, str] = {n: self._quoted.get(n.id, n.id) for n in values}
        for node in nodes:
            match node:
                case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
                    self._mentions[node] = name
        self.columns = self._columns(self._tree)

    def _is_code(self, node: ast.Name) -> bool:
        """Whether a name is a function, type or module, even if a column has it too."""
        parent = self._parents.get(node)
        if isinstance(parent, ast.Attribute):
            return node.id in _MODULES
        if not isinstance(parent, ast.Call):
            return False
        contrast = _name(parent) == "C" and node in parent.args[1:] and node.id in self._known
        return node is parent.func or _name(parent) == "astype" or contrast

    def _columns(self, tree: ast.AST) -> list[str]:
        return [self._mentions[node] for node in ast.walk(tree) if node in self._mentions]

    @property
    def declared_factor(self) -> str | None:
        """The column, if this is `C(column)`."""
        top = self._tree
        wrapped = isinstance(top, ast.Call) and ast.unparse(top.func) == "C" and top.args
        return self.columns[0] if wrapped and isinstance(top.args[0], ast.Name) else None  # type: ignore[attr-defined]

    def uses(self) -> Iterator[Use]:
        """How each mention of a column treats it. Groups are the same by label and by code."""
        calls = [node for node in ast.walk(self._tree) if _name(node) == "groupby"]
        keys = [key for call in calls for key in [*ast.iter_child_nodes(call)][1:]]
        grouping = {node for key in keys for node in (key, *getattr(key, "elts", ()))}
        return (self._use(node) for node in self._mentions if node not in grouping)

    def _use(self, node: ast.AST) -> Use:
        column, parent = self._mentions[node], self._parents.get(node, node)
        method, function = getattr(parent, "attr", ""), _name(parent)
        if self._stays_factor(node) or method == "str":
            return Use(column)
        operators = {type(each) for each in getattr(parent, "ops", ())}
        if method in _ORDERING or operators & {ast.Lt, ast.LtE, ast.Gt, ast.GtE}:
            return Use(column, "numbers")  # the alphabet's order is not a factor's
        if operators or method in _MATCHING or function == "isin":
            test = self._parents.get(parent, parent) if method else parent
            if _strings(test) or (operators and len(self._columns(test)) > 1):
                return Use(column, "labels", _strings(test))
            return Use(column, "numbers")
        if isinstance(parent, (ast.BinOp, ast.UnaryOp)):
            logical = isinstance(parent.op, (ast.BitAnd, ast.BitOr, ast.Invert))
            return Use(column, "numbers", logical=logical)
        condition = isinstance(parent, ast.Call) and function == "where" and node in parent.args[:1]
        if condition or function in _LEARNING or isinstance(getattr(np, function, None), np.ufunc):
            return Use(column, "numbers")
        return Use(column, "open", _strings(self._tree))

    def _stays_factor(self, node: ast.AST) -> bool:
        """Whether a mention needs the order of the column's levels."""
        parent = self._parents.get(node)
        if parent is None or (parent is self._tree and _name(parent) == "I"):
            return True
        return _name(parent) in _FACTOR_MAKERS or getattr(parent, "attr", "") == "cat"

    def runnable(self, tree: ast.AST | None = None) -> str:
        """The code, with `_plain_` around the columns and `_term_` around the whole."""

        def replacement(node: ast.AST) -> str | None:
            if node in self._mentions and not self._stays_factor(node):
                return f"_plain_({ast.unparse(node)})"
            if isinstance(node, _SCOPES):
                # formulaic evaluates with local names alone, which an inner scope cannot see.
                outer = {name.id: name for name in _free_names(node)}
                given = ", ".join(
                    f"_plain_({key})" if name in self._mentions else key
                    for key, name in outer.items()
                )
                return f"(lambda {', '.join(outer)}: {ast.unparse(node)})({given})"
            return None

        code = self._text(_rewritten(tree or self._tree, replacement))
        return code if tree else f"_term_({code})"

    def is_row_wise(self, *, once_learnt: bool = False) -> bool:
        """`once_learnt` admits transforms whose centres and knots formulaic remembers."""
        for node in ast.walk(self._tree):
            if not self._columns(node):
                continue
            if isinstance(node, ast.Call):
                known = _is_row_wise(node) or (once_learnt and _name(node) in _LEARNING)
            elif isinstance(node, ast.Attribute):  # a method is judged by its call
                known = node.attr not in ("size", "shape", "index", "iloc", "loc", "codes", "T")
            elif isinstance(node, ast.comprehension):  # its variable must hold one row's value
                known = node.iter in self._mentions or _name(node.iter) == "zip"
            elif isinstance(node, ast.Subscript):
                known = ast.unparse(node.value).endswith(".str") or not self._columns(node.value)
            else:
                known = not isinstance(getattr(node, "op", None), ast.MatMult)
            if not known:
                return False
        return True

    def frozen(self, evaluate: Callable[[str], Any], length: int) -> Expression:
        """The same with each summary of the rows, such as age.median(), written as its value."""

        def summary(node: ast.AST) -> str | None:
            if not (isinstance(node, (ast.Call, ast.Subscript)) and self._columns(node)):
                return None
            if self._local.intersection(_free_names(node)):
                return None
            value = evaluate(self.runnable(node))
            if hasattr(value, "tolist") and np.shape(value)[:1] != (length,):
                looked_up = _name(self._parents.get(node)) in ("map", "replace")
                value = value.to_dict() if looked_up and hasattr(value, "keys") else value.tolist()
            if np.size(value) != length and isinstance(value, (int, float, str, list, dict)):
                return f"({value!r})"
            return None

        return Expression(self._text(_rewritten(self._tree, summary)), self._known, self._table)

    def _text(self, tree: ast.AST) -> str:
        return re.sub(
            r"_quoted_\d+_", lambda alias: f"`{self._quoted[alias[0]]}`", ast.unparse(tree)
        )


def _rewritten(node: Any, replacement: Callable[[ast.AST], str | None]) -> Any:
    """A copy of a tree, with the code that `replacement` gives in place of a node."""
    if isinstance(node, list):
        return [_rewritten(each, replacement) for each in node]
    if not isinstance(node, ast.AST):
        return node
    if (code := replacement(node)) is not None:
        return ast.parse(code, mode="eval").body
    return type(node)(**{k: _rewritten(child, replacement) for k, child in ast.iter_fields(node)})


def _free_names(node: ast.AST) -> list[ast.Name]:
    """The names that no lambda or comprehension within the node defines."""
    if isinstance(node, ast.Name):
        return [node]
    names = [name for child in ast.iter_child_nodes(node) for name in _free_names(child)]
    if not isinstance(node, _SCOPES):
        return names
    if isinstance(node, ast.Lambda):
        bound = {each.arg for each in ast.walk(node.args) if isinstance(each, ast.arg)}
        outside = _free_names(node.args)
    else:
        bound = {name.id for loop in node.generators for name in _free_names(loop.target)}
        outside = _free_names(node.generators[0].iter)
    return [name for name in names if name.id not in bound or name in outside]


def _strings(tree: ast.AST) -> list[str]:
    constants = [node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    return [each for each in constants if isinstance(each, str)]


def _name(node: ast.AST | None) -> str:
    """That of the function or method, if this is a call."""
    function = getattr(node, "func", None)
    return getattr(function, "attr", None) or getattr(function, "id", "")


def _is_row_wise(call: ast.Call) -> bool:
    name = _name(call)
    if name == "cut":  # with a number of bands, the edges come from the data
        bins = [*call.args[1:2], *(each.value for each in call.keywords if each.arg == "bins")]
        return not any(isinstance(each, ast.Constant) for each in bins)
    if name == "len" and isinstance(call.func, ast.Name):
        return False
    arguments = [*call.args, *(each.value for each in call.keywords)]
    if any(isinstance(each, ast.Lambda) for each in arguments):
        return name in ("map", "apply")  # the others hand it the whole column
    if name == "apply" and any(isinstance(each, ast.Constant) for each in arguments):
        return False  # it names a method, such as rank
    function = getattr(np, name, None)
    return name in _ROW_WISE or (isinstance(function, np.ufunc) and function.signature is None)
