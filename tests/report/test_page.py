"""The one-page report."""

import hashlib
import html
import json
import os
import re
import shlex
import shutil

import pytest
from playwright.sync_api import sync_playwright

import pyclnc
from pyclnc.cli import main
from tests.helpers import COLUMNS, FLAGS, counts, fit, quiet_fit
from validation.synthetic import rich_trial

TAG = '<img src="x.png" onerror="document.title=1">$a_b$'
pytestmark = pytest.mark.filterwarnings("ignore::pyclnc.ClncWarning")


def text_of(result, tmp_path, **options):
    page = result.report(tmp_path / "r.html", **options).read_text(encoding="utf-8")
    return " ".join(
        html.unescape(re.sub(r"<style.*?</style>|<[^>]+>", " ", page, flags=re.DOTALL)).split()
    )


@pytest.mark.slow
def test_in_a_browser(tmp_path):
    long_name = "a_very_long_name_without_any_space_" * 3
    data = rich_trial(3000, 1, two_sided=True).rename(columns={"y2": TAG, "v": long_name})
    data["site"] = data["site"].replace("east", "$a_b$</svg><script>document.title=1</script>")
    options = COLUMNS | {
        "after": TAG,
        "method": "balanced",
        "adjust": [long_name],
        "p_assigned": "p",
    }
    file = pyclnc.fit_many(data, **options, by="site").report(tmp_path / "r.html")
    figures = json.loads(pyclnc.fit(data, **options).to_json())
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, requests = browser.new_page(), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(file.as_uri())
        assert requests == [file.as_uri()]
        assert page.locator("img, script").count() == 0 and TAG in page.title()
        assert page.locator("svg").count() == 4
        assert "$a_b$" in "".join(page.locator("svg text").all_text_contents())
        cells = {
            row[0]: row[1:]
            for row in (each.split("\t") for each in page.locator("tr").all_inner_texts())
        }
        for media, width in (("print", 673), ("screen", 360), ("screen", 620), ("screen", 1200)):
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 800})  # 673 is A4 less its margins
            edges = "[...document.querySelectorAll('body *:not(svg *)')]"
            edges += ".map(e => e.getBoundingClientRect().right)"
            assert max(page.evaluate(edges)) <= width + 0.5
            assert page.evaluate("document.documentElement.scrollWidth") <= width
    estimate, low, high = (
        100 * figures["marginal"]["difference"][each]
        for each in ("estimate", "conf_low", "conf_high")
    )
    assert (
        cells["Complier effect"][0].replace("\xa0", " ")
        == f"{estimate:.1f} ({low:.1f} to {high:.1f})"
    )


def test_the_flow_and_the_baseline_count_the_subjects(trial, tmp_path):
    data = trial.assign(z=trial["z"].mask(trial.index < 4), v=trial["v"].mask(trial.index < 30))
    text = text_of(fit(data, compliance="v + site"), tmp_path)
    kept, treated = data[30:], data[data["z"] == 1]
    arms = [kept[kept["z"] == arm] for arm in (1, 0)]
    lost = arms[0]["y2"].isna().sum()
    for part in (
        "In the data: 1,500 No arm recorded: 4 Randomised: 1,496",
        f"Assigned to treatment: {len(treated)} Took the treatment: {treated['x'].sum()}",
        f"Left out, with missing \u2018v\u2019: {treated['v'].isna().sum()}",
        f"Analysed: {len(arms[0])} Seen at follow-up: {arms[0]['y2'].count()}",
        f"Lost to follow-up: {lost}",
        "v, mean (SD) " + " ".join(f"{a['v'].mean():.2f} ({a['v'].std():.2f})" for a in arms),
        "site: west, n (%) "
        + " ".join(f"{(w := a['site'] == 'west').sum()} ({w.mean():.1%})" for a in arms),
        f"{(arms[0].query('x == 1')['site'] == 'west').mean():.1%}",
    ):
        assert part in text


def test_the_methods_follow_the_options(trial, tmp_path):
    plain = text_of(fit(trial), tmp_path)
    options = {"adjust": ["age"], "strata": "site", "weights": "w", "cluster": "age"}
    result = fit(
        trial.assign(age=trial["age"].mask(trial.index < 9) // 4), method="balanced", **options
    )
    full = text_of(result, tmp_path, bootstrap=20, seed=77)
    for part in ("Williamson", "3 strata of site", "weights in w", "jackknife", "Seed 77"):
        assert part in full and part not in plain
    assert "two-step conditional logistic estimator (Bartolucci 2007)" in plain
    assert (
        "as randomised, alike in the baseline outcome and in age" in full and "alike" not in plain
    )


def test_the_call_and_the_digest_reproduce_the_fit(trial, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trial.assign(y3=trial["y2"].shift()).to_csv("t.csv")
    options = COLUMNS | {"after": ["y2", "y3"], "effect": "v", "levels": {"z": 1}}
    fits = pyclnc.fit_many("t.csv", **options)
    page = fits.report("r.html").read_text(encoding="utf-8")
    assert hashlib.sha256((tmp_path / "t.csv").read_bytes()).hexdigest() in page
    again = eval(html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1]))
    assert again.to_json() == fits.to_json()


