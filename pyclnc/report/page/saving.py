"""The report's files: which names they can have, and how they are written."""

from __future__ import annotations

import contextlib
import errno
import os
import re
import stat
import uuid
from pathlib import Path

from ...errors import ClncError, optional_import, refusal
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


def _cannot_write(file: Path, reason: object, remedy: str = "") -> ClncError:
    return refusal("Cannot write {file:quoted}: {reason}.", remedy=remedy, file=file, reason=reason)


def _reason(error: Exception) -> object:
    if getattr(error, "errno", None) == errno.ELOOP:
        return "its path has a loop of symbolic links"
    return getattr(error, "strerror", None) or error


def _existing(file: Path) -> os.stat_result | None:
    """What is there now, unless it must not be written over."""
    try:
        found = os.stat(file)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValueError) as error:
        raise _cannot_write(file, _reason(error)) from error
    if stat.S_ISDIR(found.st_mode):
        raise _cannot_write(file, "it is a folder", "Name a file in it.")
    # The system would let a rename replace it, and lets an administrator write to anything.
    if not (found.st_mode & 0o222 and os.access(file, os.W_OK)):
        raise _cannot_write(file, "it is read-only", "Name another file, or make it writable.")
    return found


def _check_place(file: Path, figures: Path | None) -> None:
    found = _existing(file)
    if found is not None and not stat.S_ISREG(found.st_mode):
        return
    folder = Path(os.path.realpath(file)).parent
    if not os.path.lexists(folder):
        if figures is not None and Path(os.path.realpath(figures)).is_relative_to(folder):
            return  # it is made for them
        template = "the folder {folder:quoted} does not exist"
    elif not folder.is_dir():
        template = "{folder:quoted} is not a folder"
    elif not os.access(folder, os.W_OK | os.X_OK):
        template = "the folder {folder:quoted} cannot be written to"
    else:
        return
    raise _cannot_write(file, Words(template, folder=folder))


def _folder(figures: object, file: Path) -> Path:
    folder = _path(figures, Words("`figures=` needs a folder's"))
    optional_import("matplotlib", "matplotlib", "Saving the figures")
    if os.path.abspath(file) in map(os.path.abspath, (folder, *folder.parents)):
        raise refusal(
            "{file:quoted} cannot be both the report and a folder for its figures.", file=file
        )
    nearest = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
    if not os.path.isdir(nearest) or not os.access(nearest, os.W_OK | os.X_OK):
        reason = "cannot be written to" if os.path.isdir(nearest) else "is not a folder"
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
    _check_place(file, None if figures is None else _folder(figures, file))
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
    for name in drawn:
        _existing(folder / name)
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


def _take_over(draft: Path, old: os.stat_result) -> None:
    """Give the draft the owners and the permissions of the file that it will replace."""
    new = draft.stat()
    if new.st_gid != old.st_gid:
        try:
            os.chown(draft, -1, old.st_gid)
        except PermissionError as error:  # another group could then read it
            raise OSError("a new file could not keep its group") from error
    os.chmod(draft, stat.S_IMODE(old.st_mode))
    if new.st_uid != old.st_uid:
        with contextlib.suppress(OSError):  # only an administrator may
            os.chown(draft, old.st_uid, -1)


def _replace(draft: Path, target: Path, file: Path) -> None:
    try:
        os.replace(draft, target)
    except OSError as error:
        raise refusal(
            "Cannot write {file:quoted}: it could not be replaced ({reason}), and is as it was.",
            remedy="If it is open in Word or another program, close it. Or name another file.",
            file=file,
            reason=_reason(error),
        ) from error


def write(file: Path, content: bytes) -> None:
    """An existing file is replaced only once the new one is whole."""
    old, target = _existing(file), Path(os.path.realpath(file))
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        if old is not None and not stat.S_ISREG(old.st_mode):  # a device or a pipe
            file.write_bytes(content)
            return
        with draft.open("xb") as stream:
            if old is not None:
                _take_over(draft, old)
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if old is None:
            os.replace(draft, target)
        else:
            _replace(draft, target, file)
    except OSError as error:
        raise _cannot_write(file, _reason(error)) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
