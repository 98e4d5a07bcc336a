"""The page's file: which names it can have, and how it is written."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import uuid
from pathlib import Path

from ...analyses.findings import Findings
from ...errors import ClncError
from ..writers.html import page
from .sections import document


def destination(path: object) -> Path:
    if not isinstance(path, (str, os.PathLike)) or not os.fspath(path):
        raise ClncError(f"The report needs a file's path, not {path!r}.")
    file = Path(os.path.expanduser(path))
    names_a_format = re.search("[a-zA-Z]", file.suffix)  # the end of "draft-1.2" does not
    if names_a_format and file.suffix.lower() not in (".html", ".htm"):
        raise ClncError(
            f"Cannot write '{file.name}': the report is an HTML page, not a {file.suffix} file. "
            f"Name it '{file.stem}.html'. A browser can print that page to PDF."
        )
    return file


def save(file: Path, found: Findings) -> None:
    """What goes wrong with the pictures joins the findings' notes."""
    write(file, page(document(found), found.notes))


def write(file: Path, text: str) -> None:
    """An existing file is replaced only once the new one is whole."""
    content = text.encode(errors="replace")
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
        reason = getattr(error, "strerror", None) or error
        raise ClncError(f"Cannot write '{file}': {reason}.") from error
    finally:
        with contextlib.suppress(OSError):
            if draft is not None:
                draft.unlink()
