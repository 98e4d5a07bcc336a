"""A plan's figures are those of the calls that it stands for."""

import hashlib
import html
import json
import re
import shutil
from pathlib import Path

import docx
import numpy as np
import pandas as pd
import pytest

import pyclnc
from pyclnc.cli import main
from tests.plans.writing import (
    DESIGN,
    FIGURES,
    PHQ,
    THREE,
    TOP,
    TWO,
    VISITS,
    WORK,
    quietly,
    run,
    wide,
    write,
)

LONG = pyclnc.datasets.low_mood()
OPTIONS = DESIGN | {"method": "balanced", "dropout": "at_random", "arms": TWO}
HERE = Path(__file__).parent


def call(data, after="month12", before="baseline", **options):
    earlier = VISITS[: VISITS.index(after)] or None
    options = OPTIONS | {"family": "continuous", "earlier": earlier} | options
    return quietly(pyclnc.fit, data, before, after, **options)


def effect(fit, term="difference"):
    table = fit.tidy().set_index("term") if term == "delta" else quietly(fit.marginal)
    return table.loc[term, FIGURES].astype(float)


def assert_rows(table, expected):
    np.testing.assert_allclose(table[FIGURES].astype(float), np.array(expected), rtol=1e-8)


def one(results):
    (row,) = results.tidy()[FIGURES].to_numpy()
    return row


def tables_in(file):
    if file.suffix == ".docx":
        rows = [row for table in docx.Document(file).tables for row in table.rows]
        rows = [[cell.text for cell in row.cells] for row in rows]
    else:
        rows = re.findall(r"<tr.*?</tr>", file.read_text(encoding="utf-8"), re.DOTALL)
        rows = [re.findall(r"<t[dh].*?>(.*?)</t[dh]>", row, re.DOTALL) for row in rows]
        rows = [[html.unescape(re.sub("<.*?>", "", cell)) for cell in row] for row in rows]
    return [" | ".join(row).replace("\u2212", "-").replace("\xa0", " ") for row in rows]


def is_shown(figures, rows, factor):
    """To the digits that the report chose."""
    wanted = factor * figures[["estimate", "conf_low", "conf_high"]].to_numpy()
    for cell in re.findall(r"(-?[\d.]+) \((-?[\d.]+) to (-?[\d.]+)\)", "\n".join(rows)):
        digits = len(cell[0].partition(".")[2])
        if np.abs(np.array(cell, dtype=float) - wanted).max() <= 0.5001 * 10.0**-digits:
            return True
    return False


@pytest.mark.parametrize("cluster", [None, "group"])
def test_every_analysis_equals_its_call_in_every_output(tmp_path, cluster):
    phq = PHQ | {"primary_visit": "month6", "subgroups": ["sex"], "thresholds": [1, 4]}
    top = TOP | {"arms": THREE, "adjust": ["age"], "cluster": cluster}
    results = run(tmp_path, LONG, top, phq, WORK)
    data, expected, places = wide(LONG), [], []

    def add(place, table, **options):
        arms = ["Usual care", place[1]]
        fit = call(table, place[0], arms=arms, adjust=["age"], cluster=cluster, **options)
        expected.append(effect(quietly(fit.jackknife) if cluster else fit))
        places.append([*place, fit.nobs, table[place[0]][table["arm"].isin(arms)].count()])

    for arm in THREE[1:]:
        for visit in VISITS:
            add([visit, arm, None, 4, visit == "month6"], data)
        for sex in ("Female", "Male"):
            add(["month6", arm, sex, 4, False], data[data["sex"] == sex])
        add(["month6", arm, None, 1, False], data, threshold=1)
    for arm in THREE[1:]:
        add(["month12", arm, None, 4, True], wide(LONG, "working"), family="binary", earlier=None)

    table = results.tidy()
    assert_rows(table, expected)
    columns = ["visit", "arm", "level", "threshold", "primary", "nobs", "seen"]
    assert table[columns].to_numpy().tolist() == places
    assert (table["jackknife"] == bool(cluster)).all() and not table["blind"].any()
    assert_rows(pd.DataFrame(json.loads(results.to_json())["analyses"]), expected)
    for name in ("results.html", "results.docx"):
        rows = tables_in(quietly(results.report, tmp_path / name))
        for outcome, figures in zip(table["outcome"], expected, strict=True):
            assert is_shown(figures, rows, 100 if outcome == "In work" else 1), figures


