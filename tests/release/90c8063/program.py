"""A program written against commit 90c8063. It stays as it is; its numbers are in expected.json."""

import json
import warnings
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd

import pyclnc
from pyclnc import datasets

matplotlib.use("Agg")
warnings.simplefilter("ignore", pyclnc.ClncWarning)
found = {}


def keep(name, *values):
    found[name] = np.concatenate([np.asarray(v, float).ravel() for v in values]).tolist()


def figures(table):
    return table[["estimate", "std_error", "conf_low", "conf_high", "p_value"]]


def marginal(result, *alpha):
    rows = ["control_arm", "treatment_arm", "itt_difference", "untreated", "treated", "difference"]
    return figures(result.marginal(*alpha).loc[rows])


roles = "y1", "y2", "z", "x"
scenario = pyclnc.Scenario(compliers=0.6, always_takers=0.1, delta=1.0, dropout=0.1)
trial = scenario.sample(900, 1)
row = trial.index
trial = trial.assign(
    site=np.resize(["a", "b", "c"], 900),
    w=1 + row % 4,
    g=row % 20,
    s1=2 * trial.y1 + row % 3,
    s2=2 * trial.y2 + row % 7 % 3,
    flag=trial.x.map({1: "Y"}),
)

scores = "s1", "s2", "z", "x"
for family, own in {
    "binary": {},
    "count": {"times": (1, 2)},
    "continuous": {},
    "ordinal": {},
    "proportion": {"size": (4, 5)},
}.items():
    columns = roles if family == "binary" else scores
    for method, extra in {"two_step": {}, "kappa": {}, "balanced": {"adjust": "v + site"}}.items():
        fit = pyclnc.fit(trial, *columns, family=family, method=method, **own, **extra)
        keep(f"{family} {method}", fit.params, fit.cov_params(), fit.nobs)
    keep(f"{family} later", marginal(fit, 0.1), fit.robust_interval(), fit.bootstrap(5, 3).bse)

for method in ("two_step", "kappa", "balanced", "itt"):
    keep(f"strata {method}", pyclnc.fit(trial, *roles, method=method, strata="site").params)
crossed = pyclnc.fit(trial, *roles, method="balanced", strata=["site", "w"])
keep("crossed strata", crossed.params, crossed.marginal().loc["difference", "estimate"])
keep("per protocol", figures(pyclnc.fit(trial, *roles, method="per_protocol", weights="w").tidy()))
keep("blank", pyclnc.fit(trial, "y1", "y2", "z", "flag", blank_is_no=["flag"]).params)
modified = pyclnc.fit(trial, *roles, method="balanced", effect="v")
keep("modified", modified.params, modified.bse, modified.effect(trial[:3])["estimate"])

fit = pyclnc.fit(trial, *roles, method="balanced", adjust=["v"], cluster="g", weights="w")
jackknife = fit.jackknife()
keep("jackknife", figures(jackknife.tidy(True, 0.1)), jackknife.df, jackknife.clusters)
keep("jackknife marginal", marginal(jackknife), jackknife.cov_params(), jackknife.conf_int(0.1))
keep("cluster bootstrap", fit.bootstrap(10, 2).estimates)

illinois = datasets.illinois()
fit = pyclnc.fit(illinois, *roles, freq="n", method="balanced")
keep("illinois", figures(fit.tidy()), figures(fit.marginal().loc[["ratio", "odds_ratio", "nnt"]]))
keep("table bootstrap", fit.bootstrap(20, 1).conf_int(), fit.diagnostics().effective_pairs)
sensitivity = fit.sensitivity([0, 0.3], [-0.5, 0.5], 0.2)
keep("sensitivity", figures(sensitivity.tidy(0.1)), sensitivity.tipping_points["value"])
shifted = pyclnc.fit(trial, *scores, family="continuous").sensitivity(direct=0.1)
keep("continuous sensitivity", figures(shifted.tidy()))
fit.report("page.html", title="A title", bootstrap=5, seed=1, direct=[0, 0.3])
keep("page", "A title" in Path("page.html").read_text(encoding="utf-8"))

visits = pyclnc.fit_many(illinois, "y1", ["y2", "y3"], "z", "x", freq="n", method="balanced")
groups = pyclnc.fit_many(trial, *roles, by="site", method="balanced", adjust="v")
for name, fits in (("visits", visits), ("groups", groups)):
    keep(name, figures(fits.tidy(True, 0.1)), fits.cov_params(), figures(fits.average(True, 0.1)))
    keep(f"{name} test", fits.homogeneity[["statistic", "df", "p_value"]])
    found[f"{name} keys"] = [*fits, fits.by]
    found[f"{name} JSON"] = json.loads(fits.to_json())["effects"]
keep("one of several", visits["y3"].params, bool(visits.summary().to_markdown()))

filled = [trial.fillna({"y2": pd.Series(row // i % 2)}) for i in (1, 2, 3)]
pooled = pyclnc.pool([pyclnc.fit(t, *roles, method="balanced") for t in filled], complete_df=500)
keep("pool", figures(pooled.tidy()), pooled.tidy()[["df", "fmi"]], pooled.imputations)
keep("pool marginal", marginal(pooled))

long = trial.assign(id=row).melt(["id", "z", "x"], ["y1", "y2"], "visit", "y").dropna()
wide = pyclnc.widen(long.assign(day=long.index), "id", "visit", "y", per_visit=["day"])
keep("widen", wide.shape, wide["day_y2"].sum(), pyclnc.fit(wide, *roles).params)
Path("titled.csv").write_text("A title\n" + illinois.to_csv(index=False))
keep("read", pyclnc.read("titled.csv", skip=1)["n"].sum())

methods = ["balanced", "per_protocol", "two_step"]
comparison = pyclnc.compare(trial, *roles, adjust="v", methods=methods)
keep("compare", figures(comparison.loc[methods]), len(comparison))

plan = pyclnc.sample_size(scenario, 0.9, method="balanced", reps=20, seed=1)
keep("plan", plan.n, plan.power, plan.limit, plan.std_error, plan.simulated_power)
keep("power", pyclnc.power(scenario, 500, method="balanced").power, bool(plan.plot().lines))
study = pyclnc.simulate(scenario, 400, 10, 5, method="balanced")
keep("study", study.estimates, study.std_errors)

print(json.dumps(found))
