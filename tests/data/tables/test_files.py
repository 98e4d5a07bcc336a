import gzip
import os
import re
import subprocess
import sys
import threading
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow
import pyarrow.parquet
import pyreadstat
import pytest
import xlwt

import pyclnc
from pyclnc.data.tables.files import blocks, delimited, parsers, r_data, source
from tests.helpers import assert_same, fit, quiet_fit, warned


def write_sas(data, file):
    """No Python library writes this format."""
    pyreadstat.write_sav(data, f"{file}.sav")
    code = (
        "file <- commandArgs(TRUE); haven::write_sas(haven::read_sav(paste0(file, '.sav')), file)"
    )
    subprocess.run(["Rscript", "-e", code, file], check=True)


WRITERS = {
    "sas7bdat": write_sas,
    "xlsx": lambda data, file: data.to_excel(file, index=False, startrow=2, startcol=1),
    "parquet": lambda data, file: data.set_index("site").to_parquet(file),
    "feather": lambda data, file: data.to_feather(file),
    "csv.gz": lambda data, file: data.to_csv(file),
    "csv.xz": lambda data, file: data.to_csv(file),
    "csv.bz2": lambda data, file: data.to_csv(file),
    "csv.zip": lambda data, file: data.to_csv(file),
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
    "csv": lambda data, file: data.to_csv(file),
}


@pytest.fixture
def data(trial):
    sites = trial["site"].replace({"east": "Besançon", "north": "Köln, Süd"})
    return trial[["y1", "y2", "z", "x"]].assign(v=trial["v"].round(4), site=sites)


