import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
SECTIONS = re.findall(
    r"^#+ (.+)\n\n\*Code: (.+)\. In R: `(.+)`\.\*$", (ROOT / "docs/method.md").read_text(), re.M
)


def test_each_estimator_and_its_section_of_the_manual_name_each_other():
    named = {name: title for title, code, _ in SECTIONS for name in re.findall("`(.+?)`", code)}
    files = {f"estimators/{each.name}" for each in (ROOT / "pyclnc/estimators").glob("[a-z]*.py")}
    assert files - named.keys() == {"estimators/catalogue.py", "estimators/definition.py"}
    for name, title in named.items():
        source = (ROOT / "pyclnc" / name).read_text()
        assert f'docs/method.md: "{title}"' in source or name.startswith("analyses"), name
    assert all((ROOT / "validation/r" / name).exists() for *_, name in SECTIONS)
