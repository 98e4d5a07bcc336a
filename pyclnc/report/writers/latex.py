"""LaTeX that compiles with no package, whatever characters the names hold."""

# ruff: noqa: RUF001  (the look-alike characters are the subject)

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from ..blocks import Bullets, Element, Grid, Heading

# Each word is a character, and then the name of its command.
_MATH = """
    αalpha βbeta γgamma δdelta εepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu ξxi πpi ρrho
    ςvarsigma σsigma τtau υupsilon φphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΞXi ΠPi ΣSigma
    ΦPhi ΨPsi ΩOmega ∆Delta ∞infty ≥geq ≤leq ⩾geq ⩽leq ≧geq ≦leq ≠neq ≈approx ±pm ×times ÷div ·cdot
    √surd →rightarrow ←leftarrow ↑uparrow ↓downarrow
"""
_TEXT = r"""
    \textbackslash |textbar ~textasciitilde ^textasciicircum <textless >textgreater –textendash
    —textemdash ‘textquoteleft ’textquoteright “textquotedblleft ”textquotedblright °textdegree
    €texteuro £pounds ßss æae ÆAE œoe ŒOE øo ØO łl ŁL ıi
"""
_SPELLINGS = {
    **{sign: "\\" + sign for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # after \\ or \item they would be options
    **{word[0]: rf"\{word[1:]}{{}}" for word in _TEXT.split()},
    **{word[0]: rf"\ensuremath{{\{word[1:]}}}" for word in _MATH.split()},
    # LaTeX knows these, but its default font lacks them.
    **{sign: rf"{{\fontencoding{{T1}}\selectfont {sign}}}" for sign in "«»‹›‚„˛ÐðÞþĐđŊŋĄąĘęĮįŲųǪǫ"},
    "\N{MINUS SIGN}": "$-$",
    "\N{FRACTION SLASH}": "/",
}
_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327"
_ACCENTS = dict(zip(_MARKS, "`'^~=u.\"rHvdc", strict=True))
_SCRIPTS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}
# Any other character is set if the engine or the document can, and else shows as its code point.
_OTHER = r"\clncchar"
_OTHER_DEFINED = (
    rf"\providecommand{{{_OTHER}}}[2]{{\ifdefined\Uchar#1\else"
    r"\ifcsname u8:\detokenize{#1}\endcsname#1\else{[}U+#2{]}\fi\fi}"
)


def _spelt(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    if unicodedata.category(character) in ("Cc", "Cs"):
        return f"{{[}}U+{ord(character):04X}{{]}}"
    if character.isascii():
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and set(marks) <= set(_ACCENTS):
        for mark in marks:
            letter = rf"\{_ACCENTS[mark]}{{{letter}}}"
        return letter
    plain = unicodedata.normalize("NFKC", character)
    if script := _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0]):
        return f"{script}{{{''.join(map(_spelt, plain))}}}"
    if plain != character:
        gap = " " if "\N{FRACTION SLASH}" in plain else ""  # or one and a half would read 11/2
        return gap + "".join(map(_spelt, plain))
    return f"{_OTHER}{{{character}}}{{{ord(character):04X}}}"


def _escape(text: str) -> str:
    line = unicodedata.normalize("NFC", " ".join(text.split()))
    return "".join(map(_spelt, re.sub(r"(?<!\w)-(?=\d)", "\N{MINUS SIGN}", line)))


def _block(block: Element) -> str:
    match block:
        case Heading(text):
            return rf"\subsection*{{{_escape(text)}}}"
        case Bullets(items):
            lines = (rf"\item {_escape(item)}" for item in items)
            return "\n".join([r"\begin{itemize}", *lines, r"\end{itemize}"])
        case Grid(header, rows):
            head, *body = (" & ".join(map(_escape, row)) + r" \\" for row in (header, *rows))
            begin = rf"\begin{{tabular}}{{{''.join(block.by_column('l', 'r'))}}}"
            table = [begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"]
            return "\n".join(
                [r"\begin{center}\small\setlength{\tabcolsep}{4pt}", *table, r"\end{center}"]
            )
    return r"\noindent " + _escape(block)


def write(blocks: Iterable[Element]) -> str:
    text = "\n\n".join(map(_block, blocks)) + "\n"
    return f"{_OTHER_DEFINED}\n{text}" if _OTHER in text else text
