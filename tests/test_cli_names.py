"""The user's names reach the shell whole, while our own options are spelt as flags."""

import json

import numpy as np
import pytest

import pyclnc
from pyclnc.cli import main

FILE = "St Mary's seed=1 jackknife().csv"
BEFORE, AFTER, ARM, TAKEN = 'the "first" visit', "adjust=", "method='kappa'", "fit()"
SITE, AGE, CLINIC = "site = 'x'", "mother's {age}", "jackknife()"
CONTROL, ACTIVE, THIRD = "O'Brien's care", 'levels="a"', "bootstrap() n=3"
SITES = ["St Mary's", "by=marginal()", 'the "annex"']
ROLES = ["--before", BEFORE, "--after", AFTER, "--assigned", ARM, "--received", TAKEN]
CODED = [*ROLES, "--levels", f"{ARM}={ACTIVE}"]


@pytest.fixture
def table():
    drawn = pyclnc.Scenario(delta=1).sample(900, seed=1)
    table = drawn[["y1", "y2", "x", "v"]].set_axis([BEFORE, AFTER, TAKEN, AGE], axis=1)
    table[ARM] = np.where(drawn["z"] == 1, ACTIVE, CONTROL)
    table[SITE] = np.resize(SITES, 900)
    table[CLINIC] = 4 * drawn["z"] + np.arange(900) % 4
    return table


@pytest.fixture
def shell(capsys, tmp_path, monkeypatch, table):
    monkeypatch.chdir(tmp_path)

    def shell(*words):
        table.to_csv(FILE, index=False)
        return main(list(words)), *capsys.readouterr()

    return shell


def assert_whole(text, *names):
    assert [name for name in names if f"'{name}'" not in text] == [], text


def test_errors(shell, table):
    status, _, err = shell("fit", FILE, *ROLES)
    assert status == 1 and "--levels" in err
    assert_whole(err, ARM, CONTROL, ACTIVE)
    assert_whole(shell("fit", FILE, *CODED, "--cluster", "jacknife()")[2], "jacknife()", CLINIC)
    assert_whole(shell("fit", f"no {FILE}", *CODED)[2], f"no {FILE}")
    assert_whole(shell("report", FILE, *CODED, "-o", FILE)[2], FILE)
    assert_whole(shell("fit", FILE, *CODED, "--where", "it's pool()")[2], "it's pool()")
    table.loc[:49, ARM] = THIRD
    err = shell("compare", FILE, *ROLES)[2]
    assert "--arms" in err
    assert_whole(err, ARM, CONTROL, ACTIVE, THIRD)


@pytest.mark.parametrize("form", ["text", "markdown", "html", "latex"])
def test_warnings(shell, table, form):
    table.loc[:4, TAKEN] = None
    status, _, err = shell("fit", FILE, *CODED, "--cluster", CLINIC, "--format", form)
    assert status == 0 and "--jackknife" in err
    assert_whole(err, TAKEN)


def test_a_summary_says_what_the_warnings_say(shell, table):
    table.loc[:49, ARM] = THIRD
    table.loc[50:54, TAKEN] = None
    arms = ["--arms", CONTROL, ACTIVE]
    status, out, err = shell("fit", FILE, *ROLES, *arms, "--cluster", CLINIC, "--diagnostics")
    out = " ".join(out.split())
    assert status == 0 and "--jackknife" in out
    assert_whole(out, BEFORE, AFTER, ARM, TAKEN, CLINIC, CONTROL, ACTIVE, THIRD)
    for line in err.splitlines():
        assert line.removeprefix("pyclnc: warning: ") in out


def test_subgroups(shell, table):
    table.loc[table[SITE] == SITES[1], ARM] = CONTROL
    status, out, err = shell("fit", FILE, *CODED, "--by", SITE, "--marginal")
    assert status == 0
    assert f"'{SITE}' = '{SITES[1]}'" in err
    assert_whole(" ".join(out.split()), SITE, *SITES)


def test_a_column_with_an_equals_sign_can_be_named_in_a_pair(shell, table):
    table[AFTER] = table[AFTER].mask(table.index < 30, -9)
    pairs = ["--where", f"{SITE}={SITES[1]}", "--na-values", f"{AFTER}=-9"]
    found = json.loads(shell("fit", FILE, *CODED, *pairs, "--json")[1])
    rows = table[table[SITE] == SITES[1]]
    expected = pyclnc.fit(rows, BEFORE, AFTER, ARM, TAKEN, levels={ARM: ACTIVE}, na_values=[-9])
    assert found["nobs"] == 300
    assert found["terms"]["delta"]["estimate"] == pytest.approx(expected.params["delta"])


def test_a_plan_keeps_its_keys_and_the_users_names(shell, table, tmp_path):
    table.loc[table[SITE] == SITES[1], ARM] = CONTROL
    top = {"format": 1, "data": FILE, "assigned": ARM, "received": TAKEN, "arms": [CONTROL, ACTIVE]}
    own = {"name": "blind= sensitivity()", "before": BEFORE, "after": AFTER, "subgroups": [SITE]}

    def run(*flags, **keys):
        lines = [[f"{k} = {json.dumps(v)}" for k, v in each.items()] for each in (top, own | keys)]
        (tmp_path / "plan.toml").write_text("\n".join([*lines[0], "[[outcomes]]", *lines[1]]))
        return shell("run", "plan.toml", "--json", *flags)

    status, _, err = run()
    assert status == 0
    assert_whole(err, SITE, SITES[1])
    assert_whole(run(cluster="figures=")[2], own["name"], "figures=")
    assert "method='kappa'" in run(method="kappa", dropout="at_random")[2]
    assert "--seed would be ignored without --blind" in run("--seed", "1")[2]


def test_an_error_names_the_flag_that_was_given(shell):
    assert "--bootstrap must be" in shell("fit", FILE, *CODED, "--bootstrap", "0")[2]
    assert "--reps must be" in shell("power", "--delta", "1", "--reps", "0")[2]
