"""Run the code in the README, the docs and the vignettes, and write its output below it.

Every `python` and `r` block runs, and every `sh` block that calls pyclnc. A block's output is
the `text` block after it, and its figure the image after that. A `toml` block is saved under the
name in its first line. The tests check that rewriting would change nothing.

Usage: python -m validation.pages
"""

from __future__ import annotations

import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
import warnings
from pathlib import Path
from typing import Any

from matplotlib import pyplot
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parents[1]
_BLOCK = re.compile(
    r"(?P<source>```(?P<language>python|r|toml|sh(?=\npyclnc))\n(?P<code>.*?)```\n)"
    r"(\n```text\n.*?```\n)?(?P<image>\n!\[[^\]]*\]\((?P<figure>[^)]*)\)\n)?",
    re.DOTALL,
)


def pages() -> list[Path]:
    """knitr, not this module, renders the R package's vignette."""
    found = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("vignettes/*.md")]
    return sorted(page for page in found if page.name != "2-bse-r.md")


def _run_python(code: str, namespace: dict[str, Any]) -> str:
    def show(message: Warning | str, category: type[Warning], *_: object) -> None:
        print(textwrap.fill(f"{category.__name__}: {message}", 88))

    output = io.StringIO()
    with contextlib.redirect_stdout(output), warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        exec(code, namespace)
    return output.getvalue()


def _run_command(language: str, code: str) -> str:
    command = ["Rscript", "-"] if language == "r" else ["bash", "-e"]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.check_output(command, input=code, text=True, env=os.environ | {"PATH": path})


def rendered(page: Path, *, save_figures: bool) -> str:
    """The page with fresh output. Its code runs in the working directory."""
    namespace: dict[str, Any] = {}
    pyplot.close("all")

    def run(block: re.Match[str]) -> str:
        language, code = block["language"], block["code"]
        if language == "toml":
            Path(code.splitlines()[0].removeprefix("# ")).write_text(code, encoding="utf-8")
            return block[0]
        output = (
            _run_python(code, namespace) if language == "python" else _run_command(language, code)
        )
        if bool(block["figure"]) != bool(pyplot.get_fignums()):
            raise ValueError(
                f"{page.name}: a figure needs an image below its code, and the reverse"
            )
        if block["figure"] and save_figures:
            pyplot.savefig(page.parent / block["figure"], dpi=100)
        pyplot.close("all")
        lines = "\n".join(line.rstrip() for line in output.strip("\n").splitlines())
        return (
            block["source"]
            + (f"\n```text\n{lines}\n```\n" if lines else "")
            + (block["image"] or "")
        )

    return _BLOCK.sub(run, page.read_text(encoding="utf-8"))


def _photograph(page: Path, picture: Path) -> None:
    """The top of a page, down to the end of its flow diagram."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 820, "height": 1200})
        tab.goto(page.absolute().as_uri())
        height = tab.evaluate("document.querySelector('.flow').getBoundingClientRect().bottom")
        tab.screenshot(path=picture, clip={"x": 0, "y": 0, "width": 820, "height": height + 12})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for each in pages():
            each.write_text(rendered(each, save_figures=True), encoding="utf-8")
            if each.name == "README.md":
                _photograph(Path("results.html"), ROOT / "docs/figures/report.png")
