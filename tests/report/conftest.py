import html
import re

import pytest

from pyclnc.report import plots


@pytest.fixture
def report(tmp_path, monkeypatch):
    """A report's sections as text, by their numbers. Drawing is slow, and is tested elsewhere."""
    monkeypatch.setattr(plots, "svg", lambda *given, **more: "")

    def sections(result, **options):
        page = result.report(tmp_path / "r.html", **options).read_text(encoding="utf-8")
        parts = re.split("<h2>", re.sub("<style.*?</style>", "", page, flags=re.DOTALL))
        return [" ".join(html.unescape(re.sub("<[^>]+>", " ", p)).split()) for p in parts]

    return sections