@pytest.mark.parametrize(
    ("change", "options", "reason"),
    [
        (lambda d: pyclnc.datasets.bse(), {"freq": "n"}, "so there are no risks by arm"),
        (lambda d: d.assign(y1=1), {}, "is not identified"),
        (lambda d: d, {"family": "ordinal"}, "interval of the balanced method's difference in"),
        (
            lambda d: d,
            {"family": "count", "times": ["t1", "t2"]},
            "over the time observed (t1 and t2)",
        ),
        (lambda d: d, {"family": "proportion", "size": 3}, "out of 3"),
        (lambda d: d, {"family": "continuous", "effect": "v"}, "needs a fit without modifiers"),
        (lambda d: d, {"method": "as_treated"}, "is for the complier effect, not for as treated"),
        (lambda d: counts((9, 5, 9), None, (9, 3, 9)), {"freq": "n"}, "everybody did as assigned"),
    ],
)
def test_what_does_not_apply_is_left_out_with_its_reason(trial, tmp_path, change, options, reason):
    text = text_of(quiet_fit(change(trial), **options), tmp_path)
    assert reason in text and not re.search(r"\bnan\b", text)


def test_an_existing_file_is_replaced_only_by_a_whole_one(trial, tmp_path, monkeypatch):
    (file := tmp_path / "r.html").write_text("old")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(pyclnc.ClncError, match="No space left"):
        fit(trial).report(file)
    assert file.read_text() == "old" and os.listdir(tmp_path) == ["r.html"]
    with pytest.raises(pyclnc.ClncError, match="ignored without bootstrap="):
        fit(trial).report(file, seed=1)


def test_the_page_says_whom_it_leaves_out(trial, tmp_path):
    refused = (trial["z"] > trial["x"]).sum()
    text = text_of(fit(trial, method="per_protocol"), tmp_path)
    assert f"with a treatment other than that assigned: {refused}" in text
    data = trial.assign(band=trial.index % 3, rare=trial["v"].where(trial.index < 3))
    fits = pyclnc.fit_many(data, **COLUMNS, by="site", method="balanced", adjust="C(band) + rare")
    text = text_of(fits["west"], tmp_path)
    for part in (
        "Randomised (\u2018site\u2019 = west)",
        "by='site', )['west']",
        "band: 2",
        "too few values",
    ):
        assert part in text
    assert "interval of the balanced method's odds ratio" in text_of(fit(trial), tmp_path)


def test_intention_to_treat_is_of_assignment_and_says_whom_it_lacks(trial, tmp_path):
    unknown = trial.assign(x=trial["x"].mask(trial.index < 7), y2=trial["y2"].fillna(0))
    text = text_of(fit(unknown, method="itt"), tmp_path)
    assert "Treatment Being assigned to the treatment arm, against the control arm" in text
    assert "was randomised. Section 2 says who was left out" in text
    assert sum(map(int, re.findall(r"Left out, with missing .x.: (\d+)", text))) == 7


def test_the_flow_and_the_rates_of_timed_counts(tmp_path):
    data = rich_trial(600, 1, counts=True).dropna().reset_index(drop=True)
    data = data.assign(t1=3000 * data["t1"].mask(data.index < 50), t2=3000 * data["t2"])
    text = text_of(fit(data, family="count", times=["t1", "t2"]), tmp_path, primary="difference")
    assert text.count("Lost to follow-up: 0") == 2
    for _, arm in data.groupby("z"):
        assert f"follow-up: {len(arm)} No time for the baseline: {arm['t1'].isna().sum()}" in text
        assert 1e-4 < (rate := arm["y2"].sum() / arm["t2"].sum()) < 1e-3
        assert f"{rate:.6f} in the" in text


def test_one_visits_call_leaves_out_the_codes_of_the_others(trial, tmp_path):
    data = trial.assign(y3=trial["y2"].shift().fillna(9))
    codes = {"na_values": {"y3": [9]}, "levels": {"y3": 1, "z": 1}, "blank_is_no": ["y3"]}
    first = pyclnc.fit_many(data, **COLUMNS | {"after": ["y2", "y3"]}, **codes)["y2"]
    page = first.report(tmp_path / "r.html").read_text(encoding="utf-8")
    again = eval(html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1]))
    assert again.params.equals(first.params)


def test_the_shells_call_repeats_its_bootstrap(trial, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trial.to_csv("t.csv")
    words, pages = ["report", "t.csv", *FLAGS, "--bootstrap", "20", "-o", "r.html"], []
    for _ in range(2):
        assert main(words) == 0
        pages.append((tmp_path / "r.html").read_text(encoding="utf-8"))
        words = shlex.split(html.unescape(re.search("<pre>(.*)</pre>", pages[0], re.DOTALL)[1]))[1:]
    assert pages[0] == pages[1] and "bootstrap=20<" in pages[0]
