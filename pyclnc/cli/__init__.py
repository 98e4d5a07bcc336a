"""The shell door."""

from __future__ import annotations

import codecs
import io
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from ..errors import ClncError, ClncWarning, note_of
from ..notes import texts
from ..voices import Voice
from .arguments import build_parser, parse
from .voice import shell_voice


def main(argv: Sequence[str] | None = None) -> int:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed; print() would send stderr's lines to stdout
            setattr(sys, name, io.StringIO())
    parser = build_parser()
    arguments = parse(parser, list(sys.argv[1:] if argv is None else argv))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
        if arguments.format == "markdown" and codecs.lookup(sys.stdout.encoding).name != "utf-8":
            sys.stdout.reconfigure(encoding="ascii", errors="xmlcharrefreplace")
    voice = shell_voice(parser, arguments.command)
    try:
        _run(arguments, voice)
    except ClncError as error:
        return _fail(note_of(error).said(voice))
    except MemoryError:
        return _fail("There is not enough memory. Group repeated rows and give --freq.")
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader has all that it wants. Python would flush again at exit, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _fail(message: str) -> int:
    print(f"pyclnc: error: {message}", file=sys.stderr)
    return 1


def _run(arguments: Namespace, voice: Voice) -> None:
    from . import commands  # slow to import, and --help needs none of it

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ClncWarning)
        text = commands.run(arguments, voice)
    # On a terminal a summary shows its own warnings. They go first, as a pipe may close early.
    if not sys.stdout.isatty() or arguments.json or arguments.command == "report":
        raised = [each.message for each in caught if isinstance(each.message, Warning)]
        for message in texts(map(note_of, raised), voice):
            print(f"pyclnc: warning: {message}", file=sys.stderr)
    print(text, flush=True)
