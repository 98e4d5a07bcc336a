"""A program written against commit 6b6f890. It stays as it is; its numbers are in expected.json.

All of its data are synthetic.
"""

import json
import shutil
import warnings
import zipfile
from pathlib import Path

import matplotlib
import numpy as np

import pyclnc
from pyclnc import datasets

matplotlib.use("Agg")
warnings.simplefilter("ignore", pyclnc.ClncWarning)
found = {}


def keep(name, *values):
    found[name] = np.concatenate([np.asarray(v, float).ravel() for v in values]).tolist()


def figures(table):
    return table[["estimate", "std_error", "conf_low", "conf_high", "p_value"]]


def marginal(result, *more):
    rows = ["control_arm", "treatment_arm", "itt_difference", "untreated", "treated", "difference"]
    return figures(result.marginal().loc[[*rows, *more]])


def without_prose(value):
    if isinstance(value, dict):
        prose = {"notes", "version", "dropped", "sentence", "labels", "data"}
        return {key: without_prose(each) for key, each in value.items() if key not in prose}
    return list(map(without_prose, value)) if isinstance(value, list) else value


def holds(path, text):
    if path.suffix == ".docx":
        with zipfile.ZipFile(path) as word:
            return text in word.read("word/document.xml").decode()
    return text in path.read_text(encoding="utf-8")


# Three arms, four visits, a dose and therapy groups.
long = datasets.low_mood()
mood = pyclnc.widen(long, "id", "visit", "phq", per_visit=["working"])
visits = ["baseline", "month3", "month6", "month12"]
keep("widen", mood.shape, mood[visits].sum())
some = pyclnc.widen(
    long[["id", "visit", "phq", "sex"]][long["id"] > 1020],
    "id",
    "visit",
    "phq",
    where={"sex": "Female"},
    subjects=mood[["id", "arm", "sex"]],
    visits=visits,
)
keep("widen some", some.shape, some[visits].count(), some[visits].sum())

two, three = ["Usual care", "Course"], ["Usual care", "Course", "Online"]
phq, design = ("baseline", "month12", "arm", "sessions"), {"arms": two, "threshold": 4}
scores = design | {"method": "balanced", "family": "continuous"}
filled = scores | {"dropout": "at_random", "earlier": ["month3", "month6"]}
main = pyclnc.fit(mood, *phq, **filled, strata="site", adjust="age + sex", labels={"age": "Age"})
keep("at random", figures(main.tidy()), marginal(main, "per_dose"), main.robust_interval())
found["at random JSON"] = without_prose(json.loads(main.to_json()))
sensitivity = main.sensitivity([0, 0.5], [0, 2], [-1, 1])
keep("sensitivity", figures(sensitivity.tidy()), sensitivity.tipping_points["value"])
by_type = pyclnc.fit(mood, *phq, **scores, strata="site")
keep("by type", figures(by_type.tidy()), marginal(by_type))

grouped = pyclnc.fit(mood, *phq, **filled, strata="site", cluster="group", randomised="subjects")
jackknife = grouped.jackknife()
keep("groups", grouped.bse, marginal(grouped), grouped.bootstrap(4, 1).estimates)
keep("groups jackknife", figures(jackknife.tidy()), jackknife.df, marginal(jackknife, "per_dose"))

