import subprocess
import sys

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import pyclnc
from tests.helpers import assert_same, fit, quiet_fit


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


def test_an_ambiguous_number_matters_only_if_it_is_used(data, tmp_path):
    data = data.dropna().astype({"y1": int, "y2": int}).assign(v=lambda d: 1001 + d.index % 7)
    data.assign(v=data["v"].map("{:,}".format)).to_csv(tmp_path / "t.csv", index=False, sep=";")
    assert_same(fit(tmp_path / "t.csv"), fit(data))
    with pytest.raises(pyclnc.ClncError, match=r"'1,00\d' may be 100\d or 1.00\d.*decimal="):
        fit(tmp_path / "t.csv", effect="v")
    assert list(pyclnc.read(tmp_path / "t.csv", decimal=".")["v"]) == list(data["v"])


def test_a_list_of_codes_does_not_turn_points_into_thousands(data, tmp_path):
    data = data.assign(v=(20 + data["v"]).round(3))
    written = data.astype({"y1": "Int8", "y2": "Int8"}).assign(codes="1,2")
    written.to_csv(tmp_path / "t.csv", index=False, float_format="%.3f")
    with pytest.raises(pyclnc.ClncError, match=r"column 'v'.*decimal="):
        fit(tmp_path / "t.csv", effect="v")
    assert_same(
        fit(pyclnc.read(tmp_path / "t.csv", decimal="."), effect="v"), fit(data, effect="v")
    )


def test_identifiers_stay_text(tmp_path):
    (tmp_path / "t.csv").write_text("a,b,c\n01,90071992547409931,1\n1,90071992547409932,2\n")
    assert pyclnc.read(tmp_path / "t.csv").nunique().tolist() == [2, 2, 2]


@pytest.mark.parametrize("kind", WRITERS)
def test_formats_whole_truncated_and_empty(data, tmp_path, kind):
    file = tmp_path / f"t.{kind}"
    WRITERS[kind](data, str(file))
    assert_reads(file, data)
    content = file.read_bytes()
    cuts = [content.index(b",", len(content) // 2)] if kind == "csv" else [4003, 8000, -900]
    for cut in cuts:
        file.write_bytes(content[:cut])
        with pytest.raises(pyclnc.ClncError, match="truncated"):
            pyclnc.read(file)
    file.write_bytes(b"")
    with pytest.raises(pyclnc.ClncError, match="empty"):
        pyclnc.read(file)


def test_value_labels_and_declared_missing_codes(data, tmp_path):
    coded = data.assign(
        y1=2 - data["y1"], y2=data["y2"].fillna(9), site=pd.factorize(data["site"], sort=True)[0]
    ).assign(unused=data.index % 2)
    labels = {
        "y1": {1: "Yes", 2: "No"},
        "y2": {0: "No", 1: "Yes", 9: "Refused"},
        "z": {0: "Leaflet", 1: "Course"},
        "v": {99: "Unknown"},
        "site": dict(enumerate(sorted(data["site"].unique()))),
        "unused": {0: "Other", 1: "Other"},
    }
    spss, stata = str(tmp_path / "t.sav"), str(tmp_path / "t.dta")
    pyreadstat.write_sav(coded, spss, variable_value_labels=labels, missing_ranges={"y2": [9]})
    assert_reads(spss, data)
    assert_same(fit(pyclnc.read(spss)[100:], levels={"z": 1}), fit(data[100:]))
    pyreadstat.write_dta(coded, stata, variable_value_labels=labels)
    for code in (9, "Refused"):
        assert_same(fit(stata, na_values={"y2": code}), fit(data))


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
        ("t.sas7bdat", b"a,b,c\n1,2,3\n", "not a SAS file"),
        ("t.xlsx", b"a,b,c\n1,2,3\n", "not a workbook"),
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
