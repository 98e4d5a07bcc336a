"""A program written against release 0.1.0. It stays as it is; its numbers are in expected.json."""

import json
import warnings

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
    return table.select_dtypes("number")


roles = "y1", "y2", "z", "x"
scenario = pyclnc.Scenario(compliers=0.6, always_takers=0.1, delta=1.0, dropout=0.1)
trial = scenario.sample(900, 1)
trial = trial.assign(
    site=np.resize(["a", "b", "c"], 900), w=1 + trial.index % 4, g=trial.index % 90
)
keep("sample", trial[:5].fillna(-1).iloc[:, :6], datasets.bse_like(2)[:5].fillna(-1))

for name, options in {
    "plain": {},
    "covariates": {"compliance": "v + C(site)", "effect": "center(v)", "differential": "1"},
    "kappa": {"method": "kappa", "assignment": ["v"], "weights": "w", "cluster": "g"},
    "itt": {"method": "itt", "freq": "w"},
    "as treated": {"method": "as_treated", "levels": {"y1": 1}, "na_values": [9]},
    "count": {"family": "count", "times": ("w", 2), "p_assigned": "p", "pseudo_weight": 1},
}.items():
    fit = pyclnc.fit(trial, *roles, **options)
    keep(name, fit.params, fit.bse, fit.pvalues, fit.cov_params(), fit.conf_int(0.1), fit.nobs)
    keep(f"{name} tables", figures(fit.tidy(True, 0.1)), figures(fit.effect(trial[:3], False, 0.1)))
    drawn = fit.bootstrap(20, 3, 1)
    keep(f"{name} bootstrap", drawn.bse, drawn.conf_int(), drawn.failed, drawn.rule_of_thumb)
    report = json.loads(fit.to_json())
    keep(f"{name} JSON", report["format"], [row["improved"] for row in report["subjects"]])

large = scenario.sample(70_000, 2).assign(site=np.resize(["a", "b", "c"], 70_000))
keep("large", pyclnc.fit(large, *roles, effect="site").bootstrap(5, seed=1).estimates)

fit = pyclnc.fit(datasets.new_haven(), *roles, freq="n", compliance=None)
checks = fit.diagnostics()
keep("robust", fit.robust_interval(0.1), fit.compliance.params, fit.compliance.bse)
keep("diagnostics", checks.complier_share, checks.effective_pairs, checks.method_difference)
keep("types", checks.baseline, checks.complier_totals.loc["treated, improved"])
summary = fit.summary()
keep("texts", [bool(t) for t in (summary.to_markdown(), summary.to_html(), summary.to_latex())])
keep("plots", len(fit.plot("forest").get_yticks()), bool(fit.plot("compliance").lines))

comparison = pyclnc.compare(datasets.bse("quality"), *roles, freq="n")
keep(
    "compare", figures(comparison.loc[["two_step", "kappa", "itt", "as_treated"]]), len(comparison)
)
keep("compare kind", isinstance(comparison, pd.DataFrame), comparison.nobs, len(comparison.notes))

trial.to_csv("trial.csv", index=False, sep=";", decimal=",")
keep("read", pyclnc.read("trial.csv", decimal=",", encoding="utf-8")["v"][:3])
keep("path", pyclnc.fit("trial.csv", *roles, cluster="g").bootstrap(10, 1).bse)

paper = pyclnc.Scenario.paper(0.75, 2, 1, -1, True)
keep("limits", paper.limits(), scenario.limits())
for name, each in (("paper", paper), ("scenario", scenario)):
    study = pyclnc.simulate(each, 400, 20, 5, 1, 1.0, "two_step")
    keep(f"{name} study", study.estimates, study.std_errors, study.truth, study.sample(3)["v"][:3])
    keep(f"{name} summary", study.summary().loc["delta", ["bias", "coverage"]])
one_sided = pyclnc.Scenario(delta=0.8)
plan = pyclnc.sample_size(one_sided, 0.9, alpha=0.1, method="kappa", reps=30, seed=1, n_jobs=1)
keep("plan", plan.n, plan.power, plan.limit, plan.std_error, plan.simulated_power)
keep("power", pyclnc.power(one_sided, 800).power)
try:
    pyclnc.fit(trial, "y1", "y2", "z", "absent")
except pyclnc.ClncError as error:
    keep("error", isinstance(error, ValueError))

print(json.dumps(found))