def assert_reads(file, data):
    assert_same(quiet_fit(file, effect="v + site"), fit(data, effect="v + site"))
    assert set(pyclnc.read(file).rename(columns=str.lower)["site"]) == set(data["site"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "dialect",
    [
        {},
        {"sep": "\t", "lineterminator": "\r"},
        {"sep": ";", "decimal": ",", "lineterminator": "\r\n"},
        {"decimal": ",", "quoting": 1, "na_rep": "NA"},
    ],
)
def test_text_dialects(data, tmp_path, encoding, dialect):
    data.to_csv(tmp_path / "t.csv", index=False, encoding=encoding, **dialect)
    assert_reads(tmp_path / "t.csv", data)


@pytest.mark.parametrize(
    "title", ["Trial 7\n\n", "Trial 7,,,,,\nExported,today,,,,\n,,,,,\n", "sep=,\n"]
)
def test_titles_empty_rows_and_untidy_headers(data, tmp_path, title):
    rows = data.to_csv(index=False, header=False).replace("\n", "\n\n,,,,,\n", 5)
    (tmp_path / "t.csv").write_text(f"{title} Y1, y2 ,Z,x,V,Site\n{rows}\n\n", encoding="utf-8")
    assert_reads(tmp_path / "t.csv", data)


def test_a_guessed_code_page_is_reported_and_can_be_given(data, tmp_path):
    cities = dict(zip(data["site"].unique(), ["Москва", "Новосибирск", "Казань"], strict=True))
    data.replace({"site": cities}).to_csv(tmp_path / "t.csv", index=False, encoding="cp1251")
    with pytest.warns(pyclnc.ClncWarning, match="read as cp1251"):
        fit(tmp_path / "t.csv")
    assert set(pyclnc.read(tmp_path / "t.csv", encoding="cp1251")["site"]) == set(cities.values())


def test_stray_bytes_in_an_unused_column_stop_nothing(data, tmp_path):
    content = data.assign(remark="ok").to_csv(index=False).encode()
    (tmp_path / "t.csv").write_bytes(content.replace(b"ok", b"\x1b[1m\xe9", 1))
    assert_reads(tmp_path / "t.csv", data)


@pytest.mark.parametrize("other", ["7", "1,2", "0.5"])
@pytest.mark.parametrize(
    ("sep", "mark", "verdict"),
    [
        (",", ".", "read"),
        ("\t", ".", "warned"),
        ("\t", ",", "refused"),
        (";", ",", "warned"),
        (";", ".", "warned"),
    ],
)
def test_a_mark_that_may_group_thousands_is_judged_by_its_column_alone(
    data, tmp_path, sep, mark, verdict, other
):
    file, data = tmp_path / "t.csv", data.assign(v=(20 + data["v"]).round(3))
    spelt = data["v"].map("{:.3f}".format).str.replace(".", mark)
    data.assign(v=spelt, other=other).to_csv(file, index=False, sep=sep)
    assert_same(fit(file), fit(data))
    expected = fit(data, effect="v")
    assert_same(fit(pyclnc.read(file, decimal=mark), effect="v"), expected)
    grouped = pyclnc.read(file, decimal=",."[mark == ","])
    assert list(grouped["v"]) == list((1000 * data["v"]).round())
    for table in (file, pyclnc.read(file)):
        if verdict == "refused":
            with pytest.raises(pyclnc.ClncError, match=r"column 'v'.*may be.*decimal="):
                fit(table, effect="v")
        elif verdict == "warned":
            assert_same(warned(table, "give decimal=", effect="v"), expected)
        else:
            assert_same(fit(table, effect="v"), expected)
    table["v"] = data["v"] + 100  # a repair ends the verdict
    assert fit(table, effect="v").params["delta"] == pytest.approx(expected.params["delta"])


def test_a_quoted_comma_between_commas_groups_thousands_with_a_warning(data, tmp_path):
    data = data.assign(v=(90_000 + 1000 * data["v"]).round())
    data.assign(v=data["v"].map("{:,.0f}".format)).to_csv(file := tmp_path / "t.csv", index=False)
    assert_same(warned(file, "give decimal=','", effect="v"), fit(data, effect="v"))
    assert list(pyclnc.read(file, decimal=",")["v"]) == list(data["v"] / 1000)


def test_identifiers_stay_text(tmp_path):
    (tmp_path / "t.csv").write_text("a,b,c\n01,90071992547409931,1\n1,90071992547409932,2\n")
    assert pyclnc.read(tmp_path / "t.csv").nunique().tolist() == [2, 2, 2]


@pytest.mark.parametrize(
    "kind", [pytest.param(k, marks=pytest.mark.slow) if k == "sas7bdat" else k for k in WRITERS]
)
def test_formats_whole_truncated_and_empty(data, tmp_path, kind):
    file = tmp_path / f"t.{kind}"
    WRITERS[kind](data, str(file))
    assert_reads(file, data)
    content = file.read_bytes()
    (misnamed := tmp_path / "t.xls").write_bytes(content)
    assert_reads(misnamed, data)
    cuts = [content.index(b",", len(content) // 2)] if kind == "csv" else [4003, 4800, -900]
    for cut in cuts:
        file.write_bytes(content[:cut])
        with pytest.raises(pyclnc.ClncError, match="truncated"):
            pyclnc.read(file)
    file.write_bytes(b"")
    with pytest.raises(pyclnc.ClncError, match="empty"):
        pyclnc.read(file)


def test_a_workbook_with_several_tables_needs_a_sheet(data, tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        data.to_excel(book, sheet_name="Main", index=False)
        data[:9].to_excel(book, sheet_name="Pilot", index=False)
    with pytest.raises(pyclnc.ClncError, match=r"'Main', 'Pilot'.*sheet="):
        pyclnc.read(tmp_path / "t.xlsx")
    assert len(pyclnc.read(tmp_path / "t.xlsx", sheet="Pilot")) == 9


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.csv", b"a,b,c\n", "no rows"),
        ("t.csv", b"0,1,1\n1,0,1\n", "needs a header"),
        ("t.csv", b"a,b,c\n1,2,3\n1,2,3,4\n1,2,3\n", "line 3 has 4 fields"),
        ("t.csv", b'a,b,c\n1,2,3\n1,2,"x\n1,2,3\n', "line 3 is never closed"),
        ("t.csv", b"a,b,c\n1,2,3\na,b,c\n1,2,3\n", "header is repeated"),
        ("t.csv", np.random.default_rng(1).bytes(999), "not text"),
        ("t.csv", b"a,b,c\n1,2,3\n1,2,3,4\n1,2\n1,2,3\n", "line 3 has 4 fields"),
        ("t.csv", b"a,b,c\n1,2,3\n1,2\n1,2,3\n", "line 3 has 2 fields.*Mend it"),
    ],
    ids=range(8),
)
def test_broken_files(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(pyclnc.ClncError, match=message):
        pyclnc.read(tmp_path / name)


def test_a_missing_extra_gets_its_command(data, tmp_path, monkeypatch):
    pyreadstat.write_sav(data, str(tmp_path / "t.sav"))
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(pyclnc.ClncError, match="-m pip install pyreadstat"):
        pyclnc.read(tmp_path / "t.sav")


def test_a_late_failure_of_the_encoding(data, tmp_path, small_blocks):
    data = data.assign(site=np.where(data.index < 1400, data.index % 2, "Köln"))
    data.assign(site="s" + data["site"]).to_csv(tmp_path / "t.csv", index=False, encoding="cp1252")
    found = warned(tmp_path / "t.csv", "read as cp1252", effect="site")
    assert_same(found, fit(data.assign(site="s" + data["site"]), effect="site"))
    assert "alpha1:site[T.sKöln]" in found.params


@pytest.fixture(params=["pyarrow", "pandas"])
def small_blocks(request, monkeypatch):
    """Send a small file the way of a large one."""
    monkeypatch.setattr(blocks, "BLOCK", 5000)
    monkeypatch.setattr(delimited, "BLOCK", 5000)
    if request.param == "pandas":
        monkeypatch.setattr(parsers.Parser, "with_arrow", lambda *_: {})


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("remark", ["ok", "two\nlines, quoted", "5 feet 3 INCH", "NA"])
def test_blocks_give_what_one_piece_gives(data, tmp_path, small_blocks, remark, end):
    data = data.assign(
        id=[f"S{i}" for i in data.index], remark=remark, dotted="1." + data.index.astype(str)
    )
    lines = data.to_csv(index=False, lineterminator="\0").replace("INCH", '"').split("\0")
    lines[900:900] = ["", ",,,,,,,,"]
    (tmp_path / "t.csv").write_bytes(end.join([*lines, "Total,1,1,1,,,,,"]).encode())
    read = pyclnc.read(tmp_path / "t.csv")
    plain = data.columns.drop(["remark", "dotted"])
    pd.testing.assert_frame_equal(read[plain], data[plain], check_dtype=False)
    found = warned(tmp_path / "t.csv", "row 1505", effect="v", cluster="dotted")
    assert_same(found, fit(data, effect="v", cluster="id"))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,1,1,1,0.5", "line 1001 has 5 fields"),
        ("1,1,1,1,0.5,a,b", "line 1001 has 7 fields"),
        ("y1,y2,z,x,v,site", "repeated on line 1001"),
        ("1,1,1,1,#DIV/0!,a", "'v' holds the spreadsheet error '#DIV/0!'.*row 1001"),
        ("1,1,1,1,UNK,a", "'UNK'.*row 1001"),
        ("1,9,1,1,0.5,a", "'y2'.*row 1001"),
        ("1,1\x000,1,1,0.5,a", "'y2'.*row 1001"),
    ],
)
def test_a_late_fault_is_named_with_its_row(data, tmp_path, small_blocks, row, message):
    lines = data.to_csv(index=False).splitlines()
    lines[500], lines[1000] = "", row
    (tmp_path / "t.csv").write_text("\n".join(lines), encoding="utf-8")
    for load in (str, pyclnc.read):
        with pytest.raises(pyclnc.ClncError, match=message):
            fit(load(tmp_path / "t.csv"), effect="v")


@pytest.mark.parametrize(
    "footer", ["Total,505,301,421,,", ",,,,3.5,Mean", "Source: the registry, 2020", "* provisional"]
)
def test_survey_headers_and_footers_are_left_out_with_a_note(data, tmp_path, footer):
    header, body = data.to_csv(index=False).split("\n", 1)
    questions = "Well before?,Well after?,Arm,Attended?,Score,Site"
    ids = ",".join(f'"{{""ImportId"":""QID{i}""}}"' for i in range(6))
    text = "\n".join([header, questions, ids, body, footer, ",,,,,", ""])
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    found = warned(tmp_path / "t.csv", "rows 2 to 3 of the file ('Well before?')")
    assert "row 1505" in found.notes[1]
    assert_same(found, fit(data))


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
@pytest.mark.parametrize("place", [0, 3, 7])
@pytest.mark.parametrize("comment", ["Total of 3 sessions attended", "Average", "Moved: no form"])
def test_a_last_row_like_its_columns_is_a_subject(data, tmp_path, comment, place, kind):
    data = data[:300].reset_index().assign(**{f"spare{i}": None for i in range(9)})
    data.insert(place, "comment", [None] * 299 + [comment])
    write = data.to_csv if kind == "csv" else data.to_excel
    write(file := tmp_path / f"t.{kind}", index=False)
    assert list(pyclnc.read(file)["index"]) == list(range(300))


@pytest.mark.parametrize(
    "footer", ["Median,1,1,1,1,0.1,east,", "1500,505,301,750,421,3,,Total", ",1,1,1,1,0.1,,Median"]
)
def test_a_full_row_of_summaries_is_no_subject(data, tmp_path, footer):
    data = data.assign(comment=None).set_axis([f"S{i}" for i in data.index])
    (tmp_path / "t.csv").write_text(data.to_csv(index_label="id") + footer, encoding="utf-8")
    assert_same(warned(tmp_path / "t.csv", "row 1502"), fit(data))


def test_skip_names_the_header(data, tmp_path):
    data.to_csv(file := tmp_path / "t.csv", index=False)
    file.write_bytes(b"a,b,c,d,e,f\n1,2,3,4,5,6\n" + file.read_bytes())
    assert_same(fit(pyclnc.read(file, skip=2)), fit(data))
    file.write_text("id,0,6\n1,1,0\n")
    assert list(pyclnc.read(file, skip=0)) == ["id", "0", "6"]
    data.to_parquet(file)
    with pytest.raises(pyclnc.ClncError, match="skip= would be ignored for a Parquet file"):
        pyclnc.read(file, skip=1)


def test_spaces_and_the_row_names_of_r(data, tmp_path):
    data = data.drop(columns="site")
    (tmp_path / "t.txt").write_text(data.to_string(index=False))
    assert_same(fit(tmp_path / "t.txt", effect="v"), fit(data, effect="v"))
    written = data.set_axis((data.index + 1).astype(str))
    written.to_csv(tmp_path / "t.txt", sep=" ", quoting=2, index_label=False)
    assert_same(fit(tmp_path / "t.txt", effect="v"), fit(data, effect="v"))


def test_dotted_and_long_identifiers_stay_apart(data, tmp_path):
    number = data.index % 120
    expected = fit(data.assign(c=number), cluster="c")
    for spelt in ([f"1.{n}" for n in number], [f"{10**18 + n}" for n in number]):
        data.assign(c=spelt).to_csv(tmp_path / "t.csv", index=False)
        for table in (tmp_path / "t.csv", pyclnc.read(tmp_path / "t.csv")):
            assert_same(fit(table, cluster="c"), expected)
    data.assign(c=[f"1.{n:02}" if n else "1.1" for n in number]).to_csv(tmp_path / "t.csv")
    assert_same(warned(tmp_path / "t.csv", "'1.1', '1.10' are kept apart", cluster="c"), expected)
    warned(pyclnc.read(tmp_path / "t.csv"), "became one", cluster="c")


def test_a_workbook_as_people_keep_it(data, tmp_path):
    data = data.sort_values("site", ignore_index=True)
    data.assign(born=1e9).to_excel(file := tmp_path / "t.xlsx", index=False, startrow=1)
    book = openpyxl.load_workbook(file)
    sheet = book.active
    sheet["A1"], sheet["A1504"], sheet["G5"].number_format = (
        "Trial 7",
        "Note: a draft",
        "yyyy-mm-dd",
    )
    for cells in ("A1:G1", "A1504:G1504"):
        sheet.merge_cells(cells)
    for rows in data.groupby("site").indices.values():
        sheet.merge_cells(f"F{rows[0] + 3}:F{rows[-1] + 3}")
    lookup = book.create_sheet("Lookup")
    lookup.append(["code", "label"])
    lookup.sheet_state = "hidden"
    book.save(file)
    assert_same(warned(file, "row 1504", effect="site"), fit(data, effect="site"))
    for cell, shown in (("#REF!", "#REF!"), ("=1+0", "#UNCALCULATED!")):
        sheet["B9"] = cell
        book.save(file)
        with pytest.raises(
            pyclnc.ClncError, match=f"'y2' holds the spreadsheet error '{shown}'.*row 9"
        ):
            fit(file)


def rewritten(file, changes):
    """A copy of a workbook, with some of its XML replaced."""
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(copy := f"{file}.copy", "w") as new:
        for name in old.namelist():
            part = old.read(name)
            for pattern, replacement in changes.items():
                part = re.sub(pattern.encode(), replacement.encode(), part)
            new.writestr(name, part)
    return copy


@pytest.mark.parametrize(
    ("cell", "recalculate", "value"),
    [
        ('<c r="C2" t="str"><f>A2</f></c>', 0, "#UNCALCULATED!"),
        ('<c t="b" r="C2" cm="1">\n <f t="shared" si="0"/>\n <v/>\n</c>', 0, "#UNCALCULATED!"),
        ('<x:c xmlns:x="urn:x" r="C2"><x:f>A2</x:f></x:c>', 0, "#UNCALCULATED!"),
        ("<c r='C2' t='n'><f>A2</f><v></v></c>", 0, "#UNCALCULATED!"),
        ('<c r="C2"><f>A2</f><v>0</v></c>', 1, "#UNCALCULATED!"),
        ('<c r="C2"><f>A2</f><v>0</v></c>', 0, 0),
        ('<c r="C2"><f>A2</f><v>1</v></c>', 1, 1),
        ('<c r="C2" t="str"><f>""</f><v></v></c>', 0, "blank"),
    ],
)
def test_a_formula_without_its_result_in_any_spelling(tmp_path, cell, recalculate, value):
    pd.DataFrame({"a": [1], "b": [2], "c": [3]}).to_excel(tmp_path / "t.xlsx", index=False)
    changes = {'<c r="C2".*?</c>': cell, 'OnLoad="1"': f'OnLoad="{recalculate}"'}
    (found,) = pyclnc.read(rewritten(tmp_path / "t.xlsx", changes))["c"]
    assert ("blank" if pd.isna(found) else found) == value


def test_a_far_cell_is_refused_in_the_sheet_that_is_read(tmp_path):
    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("Stray")):
        sheet.append(["a", "b", "c"])
        sheet.append([1, 2, 3])
        sheet["XFD1048576"].number_format = "0.0"
    sheet["ALL50000"] = "x"
    book.save(tmp_path / "t.xlsx")
    assert len(pyclnc.read(tmp_path / "t.xlsx", sheet="Sheet")) == 1
    with pytest.raises(pyclnc.ClncError, match="'Stray' reaches column ALL and row 50,000"):
        pyclnc.read(tmp_path / "t.xlsx", sheet="Stray")


