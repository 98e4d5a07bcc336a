"""Values and commands, spelt so that a reader can paste them into Python or a shell."""

from __future__ import annotations

import math
import re
import shlex
from collections.abc import Sequence

from ..data.prepare.options_used import plain

_BARE = re.compile(r"(?!-[a-z].)[\w./:=+-]+", re.ASCII)  # PowerShell would split -or.html
# What sh, PowerShell or the Command Prompt still acts on between double quotes.
_ACTIVE = re.compile(r'["$`%!\n\u201c-\u201e]|\\(\\|$)')


def python_literal(value: object) -> str:
    """Source for a value, which needs no import."""
    match found := plain(value):
        case float() if not math.isfinite(found):
            return f"float('{found}')"
        case list():
            return f"[{', '.join(map(python_literal, found))}]"
        case dict():
            pairs = (f"{key!r}: {python_literal(each)}" for key, each in found.items())
            return f"{{{', '.join(pairs)}}}"
    return repr(found)


def _for_windows(word: str) -> str:
    """Quotes are doubled, and so are backslashes before them. Only outside them can % be hidden."""
    if _BARE.fullmatch(word):
        return word
    parts = (re.sub(r'(\\+)(?="|$)', r"\1\1", part) for part in word.replace("\n", " ").split("%"))
    return "^%".join('"' + part.replace('"', '""') + '"' for part in parts)


def shell_command(words: Sequence[str]) -> str:
    """One line for every shell where there is one, and else a line for each system."""
    windows = " ".join(map(_for_windows, words))
    if not any(map(_ACTIVE.search, words)):
        return windows
    return (
        f"# Linux and macOS\n{shlex.join(words)}\n\nREM Windows, in the Command Prompt\n{windows}"
    )