work = None, "working_month12", "arm", "sessions"
alone = pyclnc.fit(mood, *work, **design, method="balanced", dropout="at_random", adjust="age")
keep("no baseline", marginal(alone, "ratio", "per_dose"), alone.nobs)
keep("no baseline sensitivity", figures(alone.sensitivity(0.2, 0.5, -0.5).tidy()))
merged = pyclnc.fit(
    mood,
    *phq,
    family="continuous",
    levels={"arm": "Course"},
    threshold=1,
    zero_values={"arm": ["Usual care", "Online"]},
)
keep("zero values", merged.params, merged.bse, merged.nobs)
names = np.array(["mild", "moderate", "severe", None])
bands = mood.assign(
    **{v: names[(mood[v] // 8).clip(upper=2).fillna(3).astype(int)] for v in visits}
)
ordinal = pyclnc.fit(bands, *phq, **filled | {"family": "ordinal"}, order=list(names[:3]))
keep("order", ordinal.params, ordinal.bse)
methods = ["balanced", "kappa", "itt"]
comparison = pyclnc.compare(
    mood, *phq, **design, family="continuous", strata="site", methods=methods
)
keep("compare", figures(comparison.loc[methods]))

at_random = scores | {"dropout": "at_random", "strata": "site"}
several = {
    "arms": pyclnc.fit_many(mood, *phq, **at_random | {"arms": three}, term="difference"),
    "thresholds": pyclnc.fit_many(mood, *phq, **at_random | {"threshold": [1, 4, 6]}),
    "visits": pyclnc.fit_many(mood, "baseline", visits[1:], *phq[2:], **at_random),
    "subgroups": pyclnc.fit_many(mood, *phq, **at_random, by="sex", term="itt_difference"),
}

# Randomised clusters, in large strata and in pairs.
scenario = pyclnc.Scenario(
    difference=0.15, dropout=0.1, cluster_size=20, icc=0.03, randomised="clusters"
)
clinics = scenario.sample(640, 1)
rank = clinics.groupby("z")["cluster"].rank(method="dense").astype(int)
clinics = clinics.assign(region=rank % 2, pair=rank, half=clinics.index % 2)
roles = "y1", "y2", "z", "x"
clustered = {"method": "balanced", "cluster": "cluster", "randomised": "clusters"}
for strata in ("region", "pair"):
    fit = pyclnc.fit(clinics, *roles, **clustered, strata=strata)
    jackknife = fit.jackknife()
    keep(f"clusters by {strata}", fit.bse, marginal(fit), fit.bootstrap(4, 2).estimates)
    keep(f"jackknife by {strata}", jackknife.bse, jackknife.df, marginal(jackknife))
halves = pyclnc.fit_many(clinics, *roles, **clustered, by="half", term="difference")
several |= {"halves": halves, "halves jackknife": halves.jackknife()}
for name, fits in several.items():
    table = fits.tidy()
    keep(name, figures(table), table[["p_holm", "nobs", "seen"]], fits.cov_params())
    keep(f"{name} test", figures(fits.average()), fits.homogeneity[["statistic", "df", "p_value"]])
    found[f"{name} keys"] = [*map(str, fits), *table["term"]]

# A seeded bootstrap depends on how the rows are sorted. Every column here has few values, so that
# rows tie and each column has a say in their order.
trial = pyclnc.Scenario(compliers=0.6, always_takers=0.1, delta=1, dropout=0.15).sample(900, 3)
row = trial.index.to_numpy()
trial = trial.assign(
    a=row % 2,
    b=row // 2 % 3,
    c=row // 5 % 2,
    d=row // 7 % 2,
    e=row // 11 % 2,
    site=row // 13 % 3,
    w=1 + row // 17 % 3,
    p=0.45 + row // 19 % 2 / 10,
    t1=1 + row // 23 % 2,
    t2=1 + row // 29 % 3,
    m1=4 + row // 31 % 2,
    m2=4 + row // 37 % 3,
    n=1 + row // 41 % 2,
    g=row % 45,
    s1=2 * trial.y1 + row % 3,
    s2=2 * trial.y2 + row % 7 % 3,
    mid=(trial.y1 + row % 11 % 3).mask(trial.y2.isna() & (row % 3 == 0)),
    dose=trial.x * (2 + row // 43 % 3) + (row % 13 == 0),
)
unknown = trial.y2.isna() & (row % 4 < 2)
trial = trial.assign(x_seen=trial.x.mask(unknown), dose_seen=trial.dose.mask(unknown))
trial = trial.assign(y_mid=trial.mid.clip(upper=1), y1_seen=trial.y1.mask(row % 50 == 0))
counts, doses = ("s1", "s2", "z", "x"), ("s1", "s2", "z", "dose")
balanced, kappa = {"method": "balanced"}, {"method": "kappa"}
fill = balanced | {"dropout": "at_random"}
rates = {"family": "count", "times": ("t1", "t2")}
shares = {"family": "proportion", "size": ("m1", "m2")}
modifiers = {"effect": "a", "differential": "c"}
much = {"weights": "w", "freq": "n", "adjust": "a + C(b)"}
for name, (columns, options) in {
    "plain": (roles, {}),
    "dropped rows": (("y1_seen", *roles[1:]), balanced),
    "weights": (roles, balanced | {"weights": "w"}),
    "counts of rows": (roles, kappa | {"freq": "n", "weights": "w"}),
    "clusters": (roles, balanced | {"cluster": "g", "weights": "w", "adjust": "a"}),
    "strata": (roles, balanced | {"strata": "site", "adjust": "a"}),
    "strata two-step": (roles, {"strata": "site", "compliance": "d"}),
    "chances": (roles, kappa | {"p_assigned": "p", "weights": "w"}),
    "assignment": (counts, kappa | {"family": "count", "assignment": "e + b", "effect": "a"}),
    "adjust": (roles, balanced | {"adjust": "v + C(b)"}),
    "modifiers": (roles, modifiers | {"compliance": "d", "weights": "w"}),
    "modifiers balanced": (roles, balanced | {"effect": "a", "adjust": "b", "assignment": "e"}),
    "itt": (roles, {"method": "itt", "strata": "site", "weights": "w"}),
    "times": (counts, balanced | rates),
    "times two-step": (counts, rates | modifiers | {"compliance": "d", "weights": "w"}),
    "times kappa": (counts, kappa | rates | {"p_assigned": "p", "effect": "a"}),
    "size": (counts, balanced | shares | {"strata": "site"}),
    "size two-step": (counts, shares | modifiers | {"compliance": "d"}),
    "ordinal": (counts, balanced | {"family": "ordinal", "weights": "w", "adjust": "a"}),
    "at random": (roles, fill | {"earlier": "y_mid"}),
    "at random ordinal": (counts, fill | {"family": "ordinal", "earlier": "mid", "adjust": "a"}),
    "at random times": (counts, fill | rates | much | {"strata": "site"}),
    "at random size": (counts, fill | shares | much | {"p_assigned": "p"}),
    "dose": (doses, balanced | {"family": "continuous", "threshold": 2, "adjust": "a"}),
    "dose two-step": (doses, rates | modifiers | {"threshold": 2, "compliance": "d"}),
    "times and much else": (
        ("s1", "s2", "z", "dose_seen"),
        rates | {"threshold": 2, "weights": "w", "method": "balanced", "p_assigned": "p"},
    ),
    "every design": (
        counts,
        shares | modifiers | kappa | {"assignment": "e", "weights": "w"},
    ),
    "at random dose and times": (
        ("s1", "s2", "z", "dose_seen"),
        fill | rates | {"threshold": 2, "adjust": "a"},
    ),
    "unknown uptake": ((*roles[:3], "x_seen"), balanced | {"weights": "w", "adjust": "a"}),
    "unknown uptake kappa": ((*counts[:3], "x_seen"), kappa | rates | {"strata": "site"}),
    "unknown dose": (
        (*counts[:3], "dose_seen"),
        fill | much | {"family": "continuous", "threshold": 2, "earlier": "mid", "strata": "site"},
    ),
}.items():
    fit = pyclnc.fit(trial, *columns, **options)
    keep(f"bootstrap {name}", fit.params, fit.bse, fit.bootstrap(3, 5).estimates)
for method in ("kappa", "balanced", "itt"):
    fit = pyclnc.fit(trial, *roles, method=method, strata=["site", "a"])
    keep(f"within strata {method}", fit.bse, figures(fit.marginal().loc[["itt_difference"]]))

# Plans and reports.
long.to_csv("visits.csv", index=False)
clinics[["cluster", *roles]].to_csv("clinics.csv", index=False)
for layout in ("long", "wide"):
    results = pyclnc.run(shutil.copy(Path(__file__).with_name(f"{layout}.toml"), "."))
    table = results.tidy(0.1)
    keep(f"{layout} plan", figures(table), table[["nobs", "seen", "primary", "jackknife", "df"]])
    found[f"{layout} plan keys"] = [results.title, *results, *table["outcome"], *table["term"]]
    found[f"{layout} plan JSON"] = without_prose(json.loads(results.to_json()))
keep("plan's fit", results["Recovered"].params, results["Recovered"].jackknife().bse)
keep("plan's Word", holds(results.report("plan.docx"), "A trial in clinics"))
page = main.report("fit.html", title="A title", primary="difference", better="lower", figures="art")
keep("page", holds(page, "A title"), *(any(Path("art").glob(f"*.{x}")) for x in ("png", "svg")))

# Planning.
means = {"family": "continuous", "sd": 6, "difference": 2, "correlation": 0.5}
for name, each in {
    "risks": pyclnc.Scenario(difference=0.12, compliers=0.6, dropout=0.1, allocation=2),
    "scores": pyclnc.Scenario(**means),
    "clinics": scenario,
    "therapy": pyclnc.Scenario(**means, cluster_size=8, icc=0.05, randomised="subjects"),
}.items():
    analysis = {"method": "balanced", "term": "difference"}
    plan = pyclnc.sample_size(each, 0.85, alpha=0.1, **analysis)
    keep(f"size {name}", each.delta, plan.n, plan.power, plan.limit, plan.std_error, plan.df)
    found[f"clusters {name}"] = [plan.term, plan.clusters, plan.clusters_by_arm]
    power = pyclnc.power(each, 400, reps=8, seed=1, method="balanced")
    keep(f"power {name}", power.power, power.simulated_power, power.simulated_mcse)
    study = pyclnc.simulate(each, 400, 4, 2, **analysis)
    keep(f"study {name}", study.estimates["difference"], study.std_errors["difference"])

print(json.dumps(found))
