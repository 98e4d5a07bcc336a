"""A document in Word, on the page, and as files of figures. Its figures are made up."""

import io
import os
import re
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import docx
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

import pyclnc
from pyclnc.cli import main
from pyclnc.report import charts
from pyclnc.report.blocks import (
    Bullets,
    Code,
    Definitions,
    Document,
    Flow,
    Grid,
    Heading,
    Key,
    Picture,
)
from pyclnc.report.document import Report
from pyclnc.report.page.saving import save
from tests.helpers import FLAGS, fit

pytestmark = pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")

BANNER = "Dry run: the arms are shuffled"
HEADER = ["Characteristic", "Psychotherapy", "never-takers", *["Difference (95% CI)"] * 3, "p"]
ROW = ["Hospitalisations, PHQ-9", "1,234 (45.6%)", "12.5", *["-10.25 (-112.50 to -1.75)"] * 3]
ROW += ["< 0.001"]
WHOLE = ["Hospitalisations,", "PHQ-9", "Psychotherapy", "never-takers", "(-112.50 to -1.75)"]
WHOLE += ["-10.25", "< 0.001", "Characteristic", "(95% CI)"]
ARMS = ["Usual care", "Course", "Online"]


def forest(label="Complier effect"):
    table = pd.DataFrame({"estimate": [1, 2], "conf_low": [0.5, 1], "conf_high": [1.5, 3]})
    rows = {"labels": [label, "As treated"], "texts": ["1 (0.5 to 1.5)", "2 (1 to 3)"]}
    subject = charts.Subject("y", 9, "more")
    return charts.intervals("forest", table, label, False, subject, title="", **rows)


@pytest.fixture
def document():
    boxes = [["Randomised: 600"], *([f"{arm}: 200", "Lost to follow-up: 7"] for arm in ARMS)]
    sections = {
        "Participants": [Key(["First."]), Flow([*boxes, [], ["Groups: 18"], []], 3, "The flow.")],
        "Results": [
            Heading("All outcomes"),
            Grid(HEADER, [ROW] * 70, caption="The effects."),
            Picture(forest(), "The forest."),
            Code("fit(a=-1,\n    b='x')"),
        ],
    }
    return Document("A trial", sections, BANNER)


def saved(document, file, figures=None):
    save(file, document, notes := [], figures)
    assert not notes
    return file


def plain(text):
    return text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-")


def cells(table):
    return [[plain(cell.text) for cell in row.cells] for row in table.rows]


def test_word_has_real_headings_tables_and_captions(document, tmp_path):
    file = docx.Document(saved(document, tmp_path / "r.DOCX"))
    assert [(p.style.name, p.text) for p in file.paragraphs if p.text] == [
        ("Title", "A trial"),
        ("Heading 1", "1. Participants"),
        ("Key Finding", "First."),
        ("Caption", "Figure 1. The flow."),
        ("Heading 1", "2. Results"),
        ("Heading 2", "All outcomes"),
        ("Caption", "Table 1. The effects."),
        ("Caption", "Figure 2. The forest."),
        ("Code", "fit(a=-1,\n    b='x')"),
    ]
    captions = [p for p in file.paragraphs if p.style.name == "Caption"]
    assert [p.paragraph_format.keep_with_next for p in captions] == [False, True, False]
    flow, table = file.tables
    assert cells(table) == [HEADER, *[ROW] * 70]
    assert len(table._tbl.xpath("w:tr[1]//w:tblHeader")) == 1
    assert len(table._tbl.xpath(".//w:cantSplit")) == 71
    assert [row[::2] for row in cells(flow)[1:]] == [
        ["↓"] * 3,
        [f"{arm}: 200\nLost to follow-up: 7" for arm in ARMS],
        ["", "↓", ""],
        ["", "Groups: 18", ""],
    ]
    (picture,) = file.inline_shapes
    assert "Complier effect: 1 (0.5 to 1.5)" in picture._inline.docPr.get("descr")
    (image,) = file.part.package.image_parts
    assert image.image.px_width / picture.width.inches >= 300
    page = file.sections[0]
    assert (round(page.page_width.mm), round(page.page_height.mm)) == (210, 297)


def test_a_word_file_names_nobody(document, tmp_path):
    with zipfile.ZipFile(saved(document, tmp_path / "r.docx")) as archive:
        assert [n for n in archive.namelist() if "docProps" in n] == ["docProps/core.xml"]
        assert not any(b"python-docx" in archive.read(name) for name in archive.namelist())
    properties = docx.Document(tmp_path / "r.docx").core_properties
    assert (properties.title, properties.author, properties.last_modified_by) == ("A trial", "", "")


