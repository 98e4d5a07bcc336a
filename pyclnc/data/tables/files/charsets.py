"""From the bytes of a text file, in any encoding, to UTF-8 whose lines end in a line feed."""

from __future__ import annotations

import codecs
import re
from itertools import islice

from ....errors import ClncError, optional_import, refusal
from ....notes import Note, Words, plural

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_CODE_PAGES += ["cp874", "cp932", "cp936", "cp949", "cp950"]
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1b]")
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]*")
_SAMPLE = 200_000


class NotText(ClncError):
    """The bytes are of some other format."""


def as_utf8(content: bytes, encoding: str | None, notes: list[Note]) -> bytes:
    encoding = encoding or _unicode_form(content)
    if encoding is None:
        _require_text(content)
    if not (encoding in (None, "utf-8") and content.isascii()):
        content = _decode(content, encoding, notes).encode(errors="replace")
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    _require_text(content)
    if b"\r" in content:
        content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # A parser would end the cell at a null, and so read 1<null>5 as 1.
    return content.replace(b"\0", "\ufffd".encode()) if b"\0" in content else content


def _require_text(content: bytes) -> None:
    """A stray control character in a cell is no reason to refuse a file."""
    start = content[:_SAMPLE]
    if len(_CONTROL.findall(start)) > len(start) / 100:
        raise NotText


def _decode(content: bytes, encoding: str | None, notes: list[Note]) -> str:
    if encoding is not None:
        try:
            return content.decode(encoding)
        except (LookupError, TypeError) as error:
            raise refusal("there is no encoding {name:quoted}.", name=encoding) from error
        except UnicodeDecodeError as error:
            cut = error.end >= len(content) and "data" in error.reason
            cause = Words("The file is truncated." if cut else "Give its `encoding=`.")
            raise refusal(
                "byte {byte:,} is not {encoding}. {cause}",
                byte=error.start,
                encoding=encoding,
                cause=cause,
            ) from error
    text = content.decode(errors="replace")
    if not (damaged := text.count("\ufffd") - content.count("\ufffd".encode())):
        return text
    if len(text) - len(text.encode("ascii", "ignore")) > 5 * damaged:
        notes.append(
            Note(
                "damaged_text",
                "The file is UTF-8 but for {count}, shown as '\ufffd'.",
                count=plural(damaged, "byte"),
            )
        )
        return text
    encoding = _code_page(content)
    notes.append(
        Note(
            "code_page",
            "The file is not Unicode and was read as {encoding}.",
            remedy="If accented names or labels look wrong, read it with `encoding=`.",
            encoding=encoding,
        )
    )
    # Each byte that the page lacks keeps a spelling of its own, so that no two labels merge.
    return content.decode(encoding, errors="backslashreplace")


def _unicode_form(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:4000:2], content[1:4000:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) < len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) < len(odd) / 10:
        return "utf-16-be"
    return None


def _code_page(content: bytes) -> str:
    """Western if the accents are scattered; runs of them are another script, for the detector."""
    blocks = (content[start : start + _SAMPLE] for start in range(0, len(content), _SAMPLE))
    foreign = islice((block for block in blocks if not block.isascii()), 3)
    words = {word for block in foreign for word in _FOREIGN_WORD.findall(block)}
    if not any(re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", word) for word in words):
        return "cp1252"
    detector = optional_import("charset_normalizer", "charset-normalizer", "This code page")
    best = detector.from_bytes(b" ".join(sorted(words)), cp_isolation=_CODE_PAGES).best()
    if best is None:
        raise refusal("its encoding is not recognised. Save it as UTF-8, or give `encoding=`.")
    return str(best.encoding)
