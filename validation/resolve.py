"""Check that every extra can be installed on the lowest Python that the project claims.

Usage: python -m validation.resolve [PYPROJECT]

uv needs no interpreter of that version. It does not read pip's settings, so they are passed on.
"""

from __future__ import annotations

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

_VARIABLES = {"index-url": "UV_DEFAULT_INDEX", "cert": "SSL_CERT_FILE"}


def _pip_settings() -> dict[str, str]:
    """Those of `pip install`, where a later section outranks an earlier one."""
    listed = subprocess.check_output([sys.executable, "-m", "pip", "config", "list"], text=True)
    return {
        name: ast.literal_eval(value)
        for section in ("global", "install", ":env:")
        for name, value in re.findall(rf"^{section}\.([\w-]+)=(.*)$", listed, re.MULTILINE)
    }


def resolve(project: Path) -> int:
    (lowest,) = re.findall(r'^requires-python = ">=([\d.]+)"', project.read_text(), re.MULTILINE)
    settings = _pip_settings()
    environment = {_VARIABLES[name]: settings[name] for name in _VARIABLES.keys() & settings}
    command = [sys.executable, "-m", "uv", "pip", "compile", str(project), "--all-extras", "-q"]
    command += ["--python", sys.executable, "--python-version", lowest]
    command += ["--index-strategy", "unsafe-best-match"]  # pip's own rule
    for name in ("extra-index-url", "find-links"):
        command += [f"--{name}={place}" for place in settings.get(name, "").split()]
    done = subprocess.run(command, env=os.environ | environment, stdout=subprocess.DEVNULL)
    print(f"Every extra on Python {lowest}: {'FAILED' if done.returncode else 'resolved'}")
    return done.returncode


if __name__ == "__main__":
    sys.exit(resolve(Path(sys.argv[1] if len(sys.argv) > 1 else "pyproject.toml")))
