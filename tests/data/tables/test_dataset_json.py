"""CDISC Dataset-JSON 1.1, written here as its specification describes it."""

import gzip
import json

import pandas as pd
import pytest

import pyclnc
from tests.helpers import assert_same, fit


def dataset(columns, rows):
    """`columns` has each name's dataType."""
    described = [
        {"itemOID": f"IT.{name}", "name": name, "label": f"The {name}", "dataType": kind}
        | {"decimal": {"targetDataType": kind}, "date": {"targetDataType": "integer"}}.get(kind, {})
        for name, kind in columns.items()
    ]
    return {"datasetJSONVersion": "1.1.0", "records": len(rows), "columns": described, "rows": rows}


def as_lines(whole):
    top = {key: value for key, value in whole.items() if key != "rows"}
    return "".join(json.dumps(each) + "\n" for each in (top, *whole["rows"]))


@pytest.fixture
def whole(trial):
    data = trial[["y1", "y2", "z"]].assign(x=trial["x"] == 1, v=trial["v"].map(repr))
    kinds = {"y1": "float", "y2": "double", "z": "integer", "x": "boolean", "v": "decimal"}
    return dataset(kinds, json.loads(data.to_json(orient="values")))


@pytest.mark.parametrize(
    "written",
    [
        lambda whole: json.dumps(whole).encode(),
        lambda whole: json.dumps(whole | {"records": 1500.0}).encode(),
        lambda whole: json.dumps(whole, indent=2, sort_keys=True).encode("utf-8-sig"),
        lambda whole: json.dumps(dict(reversed(whole.items()))).encode("utf-16"),
        lambda whole: as_lines(whole).replace("\n", "\r\n\r\n").encode(),
        lambda whole: gzip.compress(as_lines(whole).encode()),
    ],
)
def test_it_gives_the_frames_fit_with_its_labels(trial, whole, tmp_path, written):
    (file := tmp_path / "adsl").write_bytes(written(whole))
    for data in (file, pyclnc.read(file)):
        assert_same(fit(data, compliance="v"), fit(trial, compliance="v"))
    assert pyclnc.read(file).attrs["pyclnc_labels"]["y2"] == "The y2"


def test_each_type_keeps_its_meaning(tmp_path):
    kinds = {"site": "string", "id": "integer", "cost": "decimal", "seen": "date", "born": "date"}
    rows = [
        ["1.10", 2**60 + 1, "1,234.5", "2014-01-02", "1950-02-31"],
        ["1.1", None, "1,234", "", "1961"],
        ["", 2**60 + 2, None, None, None],
    ]
    (tmp_path / "t.json").write_text(json.dumps(dataset(kinds, rows)))
    found = {
        name: each.dropna().tolist() for name, each in pyclnc.read(tmp_path / "t.json").items()
    }
    assert found == {
        "site": ["1.10", "1.1"],
        "id": [2**60 + 1, 2**60 + 2],
        "cost": [1234.5, 1234],
        "seen": [pd.Timestamp(2014, 1, 2)],
        "born": ["1950-02-31", "1961"],
    }


@pytest.mark.parametrize(
    ("spoilt", "message"),
    [
        (lambda whole: json.dumps(whole)[:-50], "JSON is truncated"),
        (lambda whole: "// exported today\n" + as_lines(whole), "JSON .* not valid, at line 1,"),
        (
            lambda whole: as_lines(whole | {"rows": whole["rows"][:-1]}),
            "1,499 rows but states 1500",
        ),
        (lambda whole: as_lines(whole) + "[1, 0]", "row 1,501 is not a list with a value for each"),
        (lambda whole: json.dumps(whole | {"rows": [], "records": 0}), "has no rows"),
        (lambda whole: json.dumps(whole | {"columns": ["y1"]}), "does not name each"),
        (lambda whole: json.dumps(whole | {"datasetJSONVersion": "1.0.0"}), "only 1.1 is read"),
        (lambda whole: json.dumps(whole["columns"], indent=1), "JSON, but not CDISC"),
        (lambda whole: json.dumps(whole["rows"]), "JSON, but not CDISC"),
        (lambda whole: '{"y1": 1, "y2": 0}\n{"y1": 0, "y2": 0}\n', "JSON, but not CDISC"),
    ],
)
def test_other_json_is_refused(whole, tmp_path, spoilt, message):
    (tmp_path / "t.json").write_text(spoilt(whole))
    with pytest.raises(pyclnc.ClncError, match=message):
        pyclnc.read(tmp_path / "t.json")


@pytest.mark.parametrize("name", ["[id]", "{id}", "[[id]]"])
def test_a_header_in_brackets_is_no_json(tmp_path, name):
    (tmp_path / "t.json").write_text(f"{name},y,z\n1,0,1\n2,1,0\n")
    assert list(pyclnc.read(tmp_path / "t.json")) == [name, "y", "z"]
