"""The result of `pyclnc.run`."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ..analyses.fitting.fitted import FittedTrial
from ..analyses.joint import JointFits
from ..analyses.request import Request
from ..errors import refusal, suggestion
from ..notes import Note
from ..report import json_report
from ..report.document import Report
from ..report.page.saving import destination
from ..report.plan_summary import summarise
from ..results.fit import Fit, fit_of
from ..results.fits import Fits, NoFit, fits_of
from ..results.records import Summarised, noted
from ..results.reporting import write_report
from ..results.resampling import jackknife_of
from ..voices import PYTHON, Voice
from ..wording import ALPHA, BLIND
from . import tabulating
from .fitting import FittedOutcome


@dataclass(frozen=True)
class Origin:
    """What a run was made from. Like `PlannedOutcome`, it is stored in a saved R result."""

    title: str | None
    blind: bool
    plan: Mapping[str, str]  # its file's name and SHA-256
    data: Sequence[Mapping[str, str]]
    paths: Sequence[str]  # of them all

    def spare(self, path: object, figures: object) -> Path:
        """The report's file, unless that is one of these."""
        if isinstance(path, (str, os.PathLike)) and os.path.isfile(
            file := os.path.expanduser(path)
        ):
            for i, own in enumerate(self.paths):
                if os.path.isfile(own) and os.path.samefile(file, own):
                    raise refusal(
                        "The report would replace {what} in {path:quoted}. Name another file.",
                        what="the data" if i else "the plan",
                        path=str(path),
                    )
        return destination(path, figures)