def test_an_outcome_is_a_fit_or_its_visits_or_its_arms(tmp_path):
    delta = PHQ | {"name": "Arms", "arms": THREE, "primary": "delta"}
    results = run(tmp_path, LONG, TOP, PHQ, WORK, delta)
    assert list(results) == ["PHQ-9", "In work", "Arms"]
    assert isinstance(results["In work"], pyclnc.Fit)
    assert_rows(results["PHQ-9"].tidy(), [effect(call(wide(LONG), each)) for each in VISITS])
    arms = [call(wide(LONG), arms=["Usual care", arm]) for arm in THREE[1:]]
    assert_rows(results["Arms"].tidy(), [effect(fit, "delta") for fit in arms])
    assert list(results["Arms"]) == THREE[1:]
    with pytest.raises(KeyError, match="Did you mean 'PHQ-9'"):
        results["PHQ9"]


def test_a_visit_is_called_after_its_outcome_unless_a_label_says_otherwise(tmp_path):
    people = wide(LONG)[["id", "arm", "site", "sessions", "baseline", *VISITS]]
    people.to_stata(tmp_path / "wide.dta", variable_labels={"month6": "Mood, half a year on"})
    flat = {"data": "wide.dta", "family": "continuous", "before": "baseline"}
    outcomes = [
        WORK,
        WORK | {"name": "Early", "after": "month3", "labels": {"working": "Employed"}},
        flat | {"name": "Score", "after": "month12"},
        flat | {"name": "Mood", "after": "month6"},
    ]
    results = run(tmp_path, LONG, TOP | {"labels": {"month3": "3 months", "age": "Age"}}, *outcomes)
    rows = tables_in(quietly(results.report, tmp_path / "r.html"))
    called = [
        "In work at month12",
        "Employed at 3 months",
        "Score at month12",
        "Mood, half a year on",
    ]
    assert [name for name in called if not any(row.startswith(f"{name} |") for row in rows)] == []


@pytest.mark.parametrize(
    ("keys", "options", "term"),
    [
        ({"before": None}, {"before": None}, "difference"),
        ({"method": "kappa"}, {"method": "kappa", "dropout": "by_type"}, "difference"),
        ({"effect": "age", "primary": "delta"}, {"effect": "age", "dropout": "by_type"}, "delta"),
        ({"effect": "1"}, {}, "difference"),
        ({"method": "itt"}, {"method": "itt", "dropout": "by_type"}, "itt_difference"),
        ({"strata": False}, {"strata": None}, "difference"),
        ({"adjust": "age + I(age**2)"}, {"adjust": "age + I(age**2)"}, "difference"),
    ],
)
def test_the_defaults_and_overrides(tmp_path, keys, options, term):
    results = run(tmp_path, LONG, TOP, PHQ | {"after": "month12"} | keys)
    expected = effect(call(wide(LONG), earlier=None, **options), term)
    assert_rows(results.tidy(), [expected])
    assert is_shown(expected, tables_in(quietly(results.report, tmp_path / "r.html")), 1)


