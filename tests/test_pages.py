import pytest

from validation.pages import pages, rendered


@pytest.mark.slow
@pytest.mark.parametrize("page", pages(), ids=lambda page: page.name)
def test_the_code_runs_and_prints_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert rendered(page, save_figures=False) == page.read_text(encoding="utf-8"), "run make pages"


def test_stale_output_is_noticed(tmp_path):
    (tmp_path / "page.md").write_text("```python\nprint(1 + 1)\n```\n\n```text\n3\n```\n")
    assert rendered(tmp_path / "page.md", save_figures=False).endswith("```text\n2\n```\n")