@dataclass(frozen=True, eq=False, repr=False)
class Results(Summarised, Mapping[str, "Fit | Fits"]):
    """Every analysis of a plan.

    It is a mapping from an outcome's name to its `Fit` or, with several visits, its `Fits`. With
    several active arms it is the `Fits` of those, at the primary visit. They are what `fit` and
    `fit_many` give, so the jackknife's figures are in their `jackknife()`. An outcome with no fit
    is not among the keys, but has rows of NaN in the table and a note.

    Attributes:
        title: The plan's title, if it has one.
        blind: Whether this is a dry run, with the arms shuffled.
        notes: Every warning that was given, after the analyses that it concerns.

    Examples:
        >>> import pathlib, pyclnc
        >>> pyclnc.datasets.illinois().to_csv("trial.csv")
        >>> keys = 'before="y1", after=["y2", "y3"], assigned="z", received="x", freq="n"'
        >>> plan = 'outcomes = [{name="Screened", data="trial.csv", ' + keys + "}]"
        >>> _ = pathlib.Path("plan.toml").write_text("format = 2\\n" + plan)
        >>> list(pyclnc.run("plan.toml")["Screened"])
        ['y2', 'y3']
    """

    title: str | None
    blind: bool
    notes: tuple[str, ...]
    _records: tuple[Note, ...] = field(init=False)
    _origin: Origin = field(init=False)
    _outcomes: Sequence[FittedOutcome] = field(init=False)
    _fits: Mapping[str, Fit | Fits | Note] = field(init=False)  # or why there is none

    def __getitem__(self, name: str) -> Fit | Fits:
        if name not in self._fits:
            unknown = "The plan has no outcome {name:quoted}. {hint}"
            raise NoFit(Note("no_fit", unknown, name=str(name), hint=suggestion(name, self._fits)))
        if isinstance(fit := self._fits[name], Note):
            none = "{name:quoted} has no estimate. {reason}"
            raise NoFit(Note("no_fit", none, name=name, reason=fit))
        return fit

    def __iter__(self) -> Iterator[str]:
        return (name for name, fit in self._fits.items() if not isinstance(fit, Note))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def tidy(self, alpha: float = ALPHA) -> pd.DataFrame:
        """One row for each analysis, on its outcome's primary measure.

        Args:
            alpha: One less the intervals' level.

        Returns:
            The columns outcome, visit, arm, subgroup, level and threshold; primary, which marks
            each outcome's main analysis of each arm; those of `Fit.tidy`; nobs and seen; jackknife;
            df, which is infinite unless the interval uses t, and missing where there is no fit; and
            blind.

        Examples:
            >>> import pathlib, pyclnc
            >>> pyclnc.datasets.illinois().to_csv("trial.csv")
            >>> keys = 'before="y1", after=["y2", "y3"], assigned="z", received="x", freq="n"'
            >>> plan = 'outcomes = [{name="Screened", data="trial.csv", ' + keys + "}]"
            >>> _ = pathlib.Path("plan.toml").write_text("format = 2\\n" + plan)
            >>> pyclnc.run("plan.toml").tidy()["primary"].tolist()
            [False, True]
        """
        return tabulating.table(self._outcomes, alpha).assign(blind=self.blind)

    def summary(self) -> Report:
        """Each outcome's analyses, and the warnings.

        Returns:
            A report that prints as text, with to_markdown(), to_html() and to_latex().

        Examples:
            >>> import pathlib, pyclnc
            >>> pyclnc.datasets.illinois().to_csv("trial.csv")
            >>> keys = 'before="y1", after=["y2", "y3"], assigned="z", received="x", freq="n"'
            >>> plan = 'outcomes = [{name="Screened", data="trial.csv", ' + keys + "}]"
            >>> _ = pathlib.Path("plan.toml").write_text("format = 2\\n" + plan)
            >>> "Screened (primary outcome)" in pyclnc.run("plan.toml").summary()
            True
        """
        return self._summary(PYTHON)

    def _summary(self, voice: Voice) -> Report:
        families = {each.planned.name: each.planned.options["family"] for each in self._outcomes}
        aside = {each.planned.name: each.set_aside for each in self._outcomes}
        return summarise(self.title, self.tidy(), families, aside, self._records, voice=voice)

    def report(
        self, path: str | os.PathLike[str], *, figures: str | os.PathLike[str] | None = None
    ) -> Path:
        """Write the report of `Fit.report` for the primary outcome, with every other analysis.

        Args:
            path: A .docx or .html file. It is never the plan or a file of its data.
            figures: A folder in which to save each figure, as PNG and SVG.

        Returns:
            The file's path.

        Examples:
            >>> import pathlib, pyclnc
            >>> pyclnc.datasets.illinois().to_csv("trial.csv")
            >>> keys = 'before="y1", after=["y2", "y3"], assigned="z", received="x", freq="n"'
            >>> plan = 'outcomes = [{name="Screened", data="trial.csv", ' + keys + "}]"
            >>> _ = pathlib.Path("plan.toml").write_text("format = 2\\n" + plan)
            >>> pyclnc.run("plan.toml").report("results.html").name
            'results.html'
        """
        blind = ", blind=True" if self.blind else ""
        return self._report(path, figures, f"pyclnc.run({self._origin.plan['file']!r}{blind})")

    def _report(self, path: object, figures: object, call: str) -> Path:
        origin = self._origin
        inputs = {"Plan": "{file}, SHA-256 {sha256}".format_map(origin.plan)}
        for number, each in enumerate(origin.data, 1):
            name = f"Data file {number}" if len(origin.data) > 1 else "Data file"
            inputs[name] = "{file}, SHA-256 {sha256}".format_map(each)
        request = Request(
            title=self.title,
            figures=figures,
            call=call,
            inputs=inputs,
            banner=BLIND if self.blind else "",
        )
        outcomes = [each.for_report for each in self._outcomes]
        return write_report(origin.spare(path, figures), outcomes, request, self._records)

    def _facts(self) -> dict[str, Any]:
        return {
            "title": self.title,
            "blind": self.blind,
            "plan": self._origin.plan,
            "data": self._origin.data,
            "analyses": self.tidy().to_dict("records"),
            "outcomes": {each.planned.name: _facts(each) for each in self._outcomes},
            "notes": self.notes,
        }

    def to_json(self) -> str:
        """The results as a JSON report with a format version.

        Returns:
            JSON text, with the rows of `tidy` under `analyses`.

        Examples:
            >>> import json
            >>> import pathlib, pyclnc
            >>> pyclnc.datasets.illinois().to_csv("trial.csv")
            >>> keys = 'before="y1", after=["y2", "y3"], assigned="z", received="x", freq="n"'
            >>> plan = 'outcomes = [{name="Screened", data="trial.csv", ' + keys + "}]"
            >>> _ = pathlib.Path("plan.toml").write_text("format = 2\\n" + plan)
            >>> json.loads(pyclnc.run("plan.toml").to_json())["data"][0]["file"]
            'trial.csv'
        """
        return json_report.dumps(self._facts())


def _facts(outcome: FittedOutcome) -> dict[str, Any]:
    fits = {}
    for arm, own in outcome.answers.items():
        fits[arm] = fit_of(own.fitted)._facts()
        if own.left_out is not None:
            fits[arm]["jackknife"] = jackknife_of(own.left_out, own.fitted)._facts()
    comparisons = []
    for arm, joint in outcome.comparisons:
        facts = json_report.of_several(joint, {})
        del facts["fits"]
        comparisons.append({"arm": arm, "varies": joint.sets.varies, **facts})
    planned = outcome.planned
    return {
        "term": planned.term,
        "primary_visit": planned.primary_visit,
        "better": planned.better,
        "fits": fits,
        "comparisons": comparisons,
    }


def results_of(origin: Origin, outcomes: Sequence[FittedOutcome]) -> Results:
    fits: dict[str, Fit | Fits | Note] = {}
    for outcome in outcomes:
        if isinstance(found := outcome.result, JointFits):
            fits[outcome.planned.name] = fits_of(found)
        elif isinstance(found, FittedTrial):
            fits[outcome.planned.name] = fit_of(found, outcome.jackknives)
        else:
            fits[outcome.planned.name] = found.of_plan()
    results, notes = Results(origin.title, origin.blind, ()), tabulating.notes(outcomes)
    return noted(results, notes, _origin=origin, _outcomes=outcomes, _fits=fits)
