"""Recompute the paper's Tables 1-6 beside the printed figures, and draw its limit figures.

Usage: python -m validation.paper FOLDER
"""

from __future__ import annotations

import argparse
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pyclnc
from pyclnc.analyses.fitting.equations import Equations
from pyclnc.analyses.fitting.fitted import FittedChange

from .report import Check, markdown_table, report

REPS, PRINTED_REPS = 4000, 1000
_DESIGN = ["table", "missing", "n", "rho", "alpha1", "alpha2", "beta"]
_LINES = {
    "two_step_null": ("two-step, no covariate", "--", "#00558c"),
    "two_step_cov": ("two-step, covariate", "-", "#00558c"),
    "itt": ("intention to treat", ":", "#b35c00"),
    "as_treated": ("as treated", "-.", "#b35c00"),
    "kappa": ("kappa = truth", "-", "0.75"),
}


def figures(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).parent / "figures" / f"{name}.csv", comment="#")


def simulations() -> pd.DataFrame:
    """One row per design and term. The printed tables match a pseudo-weight of 1."""
    tables = []
    for seed, (key, rows) in enumerate(figures("printed_simulations").groupby(_DESIGN, sort=False)):
        design = dict(zip(_DESIGN, key, strict=True))
        scenario = pyclnc.Scenario.paper(
            **{name: design[name] for name in _DESIGN[3:]}, missing=design["missing"]
        )
        study = pyclnc.simulate(scenario, design["n"], REPS, seed, n_jobs=-1, pseudo_weight=1)
        printed = rows.set_index("statistic").filter(like="of_").T.add_prefix("printed_")
        summary = study.summary().join(printed.rename(lambda name: name.removeprefix("of_")))
        tables.append(summary.reset_index().assign(**design))
    return pd.concat(tables, ignore_index=True)


def simulation_checks(table: pd.DataFrame) -> Iterator[Check]:
    combined = np.hypot(table["bias_mcse"], table["printed_sd"] / np.sqrt(PRINTED_REPS))
    gaps = {
        "bias, in Monte Carlo s.e.": ((table["bias"] - table["printed_bias"]) / combined, 3.5),
        "st.dev., relative": (table["sd"] / table["printed_sd"] - 1, 0.13),
        "mean s.e., relative": (table["mean_se"] / table["printed_mean_se"] - 1, 0.06),
    }
    for quantity, (gap, bound) in gaps.items():
        yield Check(f"Tables 1-4, {len(table)} rows", quantity, gap.abs().max(skipna=False), bound)


def bse() -> pd.DataFrame:
    """Each printed estimate, with our standard error both with and without step one's term."""
    rows = []
    for (outcome, method), printed in figures("printed_bse").groupby(
        ["outcome", "method"], sort=False
    ):
        fit = pyclnc.fit(
            pyclnc.datasets.bse(outcome), "y1", "y2", "z", "x", freq="n", method=method
        )
        assert isinstance(fit._fitted, FittedChange)
        equations = Equations(fit._fitted.method, fit._fitted.weighted())
        sandwich = equations.sandwich()
        if first := sandwich.spans.get("compliance"):
            sandwich.jacobian[:, first.stop :, : first.stop] = 0.0
        without = np.sqrt(sandwich.covariance(*equations.names)[0].diagonal())
        ours = pd.DataFrame({"ours": fit.params, "our_se": fit.bse, "without_step_one": without})
        rows.append(printed.join(ours, on="term"))
    return pd.concat(rows)


def bse_checks(table: pd.DataFrame) -> Iterator[Check]:
    misprinted = (table["outcome"] == "practice") & (table["method"] == "two_step")
    gaps = {
        "estimates": table["ours"] - table["estimate"],
        "s.e., but Table 5's two-step": (table["our_se"] - table["std_error"])[~misprinted],
        "those, without step one's term": (table["without_step_one"] - table["std_error"])[
            misprinted
        ],
    }
    for quantity, gap in gaps.items():
        yield Check("Tables 5-6", quantity, gap.abs().max(skipna=False), 0.001)  # the last digit


def limits() -> pd.DataFrame:
    """Our limits, indexed by the design."""
    designs = figures("reference_limits")[["missing", "rho", "delta", "beta"]]
    rows = [
        pyclnc.Scenario.paper(rho, 1 - beta, 1 + delta, beta, bool(missing)).limits()
        for missing, rho, delta, beta in designs.itertuples(index=False)
    ]
    return pd.DataFrame(rows, pd.MultiIndex.from_frame(designs))


def limit_check(table: pd.DataFrame) -> Check:
    gap = table - figures("reference_limits").set_index(table.index.names)
    return Check(
        f"Limits, {len(table)} designs", "all estimators", np.abs(gap.to_numpy()).max(), 1e-4
    )


def draw_limits(table: pd.DataFrame, file: Path, title: str) -> None:
    figure = Figure(figsize=(7.5, 6.2), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey="col")
    for ax, ((rho, delta), rows) in zip(axes.flat, table.groupby(["rho", "delta"]), strict=True):
        for name, (label, style, colour) in _LINES.items():
            width, order = (4, 1) if name == "kappa" else (1.5, 2)
            beta = rows.index.get_level_values("beta")
            ax.plot(beta, rows[name], style, color=colour, label=label, lw=width, zorder=order)
        ax.set_title(f"rho = {rho:g}, true delta = {delta:g}", fontsize="medium")
        ax.spines[["top", "right"]].set_visible(False)
    for ax in axes[1]:
        ax.set_xlabel("beta")
    figure.supylabel("limit of the estimate of delta", fontsize="medium")
    figure.suptitle(title)
    handles = axes[0, 0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(file, dpi=100)


def _markdown(table: pd.DataFrame) -> str:
    return markdown_table(list(table.columns), table.round(4).astype(str).to_numpy().tolist())


def main(folder: Path) -> int:
    folder.mkdir(parents=True, exist_ok=True)
    simulated, trial, limit = simulations(), bse(), limits()
    beside = [prefix + name for name in ("bias", "sd", "mean_se") for prefix in ("", "printed_")]
    (folder / "tables.md").write_text(
        f"# Tables 1-4\n\n{_markdown(simulated[[*_DESIGN, 'term', *beside]])}\n\n"
        f"# Tables 5-6\n\n`estimate` and `std_error` are as printed.\n\n{_markdown(trial)}\n"
    )
    draw_limits(limit.loc[0], folder / "limits.png", "Every outcome observed")
    draw_limits(limit.loc[1], folder / "limits-missing.png", "With missing outcomes")
    print(f"The tables and figures are in {folder}.\n")
    return report([*simulation_checks(simulated), *bse_checks(trial), limit_check(limit)])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    warnings.simplefilter("ignore", pyclnc.ClncWarning)
    sys.exit(main(parser.parse_args().folder))