@pytest.mark.parametrize(
    ("clusters", "stated", "used"),
    [(100, None, True), (102, None, False), (100, False, False), (102, True, True)],
)
def test_the_jackknife_is_the_default_with_up_to_100_clusters(tmp_path, clusters, stated, used):
    data = pyclnc.Scenario(delta=1).sample(1500, seed=1)
    data["clinic"] = 2 * (data.index % (clusters // 2)) + data["z"]
    top = {"assigned": "z", "received": "x", "cluster": "clinic", "jackknife": stated}
    results = run(tmp_path, data, top, {"name": "Y", "before": "y1", "after": "y2"})
    fit = pyclnc.fit(data, "y1", "y2", "z", "x", method="balanced", cluster="clinic")
    assert_rows(results.tidy(), [effect(fit.jackknife() if used else fit)])
    assert results.tidy()["df"].tolist() == [clusters - 2 if used else np.inf]
    assert ("jackknife" in json.loads(results.to_json())["outcomes"]["Y"]["fits"]["1"]) == used


def test_what_the_top_says_of_one_outcome_does_not_break_another(tmp_path):
    words = ["Good", "Fair", "Poor"]
    data = LONG.assign(
        state=pd.cut(LONG["phq"], [-1, 9, 15, 27], labels=words),
        job=LONG["working"].map({"Yes": "Employed", "No": "Seeking"}),
        phq=LONG["phq"].mask(LONG.index == 3, 99),
    )
    top = TOP | {"order": words, "size": 27, "levels": {"job": "Employed"}, "after": "month12"}
    top |= {"na_values": {"phq": [99]}, "before": "baseline", "adjust": ["age"]}
    outcomes = [
        {"name": "Items", "outcome": "phq", "family": "proportion"},
        {"name": "State", "outcome": "state", "family": "ordinal"},
        {"name": "Job", "outcome": "job", "method": "kappa"},
    ]
    results = run(tmp_path, data, top, *outcomes)
    states = wide(LONG.assign(phq=data["state"].astype(str)))
    expected = [
        call(wide(LONG.assign(phq=data["phq"].replace(99, np.nan))), **OWN_ITEMS),
        call(states, family="ordinal", order=words, earlier=None, adjust=["age"]),
        call(wide(LONG, "working"), **OWN_JOB),
    ]
    assert_rows(results.tidy(), list(map(effect, expected)))
    said = "'Job': adjust= from the top of the plan is not used, since method='kappa' does not"
    assert any(note.startswith(said) for note in results.notes)


OWN_ITEMS = {"family": "proportion", "size": 27, "earlier": None, "adjust": ["age"]}
OWN_JOB = {"family": "binary", "method": "kappa", "dropout": "by_type", "earlier": None}


def test_trial_exports_are_read_once_and_their_own_bytes_are_hashed(tmp_path, monkeypatch):
    records = LONG.melt(["id", "visit"], ["phq", "working"], "PARAMCD", "AVAL").assign(DTYPE="")
    pd.concat([records, records[:9].assign(DTYPE="LOCF")]).to_csv(tmp_path / "adqs.csv", sep=";")
    (tmp_path / "in").mkdir()
    wide(LONG)[["id", "arm", "site", "sessions"]].to_csv(tmp_path / "in/adsl.csv")
    wide(LONG).to_excel(tmp_path / "wide.xlsx")
    top = TOP | {"data": "adqs.csv", "subjects": "in/adsl.csv", "where": {"DTYPE": ""}}
    outcomes = [x | {"outcome": "AVAL", "where": {"PARAMCD": x["outcome"]}} for x in (PHQ, WORK)]
    outcomes.append(PHQ | {"name": "Wide", "outcome": None, "data": "wide.xlsx", "where": False})
    plan = write(tmp_path, None, top | {"decimal": "."}, *outcomes)
    names = ["adqs.csv", "in/adsl.csv", "wide.xlsx"]
    digests = [hashlib.sha256((tmp_path / name).read_bytes()).hexdigest() for name in names]
    planned, read_bytes = hashlib.sha256(plan.read_bytes()).hexdigest(), Path.read_bytes

    def read_and_remove(file):
        content = read_bytes(file)
        if tmp_path in file.parents:
            file.unlink()
        return content

    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_bytes", read_and_remove)
        results = quietly(pyclnc.run, plan)
    phq = [effect(call(wide(LONG), each)) for each in VISITS]
    work = effect(call(wide(LONG, "working"), family="binary", earlier=None))
    assert_rows(results.tidy(), [*phq, work, *phq])
    facts = json.loads(results.to_json())
    assert facts["data"] == [{"file": n, "sha256": x} for n, x in zip(names, digests, strict=True)]
    assert facts["plan"] == {"file": "plan.toml", "sha256": planned}
    page = quietly(results.report, tmp_path / "r.html").read_text(encoding="utf-8")
    assert all(digest in page for digest in (planned, *digests))


@pytest.mark.parametrize("family", ["binary", "continuous", "ordinal", "count"])
def test_a_secondary_outcome_with_no_estimate_stops_nothing(tmp_path, family):
    score = (LONG["phq"] > 14).astype(float)
    data = LONG.assign(
        late=score.mask(LONG["visit"] == "month12"),
        lopsided=score.mask((LONG["visit"] == "month12") & (LONG["arm"] == "Course")),
    )
    late = PHQ | {"name": "Late", "outcome": "late", "family": family, "subgroups": ["sex"]}
    lopsided = WORK | {"name": "Lopsided", "outcome": "lopsided", "family": family}
    results = run(tmp_path, data, TOP, WORK, late, lopsided)
    table = results.tidy().dropna(subset="estimate")
    assert table["visit"].tolist() == ["month12", "month3", "month6"]
    assert list(results) == ["In work", "Late"]
    with pytest.raises(pyclnc.ClncError, match="'Lopsided' has no estimate"):
        results["Lopsided"]
    assert "There is no estimate" in results.summary()
    rows = tables_in(quietly(results.report, tmp_path / "r.html"))
    assert any(row.startswith("Lopsided") and "no estimate" in row for row in rows)
    assert is_shown(table.iloc[1], rows, 100 if family == "binary" else 1)
    for failing in (late, lopsided):
        with pytest.raises(pyclnc.ClncError, match=failing["name"]):
            run(tmp_path, data, TOP, failing, WORK)


def test_the_report_never_replaces_the_plan_or_its_data(tmp_path, capsys):
    LONG.to_csv(tmp_path / "data.html")
    plan = write(tmp_path, None, TOP | {"data": "data.html"}, WORK).rename(tmp_path / "plan")
    (tmp_path / "link.docx").symlink_to(plan)
    results, before = pyclnc.run(plan), plan.read_bytes()
    for name, what in (("plan", "plan"), ("link.docx", "plan"), ("data.html", "data")):
        with pytest.raises(pyclnc.ClncError, match=f"would replace the {what}"):
            results.report(tmp_path / name)
        assert main(["run", str(plan), "-o", str(tmp_path / name)]) == 1
        assert f"would replace the {what}" in capsys.readouterr().err
    assert plan.read_bytes() == before


def test_a_visit_that_drops_more_than_the_primary_one_says_so(tmp_path):
    last = LONG[LONG["arm"] == "Course"].groupby("id")["visit"].last()
    unknown = [*last.index[last == "month6"][:3], last.index[last == "month12"][0]]
    data = LONG.assign(sessions=LONG["sessions"].mask(LONG["id"].isin(unknown)))
    notes = run(tmp_path, data, TOP, PHQ | {"subgroups": ["sex"]}).notes
    assert [note.split(": 4")[0] for note in notes if "Dropped" in note] == [
        "'PHQ-9', 'month3'; 'PHQ-9', 'month6': Dropped 4 subjects",
        "Dropped 1 subject: 1 with missing 'sessions'.",
    ]


def test_the_methods_give_each_arms_degrees_of_freedom(tmp_path):
    found = run(tmp_path, LONG, TOP | {"arms": THREE, "cluster": "group"}, WORK)
    course, online = found.tidy()["df"]
    assert online == 400 - 2 * 6  # its subjects, less two for each site
    page = quietly(found.report, tmp_path / "r.html").read_text(encoding="utf-8")
    assert f"({course:.0f} for Course and {online:.0f} for Online)" in page


def test_the_shell_names_the_command_that_gives_a_robust_set(tmp_path, capsys):
    plan = write(tmp_path, LONG, TOP, PHQ | {"thresholds": [8]})
    assert main(["run", str(plan), "--json"]) == 0
    assert "is unreliable. Use pyclnc fit --robust-interval." in capsys.readouterr().err


def test_the_shell(tmp_path, capsys, monkeypatch):
    plan = str(write(tmp_path, LONG, TOP | {"title": "Low mood"}, WORK))
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    assert main(["run", plan, "--json"]) == 0
    assert capsys.readouterr().out == pyclnc.run(plan).to_json() + "\n"
    assert not list(Path().iterdir())
    assert main(["run", plan, "--figures", "figures"]) == 0
    assert capsys.readouterr().out == f"{pyclnc.run(plan)}\n\nWrote results.html\n"
    page = Path("results.html").read_text(encoding="utf-8")
    assert "<h1>Low mood</h1>" in page and "pyclnc run plan.toml -o results.html" in page
    assert Path("figures/figure-1.png").exists()
    assert main(["run", plan, "--seed", "1"]) == 1
    assert "--seed would be ignored without --blind" in capsys.readouterr().err
    assert main(["run", str(write(tmp_path, None, TOP | {"size": 3}, WORK))]) == 1
    assert "size= applies to no outcome" in capsys.readouterr().err


@pytest.mark.parametrize("sample", ["format-1", "format-2"])
def test_a_plan_of_each_format_gives_the_figures_that_it_gave(tmp_path, sample):
    """The sample is frozen. Its expected figures are those of the calls, not of the plan."""
    shutil.copytree(HERE / sample, tmp_path, dirs_exist_ok=True)
    found = json.loads(quietly(pyclnc.run, tmp_path / "plan.toml").to_json())
    expected = pd.read_csv(tmp_path / "expected.csv", keep_default_na=False)
    table = pd.DataFrame(found["analyses"]).fillna({"level": ""})
    assert found["format"] == 1
    assert_rows(table, expected[FIGURES])
    for name in expected.columns.difference(FIGURES):
        assert table[name].tolist() == expected[name].tolist()
