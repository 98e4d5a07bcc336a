"""Where a table's bytes come from: a file, a pipe or standard input, packed or not."""

from __future__ import annotations

import bz2
import gzip
import hashlib
import io
import lzma
import os
import re
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ....errors import refusal
from ....notes import Words, listing

MOST_UNPACKED = 4 * 2**30
MOST_RATIO = 200  # of unpacked to packed; trials' files are below 50
RATIO_APPLIES_FROM = 256 * 2**20
ZIP = b"PK\x03\x04"
_BLOCK = 2**22
_LAYERS = 3
_URL = re.compile(r"[a-z][a-z0-9+.-]+:[/\\]", re.IGNORECASE)
_STREAMS: dict[str, tuple[re.Pattern[bytes], Any]] = {
    "gzip": (re.compile(rb"\x1f\x8b\x08"), gzip.open),
    "bzip2": (re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)"), bz2.open),
    "xz": (re.compile(rb"\xfd7zXZ\x00"), lzma.open),
}
_DOCUMENT = re.compile(
    r"(read_?me|licen[cs]e)(\.\w+)?|read_?me.*\.txt|.*\.(md|pdf|docx?|rtf|html?)", re.IGNORECASE
)


@dataclass(frozen=True)
class Source:
    """A file on disk, which a library may read in part, or bytes in memory."""

    content: Path | bytes

    def open(self) -> IO[bytes]:
        content = self.content
        return content.open("rb") if isinstance(content, Path) else io.BytesIO(content)

    def size(self) -> int:
        return self.content.stat().st_size if isinstance(self.content, Path) else len(self.content)

    def read(self, start: int, stop: int) -> bytes:
        with self.open() as stream:
            stream.seek(start)
            return stream.read(stop - start)

    def start(self) -> bytes:
        return self.read(0, 1024)

    def whole(self) -> bytes:
        return self.content.read_bytes() if isinstance(self.content, Path) else self.content

    def sha256(self) -> str:
        digest = hashlib.sha256()
        with self.open() as stream:
            while block := stream.read(_BLOCK):
                digest.update(block)
        return digest.hexdigest()

    @contextmanager
    def on_disk(self) -> Iterator[str]:
        """A path, for a library that takes nothing else."""
        if isinstance(self.content, Path):
            yield str(self.content)
            return
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder, "table")).write_bytes(self.content)
            yield str(file)


def locate(name: str) -> Source:
    """A pipe can be read only once, so it is read now."""
    if name == "-":
        return Source(sys.stdin.buffer.read())
    if "\0" in name:
        raise refusal("a path cannot hold a null character.")
    if not os.path.lexists(name):
        if _URL.match(name):
            raise refusal("only local files are read, not a URL. Download it first.")
        name = os.path.expanduser(name)
    file = Path(name).absolute()
    return Source(file if file.is_file() else file.read_bytes())


def unpacked(source: Source) -> Source:
    """The table inside any gzip, bzip2, xz or zip. A workbook is a zip too, and is left whole."""
    packed = source.size()
    for _ in range(_LAYERS + 1):
        start = source.start()
        kind = next((k for k, (mark, _) in _STREAMS.items() if mark.match(start)), "zip")
        if kind == "zip" and not start.startswith(ZIP):
            return source
        try:
            with source.open() as stream:
                inner = _member(stream, packed) if kind == "zip" else _STREAMS[kind][1](stream)
                if inner is None:
                    return source
                source = Source(_drain(inner, packed))
        except EOFError as error:
            raise refusal("the {kind} file is truncated.", kind=kind) from error
        except (zipfile.BadZipFile, lzma.LZMAError, zlib.error, OSError) as error:
            raise refusal(
                "it is truncated or damaged, as a {kind} file ({reason}).", kind=kind, reason=error
            ) from error
        except RuntimeError as error:
            raise refusal(
                "the zip file has a password, or an unusual compression. Unpack it first."
            ) from error
    raise refusal("it is packed more than {most} times over. Unpack it first.", most=_LAYERS)


def _check_size(size: int, packed: int) -> None:
    if size > MOST_UNPACKED or size > max(RATIO_APPLIES_FROM, MOST_RATIO * packed):
        raise refusal(
            "it unpacks to more than the limit, which is {most} GB or, past {small} MB, {ratio} "
            "times its own size. If you trust it, unpack it first.",
            most=MOST_UNPACKED >> 30,
            small=RATIO_APPLIES_FROM >> 20,
            ratio=MOST_RATIO,
        )


def _drain(stream: IO[bytes], packed: int) -> bytes:
    content = io.BytesIO()
    while block := stream.read(_BLOCK):
        content.write(block)
        _check_size(content.tell(), packed)
    return content.getvalue()


def _member(stream: IO[bytes], packed: int) -> IO[bytes] | None:
    archive = zipfile.ZipFile(stream)
    _check_size(sum(each.file_size for each in archive.infolist()), packed)
    names = [name for name in archive.namelist() if not name.endswith("/")]
    if {"[Content_Types].xml", "content.xml"} & set(names):
        return None
    tables = [name for name in names if not PurePosixPath(name).name.startswith(".")]
    if len(tables) > 1:  # a name matters only when there is a choice
        tables = [name for name in tables if not _DOCUMENT.fullmatch(PurePosixPath(name).name)]
    if len(tables) != 1:
        raise refusal(
            "the zip file must hold one table, but holds {names}. Unpack the one that you want.",
            names=listing(names) if names else Words("nothing"),
        )
    return archive.open(tables[0])
