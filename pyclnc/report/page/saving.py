"""The report's files: which names they can have, and how they are written."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import uuid
from pathlib import Path

from ...errors import optional_import, refusal
from ...notes import Note, Words, listing
from .. import plots
from ..blocks import Document, Flow, Picture
from ..writers.html import page

_FIGURE = re.compile(r"figure-\d+\.(png|svg)")


def _path(path: object, need: Words) -> Path:
    if not isinstance(path, (str, os.PathLike)) or not os.fspath(path):
        raise refusal("{need} path, not {path}.", need=need, path=repr(path))
    return Path(os.path.expanduser(path))


def _is_word(file: Path) -> bool:
    return file.suffix.lower() == ".docx"


def _folder(figures: object, file: Path) -> Path:
    folder = _path(figures, Words("`figures=` needs a folder's"))
    optional_import("matplotlib", "matplotlib", "Saving the figures")
    if os.path.abspath(file) in map(os.path.abspath, (folder, *folder.parents)):
        raise refusal(
            "{file:quoted} cannot be both the report and a folder for its figures.", file=file
        )
    nearest = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        reason = "cannot be written to" if nearest.is_dir() else "is not a folder"
        raise refusal(
            "Cannot save the figures in {folder:quoted}: {nearest:quoted} {reason}.",
            folder=folder,
            nearest=nearest,
            reason=reason,
        )
    return folder


def destination(path: object, figures: object = None) -> Path:
    """The report's file. What would stop `save` is refused here, before any work."""
    file = _path(path, Words("The report needs a file's"))
    names_a_format = re.search("[a-zA-Z]", file.suffix)  # the end of "draft-1.2" does not
    if names_a_format and file.suffix.lower() not in (".html", ".htm", ".docx"):
        raise refusal(
            "Cannot write {name:quoted}: the report is an HTML page or a Word file, not a {suffix} "
            "file.",
            remedy="Name it {page:quoted} or {word:quoted}. A browser or Word can then make a PDF.",
            name=file.name,
            suffix=file.suffix,
            page=f"{file.stem}.html",
            word=f"{file.stem}.docx",
        )
    if _is_word(file):
        optional_import("docx", "python-docx", "A report in Word")
    if figures is not None:
        _folder(figures, file)
    return file


def _figures(document: Document, notes: list[Note]) -> dict[str, bytes]:
    files = {}
    for _, blocks in document.numbered():
        for block in blocks:
            if isinstance(block, (Flow, Picture)) and block.number:
                chart = block if isinstance(block, Flow) else block.chart
                name = f"figure-{block.number}"
                files[f"{name}.png"] = plots.png(chart, notes, document.banner)
                files[f"{name}.svg"] = plots.svg_file(chart, name, document.banner)
    return files


def save(file: Path, document: Document, notes: list[Note], figures: object = None) -> None:
    """All is drawn before anything is written. What goes wrong with a picture joins `notes`."""
    folder = None if figures is None else _folder(figures, file)
    if _is_word(file):
        from ..writers import word  # which imports python-docx

        content = word.write(document, notes)
    else:
        content = page(document, notes).encode()
    if folder is None:
        write(file, content)
        return
    drawn = _figures(document, notes)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        raise refusal(
            "Cannot save the figures in {folder:quoted}: {reason}.",
            folder=folder,
            reason=_reason(error),
        ) from error
    write(file, content)
    for name, image in drawn.items():
        write(folder / name, image)
    there = (each.name for each in folder.iterdir() if _FIGURE.fullmatch(each.name))
    if older := sorted(set(there) - set(drawn)):
        notes.append(
            Note(
                "older_figures",
                "{folder:quoted} also holds figures that are not this report's: {older}.",
                folder=folder,
                older=listing(older),
            )
        )


def _reason(error: Exception) -> object:
    return getattr(error, "strerror", None) or error


def write(file: Path, content: bytes) -> None:
    """An existing file is replaced only once the new one is whole."""
    draft = None
    try:
        if file.exists() and not file.is_file():  # a device or a pipe cannot be replaced
            file.write_bytes(content)
            return
        target = file.resolve()
        draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except (OSError, ValueError) as error:
        raise refusal(
            "Cannot write {file:quoted}: {reason}.", file=file, reason=_reason(error)
        ) from error
    finally:
        with contextlib.suppress(OSError):
            if draft is not None:
                draft.unlink()
