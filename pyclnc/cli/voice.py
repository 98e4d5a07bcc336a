"""How a message spells our options and functions for somebody at the shell."""

from __future__ import annotations

from argparse import ArgumentParser

from ..voices import Voice
from .arguments import flags_by_command

_ON_A_PAGE = ("jackknife", "marginal", "bootstrap", "sensitivity", "diagnostics")


def shell_voice(parser: ArgumentParser, command: str) -> Voice:
    flags = flags_by_command(parser)

    def call(function: str) -> str:
        if command in ("report", "run") and function in _ON_A_PAGE:
            return f"the page's {function}"
        if function not in flags["fit"]:
            return f"{function}()"
        flag = f"--{function.replace('_', '-')}"
        return flag if command == "fit" else f"pyclnc fit {flag}"

    if command == "run":  # the other options are keys of the plan
        return Voice(calls=call, flags=flags[command])
    keys = {"reps": "bootstrap"} if "bootstrap" in flags[command] else {}
    return Voice(calls=call, flags=set[str]().union(*flags.values()), keys=keys)
