"""A dry run is a whole analysis of shuffled arms, and gives nothing away."""

import json
import pickle
import traceback
import zipfile

import numpy as np
import pandas as pd
import pytest

import pyclnc
from pyclnc.cli import main
from pyclnc.plans.running import gather
from tests.plans.writing import DESIGN, PHQ, THREE, TOP, TWO, WORK, quietly, run, wide, write

LONG = pyclnc.datasets.low_mood().assign(tag=lambda data: data["id"])
PEOPLE = wide(LONG)
FLAT = {"name": "PHQ-9", "family": "continuous", "before": "baseline", "after": "month12"}
MARK = "BLIND DRY RUN"


def shuffled(folder, data, top, *outcomes, seed=1):
    """Each outcome's columns as its fits get them. `tag` says whose each row is."""
    plan = write(folder, data, top | {"adjust": ["tag"]}, *outcomes)
    tables = []
    for extract in gather(plan, True, seed).extracts:
        table = {
            name: c.values if c.labels is None else np.array([*c.labels, None])[c.values]
            for name, c in extract.columns.items()
        }
        tables.append(pd.DataFrame(table).set_index("tag"))
    return tables


def counts(table, *columns):
    return table.groupby(list(columns), dropna=False).size().to_dict()


def clinics(sizes):
    """A synthetic cluster trial whose clusters' names give their arm, as do their uptakes."""
    random, number = np.random.default_rng(1), np.arange(len(sizes)).repeat(sizes)
    z, n = number % 2, len(number)
    data = pd.DataFrame({"tag": range(n), "z": z, "region": number // 2 % 2})
    data["clinic"] = [f"{'CT'[each % 2]}-{each}" for each in number]
    data["x"] = z * (random.random(n) < 0.7)
    return data.assign(baseline=random.normal(size=n), month12=random.normal(size=n) + 9 * z)


CLINICS = {"assigned": "z", "received": "x", "cluster": "clinic", "strata": ["region"]}


def test_arm_uptake_group_and_stratum_move_together_for_all_outcomes(tmp_path):
    top = TOP | {"arms": THREE, "cluster": "group"}
    women = WORK | {"where": {"sex": "Female"}, "arms": TWO}
    first, second = shuffled(tmp_path, LONG, top, PHQ, women)
    true = PEOPLE.set_index("tag").loc[first.index]
    assert counts(first, "site", "arm", "sessions") == counts(true, "site", "arm", "sessions")

    def groups(table):
        return sorted(table.groupby(["group", "site", "arm"])["sessions"].agg(sorted))

    assert groups(first) == groups(true)
    assert (first["arm"] == true["arm"]).mean() == pytest.approx(1 / 3, abs=0.08)  # 4 sd
    assert (first["site"] == true["site"]).mean() == pytest.approx(1 / 6, abs=0.06)
    np.testing.assert_array_equal(first["month12"], true["month12"])
    moved = ["arm", "sessions", "site"]
    assert second[moved].equals(first.loc[second.index, moved])
    assert not first.index.is_monotonic_increasing


def test_files_of_every_layout_share_the_shuffle(tmp_path):
    PEOPLE[::-1].to_csv(tmp_path / "wide.csv")
    PEOPLE.sample(frac=1, random_state=1).to_csv(tmp_path / "some.csv")
    PEOPLE[["id", "tag", "arm", "sessions", "site"]].to_csv(tmp_path / "people.csv")
    LONG[["id", "visit", "phq"]].to_csv(tmp_path / "records.csv")
    others = [FLAT | {"name": name, "data": f"{name}.csv"} for name in ("wide", "some")]
    listed = PHQ | {"name": "listed", "data": "records.csv", "subjects": "people.csv"}
    first, *rest = shuffled(tmp_path, LONG, TOP, PHQ, *others, listed)
    for table in rest:
        assert table[["arm", "sessions"]].equals(first.loc[table.index, ["arm", "sessions"]])
    PEOPLE[::2].to_csv(tmp_path / "some.csv")  # many a donor is not in it
    first, _, half = shuffled(tmp_path, LONG, TOP, PHQ, *others)
    assert half["arm"].equals(first.loc[half.index, "arm"])
    with pytest.raises(pyclnc.ClncError, match="every outcome needs subject="):
        shuffled(tmp_path, LONG, DESIGN | {"arms": TWO}, *others)


def test_the_figures_are_those_of_a_fit_to_the_shuffled_table(tmp_path):
    (table,) = shuffled(tmp_path, PEOPLE, DESIGN | {"arms": TWO}, FLAT)
    options = DESIGN | {"arms": TWO, "method": "balanced", "dropout": "at_random"}
    fit = pyclnc.fit(
        table.reset_index(), "baseline", "month12", family="continuous", adjust=["tag"], **options
    )
    again = [quietly(pyclnc.run, tmp_path / "plan.toml", True, s).tidy() for s in (1, 1, 2, None)]
    assert again[0]["estimate"][0] == pytest.approx(fit.marginal().loc["difference", "estimate"])
    assert again[0].equals(again[1])
    assert len({each["estimate"][0] for each in again}) == 3


@pytest.mark.parametrize("randomised", ["clusters", None])
@pytest.mark.parametrize("sizes", [[12] * 24, list(range(8, 32))])
def test_whole_clusters_are_shuffled_and_renamed(tmp_path, randomised, sizes):
    data = clinics(sizes)
    (table,) = shuffled(tmp_path, data, CLINICS | {"randomised": randomised}, FLAT)
    table = table.join(data.set_index("tag").add_suffix("_true"))
    assert (table["region"] != table["region_true"]).any()
    by_clinic = table.groupby(["clinic", "clinic_true", "region", "z", "z_true"]).size()
    by_clinic = by_clinic.reset_index()
    assert len(by_clinic) == 24 and set(counts(by_clinic, "region", "z").values()) == {6}
    assert (by_clinic["z"] != by_clinic["z_true"]).any()
    assert not set(table["clinic"]) & set(data["clinic"])
    assert not table["x"][table["z"] == 0].any()
    assert table["x"][table["z"] == 1].mean() == pytest.approx(0.7, abs=0.15)
    if len(set(sizes)) == 1:
        assert table["x"].sum() == data["x"].sum()


def test_groups_whose_size_or_name_gives_the_arm_move_with_it(tmp_path):
    data = clinics([10, 10] * 15)
    data["clinic"] = data["clinic"].where(data["z"] == 1, data["tag"].astype(str))
    (table,) = shuffled(tmp_path, data, CLINICS, FLAT)
    size = table.groupby("clinic")["z"].transform("size")
    assert (size == np.where(table["z"], 10, 1)).all()
    assert not set(table["clinic"]) & set(data["clinic"])


def test_clusters_that_hold_both_arms_stay(tmp_path):
    top = DESIGN | {"arms": TWO, "strata": None, "cluster": "site"}
    (table,) = shuffled(tmp_path, PEOPLE, top, FLAT)
    assert table["site"].tolist() == PEOPLE.set_index("tag").loc[table.index, "site"].tolist()


def test_clusters_that_hold_both_arms_move_with_their_strata(tmp_path):
    data = PEOPLE.assign(region=PEOPLE["site"] < "D")
    top = DESIGN | {"arms": TWO, "strata": ["region"], "cluster": "site"}
    (table,) = shuffled(tmp_path, data, top, FLAT)
    assert counts(table, "site", "arm") == counts(data, "site", "arm")
    assert len(counts(table, "site", "region")) == 6


def test_a_cluster_takes_one_stratum_though_its_donor_has_none(tmp_path):
    data = clinics([12] * 24)
    data["region"] = data["region"].mask(data["clinic"].isin(["T-1", "T-3", "T-5"]))
    (table,) = shuffled(tmp_path, data, CLINICS, FLAT)
    assert len(counts(table, "clinic", "region", "z")) == 24
    assert set(table.index[table["region"].isna()]) == set(data["tag"][data["region"].isna()])


def test_outcomes_that_are_stratified_by_their_baselines_each_keep_their_own(tmp_path):
    data = LONG.assign(low=1 * (LONG["phq"] < 12), high=1 * (LONG["phq"] > 15))
    outcomes = [WORK | {"name": name, "outcome": name} for name in ("low", "high")]
    tables = shuffled(tmp_path, data, TOP | {"strata": ["baseline"]}, *outcomes)
    true = data[data["visit"] == "baseline"][["low", "high"]].sum()
    assert [each["baseline"].astype(float).sum() for each in tables] == true.tolist()


def test_a_follow_up_never_moves_with_the_arm(tmp_path):
    early = FLAT | {"name": "Early", "after": "month3", "strata": ["site"]}
    with pytest.raises(pyclnc.ClncError, match="'month3' is a follow-up, and also a stratum"):
        shuffled(tmp_path, PEOPLE, DESIGN | {"arms": TWO, "strata": ["month3"]}, FLAT, early)


def test_a_chance_or_a_weight_that_depends_on_the_arm_moves_with_it(tmp_path):
    control, seen = PEOPLE["arm"] == "Usual care", PEOPLE["month12"].notna()
    data = PEOPLE.assign(p=np.where(control, 0.49, 0.51), w=np.where(control, 3, 1) * seen)
    top = DESIGN | {"arms": TWO, "strata": None, "p_assigned": "p", "weights": "w"}
    (table,) = shuffled(tmp_path, data, top, FLAT)
    control = table["arm"] == "Usual care"
    assert (table["p"] == np.where(control, 0.49, 0.51)).all()
    assert (table["w"] == np.where(control, 3, 1) * table["month12"].notna()).all()


@pytest.mark.parametrize("unknown", [np.nan, 99])
@pytest.mark.parametrize("control", [0, np.nan])
def test_uptake_that_dropouts_lack_drops_nobody(tmp_path, unknown, control):
    sessions = PEOPLE["sessions"].mask(PEOPLE["month12"].isna(), unknown)
    data = PEOPLE.assign(sessions=sessions.mask(PEOPLE["arm"] == "Usual care", control))
    top = DESIGN | {"arms": TWO, "na_values": {"sessions": [99]} if unknown == 99 else None}
    (table,) = shuffled(tmp_path, data, top, FLAT)
    assert table["sessions"][table["arm"] != "Usual care"].between(0, 8).all()
    results = run(tmp_path, data, top, FLAT, blind=True, seed=1)
    assert results.tidy()["nobs"].tolist() == [400]
    assert "takes it from another subject" in results.summary()
    assert "no such value" not in results.summary()


def test_a_blank_that_means_no_moves_as_it_is(tmp_path):
    data = PEOPLE.assign(took=np.where(PEOPLE["sessions"] > 3, "Y", None))
    top = {"assigned": "arm", "arms": TWO, "received": "took", "blank_is_no": ["took"]}
    (table,) = shuffled(tmp_path, data, top, FLAT)
    assert counts(table.dropna(subset="took"), "arm") == counts(data.dropna(subset="took"), "arm")


def test_a_stratum_with_one_arm_does_not_keep_it(tmp_path):
    data = PEOPLE.assign(site=PEOPLE["site"].mask(PEOPLE.index == 0, "Alone"))
    top = DESIGN | {"arms": TWO}
    arms = {shuffled(tmp_path, data, top, FLAT, seed=s)[0].loc[1001, "arm"] for s in range(20)}
    assert arms == set(THREE)


def test_a_table_of_counts_is_shuffled_by_subject(tmp_path):
    data = pyclnc.datasets.illinois()
    data = data.assign(tag=range(len(data)))
    outcome = {"name": "Screened", "before": "y1", "after": "y2"}
    (table,) = shuffled(tmp_path, data, {"assigned": "z", "received": "x", "freq": "n"}, outcome)
    assert (
        counts(table, "z", "x")
        == data.groupby(["z", "x"])["n"].sum().loc[lambda n: n > 0].to_dict()
    )
    assert table.loc[data["n"].idxmax(), "z"].nunique() == 2


def test_every_output_is_marked_and_none_holds_the_seed(tmp_path, capsys):
    plan, seed = write(tmp_path, LONG, TOP, WORK, PHQ), 918273645
    with pytest.warns(pyclnc.ClncWarning, match=MARK):
        results = pyclnc.run(plan, blind=True, seed=seed)
    assert results.blind and results.tidy()["blind"].all()
    assert json.loads(results.to_json())["blind"] is True
    texts = [str(results), results.to_json(), str(results["In work"]), results["PHQ-9"].to_json()]
    for result in (results, results["In work"], results["PHQ-9"]):
        texts.append(quietly(result.report, tmp_path / "r.html").read_text(encoding="utf-8"))
        assert f'<div class="banner"><p>{MARK}' in texts[-1]
    words = ["run", str(plan), "--blind", f"--seed={seed}", "-o", str(tmp_path / "r.docx")]
    assert main([*words, "--json"]) == 0
    printed = capsys.readouterr()
    assert printed.out == results.to_json() + "\n"
    with zipfile.ZipFile(tmp_path / "r.docx") as word:
        parts = {name: word.read(name).decode(errors="ignore") for name in word.namelist()}
    assert any(MARK in text for name, text in parts.items() if "header" in name)
    for text in (*texts, printed.err, "".join(parts.values())):
        assert MARK in text and str(seed) not in text
    assert seed.to_bytes(4, "little") not in pickle.dumps(results)


def test_no_message_ties_a_subject_or_a_row_to_an_arm(tmp_path):
    def message(data, top=TOP):
        with pytest.raises(pyclnc.ClncError) as caught:
            run(tmp_path, data, top, WORK, blind=True)
        assert caught.value.__context__ is None
        return "".join(traceback.format_exception_only(caught.value))

    crossed = message(LONG.assign(arm=LONG["arm"].mask(LONG.index == 1, "Other")))
    assert "'arm' cannot be read as one value for each subject" in crossed
    assert not any(word in crossed for word in ("1001", "row", *THREE))
    negative = message(
        LONG.assign(sessions=LONG["sessions"].mask(LONG["id"] == 1001, -4)), TOP | {"arms": THREE}
    )
    assert "not negative" in negative and "row" not in negative
    assert "by their true 'arm'" in message(LONG, TOP | {"where": {"arm": TWO}})

    listed = PEOPLE[["id"]].assign(arm=PEOPLE["arm"].mask(PEOPLE["id"] == 1001, "Other"))
    listed.to_csv(tmp_path / "people.csv")
    results = run(tmp_path, LONG, TOP | {"subjects": "people.csv"}, WORK, blind=True)
    assert "Reading 'arm' gave a warning" in results.summary()
    assert "Subject" not in results.summary()


def test_a_warning_quotes_no_cell_which_might_name_an_arm(tmp_path):
    footer = "Mean change under Course: -6.1"
    plan = write(tmp_path, PEOPLE, DESIGN | {"arms": TWO}, FLAT)
    with (tmp_path / "data.csv").open("a") as file:
        file.write(f"\n{footer}\n")
    (seen,), (_, blind) = (quietly(pyclnc.run, plan, each).notes for each in (False, True))
    assert footer in seen and blind == seen.replace(f" ('{footer}')", "") != seen