def test_error_and_merged_cells_in_the_older_and_the_open_format(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Main")
    for i, row in enumerate([["a", "b", "c"], [1, 2, 3], [4, 5]]):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    sheet.row(2).set_cell_error(2, "#DIV/0!")
    book.save(tmp_path / "t.xls")
    assert list(pyclnc.read(tmp_path / "t.xls")["c"]) == ["3", "#DIV/0!"]

    table = pd.DataFrame({"a": [1, 1], "b": [2, 5], "c": ["3", "ERROR"]}).set_index(["a", "b"])
    table.to_excel(tmp_path / "t.ods", engine="odf")
    error = 'office:string-value="" xmlns:c="urn:calc" c:value-type="error"'
    changes = {'office:string-value="ERROR"': error, ">ERROR<": ">#DIV/0!<"}
    found = pyclnc.read(rewritten(tmp_path / "t.ods", changes))
    assert found.to_dict("list") == {"a": [1, 1], "b": [2, 5], "c": ["3", "#DIV/0!"]}
    changes = {
        '<table:table-cell[^>]*"ERROR".*?-cell>': '<table:table-cell table:formula="of:=1"/>'
    }
    assert pyclnc.read(rewritten(tmp_path / "t.ods", changes))["c"][1] == "#UNCALCULATED!"


def test_an_impossible_date_in_an_unused_column_stops_nothing(data, tmp_path):
    dated = data.assign(born=1e18)
    pyreadstat.write_sav(dated, str(tmp_path / "t.sav"), variable_format={"born": "DATE11"})
    assert_reads(tmp_path / "t.sav", data)
    born = pyarrow.array([2**31 - 1] * len(data), pyarrow.date32())
    pyarrow.parquet.write_table(pyarrow.table(data).append_column("born", born), tmp_path / "t")
    assert_reads(tmp_path / "t", data)


def test_a_portable_file(data, tmp_path):
    pyreadstat.write_por(data.drop(columns="site"), str(tmp_path / "t"))
    assert_same(fit(tmp_path / "t", effect="v"), fit(data, effect="v"))


@pytest.mark.slow
def test_the_files_of_r(data, tmp_path, monkeypatch, caplog):
    data.to_csv(tmp_path / "t.csv", index=False)
    code = """
        d <- read.csv("t.csv", encoding = "UTF-8")
        d <- transform(d, site = factor(site), y2 = y2 == 1, day = Sys.Date(), rows = 1:1500)
        d$y1 <- haven::labelled_spss(ifelse(is.na(d$y1), 9, 2 - d$y1), c(Yes = 1, No = 2), 9)
        d$list <- as.list(d$v)
        saveRDS(d, "t.rds"); saveRDS(d, "text.rds", ascii = TRUE); pilot <- d[1:9, ]
        save(d, pilot, file = "t.RData", compress = "xz"); saveRDS(1:3, "vector.rds")
        model <- glm(x ~ z, binomial, d[c("x", "z")]); save(d, model, file = "glm.RData")
        bytes <- as.raw(1:3); save(d, bytes, file = "raw.RData")
        saveRDS(transform(d[1:6], site = as.character(site)), "words.rds")
    """
    subprocess.run(["Rscript", "-e", code], cwd=tmp_path, check=True)
    assert_reads(tmp_path / "t.rds", data)
    assert_reads(tmp_path / "text.rds", data)
    with pytest.raises(pyclnc.ClncError, match=r"'d', 'pilot'.*sheet="):
        pyclnc.read(tmp_path / "t.RData")
    assert_same(fit(pyclnc.read(tmp_path / "t.RData", sheet="d")), fit(data))
    with pytest.raises(pyclnc.ClncError, match="no data frame"):
        pyclnc.read(tmp_path / "vector.rds")
    for name in ("glm.RData", "raw.RData"):
        with pytest.raises(pyclnc.ClncError, match="save the data frame alone"):
            pyclnc.read(tmp_path / name)
    (tmp_path / "cut").write_bytes(gzip.decompress((tmp_path / "t.rds").read_bytes())[:5001])
    with pytest.raises(pyclnc.ClncError, match="truncated"):
        pyclnc.read(tmp_path / "cut")
    monkeypatch.setattr(r_data, "_SLOW_TEXTS", 1000)
    pyclnc.read(tmp_path / "t.rds")  # its factor is stored as numbers
    assert not caplog.text
    pyclnc.read(tmp_path / "words.rds")
    assert "slow" in caplog.text and "Parquet" in caplog.text


def test_odd_paths(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data.to_csv(tmp_path / "~$trial.csv")
    assert_reads("~$trial.csv", data)
    for name, message in (
        ("~nobody-at-all/t.csv", "No such file"),
        ("https://example.invalid/t.csv", "only local files"),
        (".", "directory"),
    ):
        with pytest.raises(pyclnc.ClncError, match=message):
            pyclnc.read(name)
    os.mkfifo("pipe")
    threading.Thread(target=data.to_csv, args=["pipe"]).start()
    assert_same(fit("pipe"), fit(data))


def test_archives_have_a_limit_and_hold_one_table(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "RATIO_APPLIES_FROM", 2**20)
    table = b"a,b,c\n" + b"1,2,3\n" * 2**18
    (tmp_path / "t.gz").write_bytes(gzip.compress(table))
    with zipfile.ZipFile(tmp_path / "t.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.csv", table)
    for name in ("t.gz", "t.zip"):
        with pytest.raises(pyclnc.ClncError, match="more than the limit"):
            pyclnc.read(tmp_path / name)
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        for name in ("README.txt", "__MACOSX/._t.csv", "t.csv"):
            archive.writestr(name, table[:600])
    assert len(pyclnc.read(tmp_path / "t.zip")) == 99
    with zipfile.ZipFile(tmp_path / "t.zip", "a") as archive:
        archive.writestr("u.csv", table[:600])
    with pytest.raises(pyclnc.ClncError, match=r"one table.*'u.csv'"):
        pyclnc.read(tmp_path / "t.zip")


@pytest.mark.parametrize("name", ["licensed_drug_trial.csv", "license_data.txt", "readme2.csv"])
def test_a_table_in_a_zip_may_have_any_name(tmp_path, name):
    for member in (name, "LICENSE", "README.txt"):
        with zipfile.ZipFile(tmp_path / "t.zip", "a") as archive:
            archive.writestr(member, "a,b,c\n1,2,3\n" if member == name else "Words.")
        assert list(pyclnc.read(tmp_path / "t.zip")) == ["a", "b", "c"]


def test_rows_between_two_stray_quotes_are_not_lost_in_silence(data, tmp_path, small_blocks):
    ditto = np.where(data.index.isin([100, 300]), '"', "")
    text = data.drop(columns="site").assign(note=ditto).to_csv(index=False).replace('""""', '"')
    (tmp_path / "t.csv").write_text(text)
    warned(tmp_path / "t.csv", "ends on line 302 holds 200 further lines")
