"""What a plan's results say of those who have no outcome, no baseline or no estimate."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import pyclnc
from tests.plans.writing import LONG, quietly, run

TOP = LONG | {"format": 2, "assigned": "z", "received": "x"}
EVENT = {"name": "Y", "outcome": "y", "before": "base", "after": "m12"}


def long_trial(continuous=False):
    """Synthetic. Subjects 0 to 10 have no row at m12: 6 controls, and 5 of the other arm."""
    random, ids = np.random.default_rng(0), np.arange(160)
    people = pd.DataFrame({"id": ids, "z": ids % 2, "x": (ids % 2) * (ids % 8 != 1)})
    visits = [
        people.assign(visit=v, y=random.normal(size=160).round(2) if continuous else draw)
        for v, draw in zip(("base", "m3", "m12"), random.integers(0, 2, (3, 160)), strict=True)
    ]
    return pd.concat([*visits[:2], visits[2][11:]], ignore_index=True)


def with_deaths(long):
    return long.assign(y=long.y.astype(object).mask((long.id < 11) & (long.visit == "m3"), "Died"))


def page(results, folder):
    html = quietly(results.report, folder / "report.html").read_text(encoding="utf-8")
    return re.sub(r"</?span[^>]*>", "", html)


def test_those_who_count_as_no_are_not_called_seen(tmp_path):
    results = run(tmp_path, long_trial(), TOP, EVENT | {"blank_is_no": ["m12"]})
    assert sum("is recorded for 11 subjects" in note for note in results.notes) == 1
    text = page(results, tmp_path)
    assert "is recorded for 11 participants" in text
    assert "counted as no event" in text
    assert "Nobody was lost" not in text
    assert "Lost to follow-up" not in text
    for unseen in (5, 6):
        assert f"counted as no: {unseen}" in text
        assert f"Seen at follow-up: {80 - unseen}" in text


def test_blanks_that_count_as_no_are_counted_by_their_frequencies():
    table = pyclnc.datasets.illinois()
    blanks = table.n[(table.y2 == 0) | table.y2.isna()].sum()
    table["y2"] = table.y2.where(table.y2 == 1)
    with pytest.warns(pyclnc.ClncWarning, match=f"recorded for {blanks:,} subjects"):
        pyclnc.fit(table, "y1", "y2", "z", "x", freq="n", blank_is_no="y2")


def test_deaths_have_one_warning_which_names_the_outcome(tmp_path):
    outcome = EVENT | {"after": ["m3", "m12"], "na_values": ["Died"]}
    results = run(tmp_path, with_deaths(long_trial()), TOP, outcome)
    (note,) = (note for note in results.notes if "who died" in note)
    assert "In 'y', 'Died' is declared missing. So those who died are analysed as dropouts" in note


@pytest.mark.parametrize(("after", "as_dropouts"), [("m12", False), (["m3", "m12"], True)])
def test_the_dead_who_count_as_no_are_not_called_dropouts(tmp_path, after, as_dropouts):
    outcome = EVENT | {"after": after, "na_values": ["Died"], "blank_is_no": ["m12"]}
    results = run(tmp_path, with_deaths(long_trial()), TOP, outcome)
    (note,) = (note for note in results.notes if "who died" in note)
    assert "count as no if nothing is recorded for them in 'm12'" in note
    assert ("dropouts" in note) == as_dropouts


@pytest.mark.parametrize("others", ["large", "small"])
def test_a_subgroup_without_an_estimate_has_its_counts(tmp_path, others):
    long = long_trial()
    rest = "b" if others == "large" else (long.id // 4).astype(str)
    long["site"] = np.where(long.id.between(8, 15), "a", rest)
    results = run(tmp_path, long, TOP, EVENT | {"subgroups": ["site"]})
    (row,) = (r for r in json.loads(results.to_json())["analyses"] if r["level"] == "a")
    assert (row["nobs"], row["seen"], row["estimate"], row["df"]) == (8, 5, None, None)
    assert results.tidy().query("level == 'a'")["df"].isna().all()


@pytest.mark.parametrize("where", [None, {"ANL01FL": "Y"}])
def test_a_baseline_column_that_lacks_a_recorded_baseline(tmp_path, where):
    long = long_trial(continuous=True).query("visit != 'm3'")
    base = long.id.map(long[long.visit == "base"].set_index("id").y)
    later = long.visit != "base"
    long = long.assign(ANL01FL=np.where(later, "Y", ""))
    outcome = EVENT | {"before": "BASE", "family": "continuous", "where": where}

    def said(column):
        notes = run(tmp_path, long.assign(BASE=column), TOP, outcome).notes
        return [note for note in notes if "without a baseline, which" in note]

    (note,) = said(base.where(later))
    assert "'BASE' is blank for 11 subjects with a value of 'y' at 'base'" in note
    assert ("keep its records" in note) == bool(where)
    assert not said(base)
    assert not said((base + 1).where(later))  # another measurement
