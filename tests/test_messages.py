"""The source keeps its messages as records, so that no name of a user's is ever read as ours."""

import ast
from pathlib import Path
from string import Formatter

import pytest

CORE = Path(__file__).parents[1] / "pyclnc"
SOURCES = sorted({*CORE.rglob("*.py")} - {CORE / "notes.py"})  # which joins templates
TEMPLATE_AT = {"Words": 0, "refusal": 0, "Note": 1}
RAISED = {"ClncError", "TooLittle", "ClncWarning", "NoFit"}
TEXT_MAKERS = {"said", "texts"}
READERS = {"startswith", "endswith", "split", "rsplit", "partition", "replace", "find", "index"}
READERS |= {"removeprefix", "removesuffix", "sub", "match", "fullmatch", "search", "findall"}


def name_of(call):
    return getattr(call.func, "id", None) or getattr(call.func, "attr", None)


def is_built(node):
    """Whether a text is put together at run time, so that a user's words could be in it."""
    if isinstance(node, ast.IfExp):
        return is_built(node.body) or is_built(node.orelse)
    if isinstance(node, ast.Call):
        return name_of(node) in ("format", "join")
    return isinstance(node, (ast.JoinedStr, ast.BinOp))


def is_text_of_a_message(node):
    if not isinstance(node, ast.Call):
        return False
    if name_of(node) == "str":
        return getattr(node.args[0], "id", "") in ("note", "reason", "warning")
    return name_of(node) in TEXT_MAKERS


def faults(source):
    for node in ast.walk(ast.parse(source)):
        compared = (node.left, *node.comparators) if isinstance(node, ast.Compare) else ()
        if any(map(is_text_of_a_message, compared)):
            yield node.lineno, "a message is compared"
        if not isinstance(node, ast.Call):
            continue
        name, given = name_of(node), {each.arg: each.value for each in node.keywords}
        if name in RAISED and any(is_built(a) or isinstance(a, ast.Constant) for a in node.args):
            yield node.lineno, "an error is no record"
        given_text = (getattr(node.func, "value", None), *node.args)
        if name in READERS and any(map(is_text_of_a_message, given_text)):
            yield node.lineno, "a message is read"
        if name not in TEMPLATE_AT or len(node.args) <= TEMPLATE_AT[name]:
            continue
        templates = [node.args[TEMPLATE_AT[name]], given.get("plain"), given.get("remedy")]
        if any(map(is_built, templates)):
            yield node.lineno, "a template is built"
        literals = (each.value for each in templates if isinstance(each, ast.Constant))
        fields = {field for text in literals for _, field, *_ in Formatter().parse(text or "")}
        if None not in given and fields - {None, *given}:
            yield node.lineno, "a template lacks a fact"


def test_no_message_is_built_or_read_as_text():
    found = [(path.name, *fault) for path in SOURCES for fault in faults(path.read_text())]
    assert len(SOURCES) > 100 and found == []


@pytest.mark.parametrize(
    "source",
    [
        "raise ClncError('No.')",
        "refusal(f'No {name}.')",
        "Note('kind', 'No.', remedy='Give ' + name)",
        "Words('No {name}.', other=1)",
        "note.said().startswith('No')",
        "re.sub('No', 'Yes', note.said(voice))",
        "'No' in str(note)",
    ],
)
def test_the_check_finds_each_kind(source):
    assert len(list(faults(source))) == 1
