"""From a plan's bytes to its keys, naming the slips that an editor or a habit puts in TOML."""

from __future__ import annotations

import re
import sys
from typing import Any

from ..data.tables.files.charsets import NotText, as_utf8
from ..errors import ClncError, optional_import, refusal
from ..notes import Note, Words

UNSEEN_SPACE = re.compile("[\u00a0\u2000-\u200d\u202f\u2060\u3000\ufeff]")
FORWARD_SLASHES = Words(
    "Between double quotes a backslash starts an escape, so write a Windows path with forward "
    "slashes, or between single quotes."
)
_PLACE = re.compile(r"at line (\d+)")  # in the parser's own message
_SOUND = r""""(?:[^"\\]|\\[btnfr"\\]|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8})*"|'[^']*'|#.*"""
_SLIPS = {
    r'"[^"]*\\': Words("it has a backslash. {advice}", advice=FORWARD_SLASHES),
    "[\u2018-\u201f\u00ab\u00bb\u00b4]": Words(
        'it has curly quotes, as a word processor types them. Write straight ones (").'
    ),
    UNSEEN_SPACE.pattern: Words("it has a no-break or invisible space. Type a plain space."),
    "[\u2010-\u2014\u2212]": Words("it has a dash where a minus sign belongs. Type a hyphen."),
    r"\b(?:True|False|TRUE|FALSE)\b": Words(
        "it has True or False with capitals. Write true or false, in lower case."
    ),
    r"=[ \t\[]*(?!(?i:true|false|inf|nan)\b)[A-Za-z]": Words("it has text without quotes."),
}
_TOKEN = re.compile("|".join([_SOUND, *(f"({pattern})" for pattern in _SLIPS)]))


def parsed(content: bytes, notes: list[Note]) -> dict[str, Any]:
    """An error's words follow "Cannot read the plan:"."""
    toml = optional_import("tomllib" if sys.version_info >= (3, 11) else "tomli", "tomli", "A plan")
    text = _decoded(content, notes)
    try:
        return dict(toml.loads(text))
    except (ValueError, RecursionError) as error:
        lines, place = text.split("\n"), _PLACE.search(str(error))
        number = int(place[1]) if place else len(lines)
        for token in _TOKEN.finditer(lines[number - 1]):
            if token.lastindex:
                slip = list(_SLIPS.values())[token.lastindex - 1]
                raise refusal(
                    "line {number} is not valid TOML: {slip}", number=number, slip=slip
                ) from error
        raise refusal("it is not valid TOML. {reason}.", reason=error) from error


def _decoded(content: bytes, notes: list[Note]) -> str:
    guesses: list[Note] = []
    try:
        if content.startswith((b"PK\x03\x04", b"{\\rtf", b"%PDF")):
            raise NotText
        text = as_utf8(content, None, guesses).decode()
    except NotText as error:
        raise refusal("it is not plain text. Save it as that, from a text editor.") from error
    except ClncError as error:
        raise refusal("it is truncated, or in an unusual encoding. Save it as UTF-8.") from error
    notes += (
        Note(
            "plan_encoding",
            "The plan is not Unicode and was read as {encoding}.",
            remedy="If accented names or labels look wrong, save it as UTF-8.",
            encoding=guess.facts.get("encoding", "damaged UTF-8"),
        )
        for guess in guesses
    )
    return text
