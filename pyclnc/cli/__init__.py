"""The shell door."""

from __future__ import annotations

import codecs
import io
import os
import re
import sys
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

from ..errors import ClncError, ClncWarning
from .arguments import build_parser, keywords, parse

_ANALYSES = re.compile(r"\b(robust_interval|jackknife|marginal|bootstrap|sensitivity)\(\)")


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
    try:
        _run(parser, arguments)
    except ClncError as error:
        return _fail(_as_flags(parser, arguments, str(error)))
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


def _run(parser: ArgumentParser, arguments: Namespace) -> None:
    from . import commands  # slow to import, and --help needs none of it

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ClncWarning)
        text = commands.run(arguments)
    # On a terminal a summary shows its own warnings. They go first, as a pipe may close early.
    if not sys.stdout.isatty() or arguments.json or arguments.command == "report":
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            if arguments.command in ("report", "run"):
                message = _ANALYSES.sub(_without_a_flag, message)
            print(f"pyclnc: warning: {_as_flags(parser, arguments, message)}", file=sys.stderr)
    print(text, flush=True)


def _without_a_flag(analysis: re.Match[str]) -> str:
    """A page has these analyses itself, but not every fit's robust set."""
    if analysis[1] == "robust_interval":
        return "pyclnc fit --robust-interval"
    return f"the page's {analysis[1]}"


def _as_flags(parser: ArgumentParser, arguments: Namespace, message: str) -> str:
    """Turn `na_values=` into `--na-values`, and `jackknife()` into `--jackknife`."""

    def flag(found: re.Match[str]) -> str:
        name = found[1].replace("_", "-")
        has_value = found.lastindex == 2 and (found[2] == "'" or found[2].isdigit())
        return f"--{name} " if has_value else f"--{name}"

    if arguments.command == "run":  # the others are keys of the plan
        return re.sub(r"(?<![\w'])(seed|blind|figures)=(?=(\S?))", flag, message)
    keyword = rf"(?<![\w'])({'|'.join(keywords(parser))})=(?=(\S?))"
    return _ANALYSES.sub(flag, re.sub(keyword, flag, message))
