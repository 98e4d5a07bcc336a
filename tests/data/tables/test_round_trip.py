"""A random table, written in any dialect or format, reads back equal or gets a ClncError."""

import csv
import gzip

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

import pyclnc

WORDS = ["north", "Köln, Süd", 'a "b"', "x;y", "two words", "tab\there", "a|b", "line\nbreak", "é"]
COLUMNS = [
    lambda random, n: random.integers(2, size=n),
    lambda random, n: random.integers(-5000, 5000, size=n),
    lambda random, n: random.normal(size=n),
    lambda random, n: random.uniform(0, 2000, size=n).round(random.integers(1, 5)),
    lambda random, n: random.uniform(1, 99, size=n).round(3),
    lambda random, n: random.normal(size=n) * 1e-9,
    lambda random, n: random.choice(random.choice(WORDS, 3), n).astype(object),
]
BINARY = {
    "xlsx": lambda data, file: data.to_excel(file, index=False),
    "ods": lambda data, file: data.to_excel(file, index=False),
    "parquet": pd.DataFrame.to_parquet,
    "feather": pd.DataFrame.to_feather,
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
}


@st.composite
def tables(draw):
    random, n = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(1, 40))
    kinds = draw(st.lists(st.sampled_from(COLUMNS), min_size=2, max_size=6))
    data = pd.DataFrame({f"c{j}": kind(random, n) for j, kind in enumerate(kinds)})
    gaps = random.random(data.shape) < draw(st.sampled_from([0, 0.2]))
    return data.mask(gaps).assign(id=np.arange(n))


def assert_equal_or_doubted(found, data):
    """A column may stay text, or carry a warning, only if a fit that uses it is told."""
    doubted = [n for n, facts in found.attrs["pyclnc"]["columns"].items() if "doubt" in facts]
    assert list(found) == list(data) and len(found) == len(data)
    for name in data.columns.drop(doubted):
        if data[name].dtype.kind in "if":
            np.testing.assert_allclose(found[name].astype(float), data[name], rtol=1e-14)
        else:
            assert list(found[name].astype(object).fillna("")) == list(data[name].fillna(""))


@settings(max_examples=300)
@given(
    data=tables(),
    dialect=st.fixed_dictionaries(
        {
            "sep": st.sampled_from(",;\t| "),
            "decimal": st.sampled_from(".,"),
            "lineterminator": st.sampled_from(["\n", "\r\n"]),
            "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
            "na_rep": st.sampled_from(["", "NA", "."]),
        }
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Trial 7\n\n"]),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_text(tmp_path_factory, data, dialect, encoding, title, pack):
    file = tmp_path_factory.getbasetemp() / "table"
    file.write_bytes(pack((title + data.to_csv(index=False, **dialect)).encode(encoding)))
    try:
        found = pyclnc.read(file)
    except pyclnc.ClncError:
        event("refused")
        # Spaces cannot show an empty cell; all else must be read.
        assert dialect["sep"] == " " and dialect["na_rep"] == ""
    else:
        assert_equal_or_doubted(found, data)


@pytest.mark.parametrize("kind", BINARY)
@settings(max_examples=10)
@given(data=tables())
def test_other_formats(tmp_path_factory, kind, data):
    file = tmp_path_factory.getbasetemp() / f"table.{kind}"
    data = data.replace({"line\nbreak": "plain", "tab\there": "other"})
    BINARY[kind](data, str(file))
    assert_equal_or_doubted(pyclnc.read(file), data)