def test_text_stays_text(tmp_path):
    text = (
        '</w:t><w:fldSimple w:instr="DATE"/> { PAGE } &amp; $\\frac$ \x13DATE\x15\x00\ud800\uffff'
    )
    shown = re.sub("[\x13\x15\x00\ud800\uffff]", "\ufffd", text)
    blocks = [Heading(text), text, Bullets([text]), Key([text]), Code(text)]
    blocks += [Definitions({text: text}), Grid([text], [[text]], caption=text)]
    blocks += [Flow([[text], [text], [text]], caption=text), Picture(forest(text), text)]
    document = Document(text * 5, {text: blocks}, text)
    file = docx.Document(saved(document, tmp_path / "r.docx", tmp_path))
    assert all(shown in p.text for p in file.paragraphs if p.text)
    assert cells(file.tables[0]) == [[shown], [shown]]
    assert file.sections[0].header.paragraphs[0].text == shown
    assert not file.element.xpath("//w:fldSimple")
    fields = {each.text for each in file.element.xpath("//w:instrText")}
    assert fields == {r"SEQ Table \* ARABIC", r"SEQ Figure \* ARABIC"}
    assert shown in "".join(ElementTree.parse(tmp_path / "figure-2.svg").getroot().itertext())
    assert "<w:" not in saved(document, tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_minus_sign_is_a_character(tmp_path):
    text = "-3.34 (-5.1 to -1.2e-05), 1e-05, PHQ-9, dose-2, 10%-20%, 2-3, -"
    document = Document("", {"": [text, Grid(["p"], [[text]])]})
    file = docx.Document(saved(document, tmp_path / "r.docx"))
    shown = (
        "\u22123.34 (\u22125.1 to \u22121.2e\u221205), 1e\u221205, PHQ-9, dose-2, 10%-20%, 2-3, -"
    )
    texts = [each.text.replace("\xa0", " ") for each in file.element.xpath("//w:t") if each.text]
    assert texts.count(shown) == 2 and not file.element.xpath("//w:noBreakHyphen")


USUAL, COURSE = (
    "\u05d8\u05d9\u05e4\u05d5\u05dc \u05e8\u05d2\u05d9\u05dc",
    "\u062f\u0648\u0631\u0629",
)
MIXED = f"{USUAL}: 12 (34%), {COURSE} 56 78"


def test_right_to_left_names_are_fenced_in(tmp_path):
    fenced = f"\u200e{USUAL}\u200e: 12 (34%), \u200e{COURSE}\u200e 56 78"
    report = Report([MIXED])
    assert str(report) == report.to_markdown().strip() == fenced and MIXED in report
    file = docx.Document(saved(Document("", {"": [MIXED]}), tmp_path / "r.docx"))
    assert file.paragraphs[-1].text == fenced
    assert str(Report(["\u202eab 12"])) == "ab 12"


@pytest.mark.slow
def test_a_browser_keeps_the_figures_after_a_right_to_left_name(tmp_path):
    blocks = [MIXED, Grid(["Arm"], [[MIXED]]), Flow([[MIXED], ["a"], ["b"]])]
    lefts = """e => {
        const walker = document.createTreeWalker(e, NodeFilter.SHOW_TEXT), found = [];
        while (walker.nextNode())
            for (const {index} of walker.currentNode.data.matchAll(/[0-9\\u05d8\\u062f]/g)) {
                const range = new Range();
                range.setStart(walker.currentNode, index);
                range.setEnd(walker.currentNode, index + 1);
                found.push(range.getBoundingClientRect().left);
            }
        return found;
    }"""
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(saved(Document("", {"": blocks}), tmp_path / "r.html").as_uri())
        for place in ("section > p", "td", ".flow b"):
            found = page.locator(place).first.evaluate(lefts)
            assert len(found) == 10 and found == sorted(found)


def test_the_pictures_in_a_report_carry_the_banner(document, tmp_path):
    marked, unmarked = (
        docx.Document(saved(each, tmp_path / "r.docx"))
        for each in (document, replace(document, banner=""))
    )
    for file, expected in ((marked, True), (unmarked, False)):
        (part,) = file.part.package.image_parts
        colours = Image.open(io.BytesIO(part.blob)).convert("RGB").getcolors(1 << 24)
        assert any(colour == (160, 0, 0) for _, colour in colours) == expected
    assert marked.inline_shapes[0]._inline.docPr.get("descr").startswith(BANNER)
    text = saved(document, tmp_path / "r.html").read_text(encoding="utf-8")
    assert BANNER in text[text.index("<svg") : text.index("</svg>")]


def assert_printed_well(pdf):
    text = subprocess.check_output(["pdftotext", "-raw", pdf, "-"], encoding="utf-8")
    pages = plain(text).split("\f")[:-1]
    assert len(pages) > 2 and all(page.count(BANNER) == 1 for page in pages[:-1])
    assert BANNER in pages[-1]  # whose picture may have it too
    with_rows = [page for page in pages if "12.5" in page]
    assert len(with_rows) > 1 and all(piece in page for page in with_rows for piece in WHOLE)
    assert "".join(pages).count("(-112.50 to -1.75)") == 3 * 70
    assert "Table 1. The effects." in with_rows[0]
    return pages


@pytest.mark.slow
def test_word_as_libreoffice_prints_it(document, tmp_path):
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    file = saved(document, tmp_path / "r.docx")
    subprocess.run(["soffice", profile, "--convert-to", "pdf", file], cwd=tmp_path, check=True)
    pages = assert_printed_well(tmp_path / "r.pdf")
    assert all(str(number) in page.splitlines() for number, page in enumerate(pages, 1))


@pytest.mark.slow
def test_the_page_in_print_and_on_a_phone(document, tmp_path):
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(saved(document, tmp_path / "r.html").as_uri())
        captions = page.locator("figcaption, caption").all_inner_texts()
        assert captions == ["Figure 1. The flow.", "Table 1. The effects.", "Figure 2. The forest."]
        for width in (360, 620, 1200):
            page.set_viewport_size({"width": width, "height": 800})
            scrolls = "[document.documentElement, ...document.querySelectorAll('.rows, .flow')]"
            assert not page.evaluate(f"{scrolls}.some(e => e.scrollWidth > e.clientWidth)")
            arms = [page.get_by_text(f"{arm}: 200").bounding_box() for arm in ARMS]
            assert len({box["y"] for box in arms}) == 1
        page.pdf(path=tmp_path / "r.pdf", prefer_css_page_size=True)
    assert_printed_well(tmp_path / "r.pdf")


@pytest.mark.parametrize("name", ["r.html", "r.docx"])
def test_each_figure_is_saved_twice_with_the_banner(document, tmp_path, name):
    folder, unmarked = tmp_path / "new" / "figures", tmp_path / "unmarked"
    saved(document, tmp_path / name, folder)
    saved(replace(document, banner=""), tmp_path / name, unmarked)
    assert set(os.listdir(folder)) == {f"figure-{n}.{x}" for n in (1, 2) for x in ("png", "svg")}
    for number, words in ((1, "Online: 200"), (2, "2 (1 to 3)")):
        texts = set(ElementTree.parse(folder / f"figure-{number}.svg").getroot().itertext())
        assert {words, BANNER} <= texts
        with Image.open(folder / f"figure-{number}.png") as image:
            assert image.info["dpi"] == pytest.approx((300, 300), abs=0.01)  # stored per metre
            with Image.open(unmarked / f"figure-{number}.png") as other:
                assert image.height > other.height


def test_older_figures_are_kept_and_pointed_out(document, tmp_path):
    (tmp_path / "figure-3.png").write_text("old")
    save(tmp_path / "r.html", document, notes := [], tmp_path)
    assert len(notes) == 1 and "not this report's: 'figure-3.png'" in str(notes[0])
    assert (tmp_path / "figure-3.png").read_text() == "old"


def test_characters_that_no_font_has_are_pointed_out(tmp_path):
    document = Document("", {"": [Picture(forest("\U0010fffd"), "A forest.")] * 2})
    save(tmp_path / "r.docx", document, notes := [])
    assert len(notes) == 1 and "its fonts lack" in str(notes[0])


@pytest.mark.parametrize(
    ("figures", "message"),
    [("taken/below", "'taken' is not a folder"), ("r.docx", "both"), (True, "a folder's path")],
)
def test_a_bad_folder_is_refused_before_any_writing(trial, tmp_path, monkeypatch, figures, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").touch()
    with pytest.raises(pyclnc.ClncError, match=message):
        fit(trial).report("r.docx", figures=figures)
    assert os.listdir() == ["taken"]


def test_without_matplotlib(document, tmp_path, monkeypatch):
    for name in ("matplotlib", "matplotlib.style", "matplotlib.font_manager"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(pyclnc.ClncError, match="Saving the figures needs matplotlib"):
        save(tmp_path / "r.docx", document, [], tmp_path / "figures")
    assert not os.listdir(tmp_path)
    save(tmp_path / "r.docx", document, notes := [])
    file = docx.Document(tmp_path / "r.docx")
    assert len(notes) == 1 and "pip install matplotlib" in str(notes[0]) and len(file.tables) == 2
    assert any(p.text.startswith("Figure 2 is left out") for p in file.paragraphs)


def test_without_python_docx_no_data_are_read(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "docx", None)
    assert main(["report", "never-read.csv", *FLAGS, "-o", str(tmp_path / "r.docx")]) == 1
    assert "pip install python-docx" in capsys.readouterr().err


def test_a_word_file_is_replaced_only_by_a_whole_one(document, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    (file := tmp_path / "r.docx").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(pyclnc.ClncError, match="No space left"):
        save(file, document, [])
    assert file.read_text() == "old" and os.listdir(tmp_path) == ["r.docx"]
