"""Three real trials as tables of counts, and two synthetic ones at subject level."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .errors import one_of
from .estimators.engine.parallel import resolve_seed

__all__ = ["bse", "bse_like", "illinois", "low_mood", "new_haven"]

_Counts = dict[tuple[float, float], tuple[int, ...]]

_BSE_CITATION = (
    "Bartolucci, F. (2007). On the conditional logistic estimator for repeated binary outcomes "
    "in two-arm experimental studies with non-compliance. arXiv:0710.2608, Tables 5 and 6."
)
_NEW_HAVEN_CITATION = (
    "Gerber & Green (2000), American Political Science Review 94:653, as cleaned by Hansen & "
    "Bowers (2009); counted from the R package factiv 0.1.0."
)
_GROUPS = ((0, 0), (1, 0), (1, 1))  # (z, x); every triple below is in this order
_BSE_SIZES = (327, 148, 182)
_BSE_CHANGES: dict[str, _Counts] = {
    "practice": {(0, 1): (43, 5, 47), (1, 0): (13, 7, 5)},
    "quality": {(0, 1): (26, 4, 37), (1, 0): (16, 4, 1)},
}
_NEW_HAVEN: _Counts = {
    (0, 0): (2816, 515, 157),
    (0, 1): (617, 123, 56),
    (1, 0): (1125, 216, 49),
    (1, 1): (1720, 291, 180),
}
_ILLINOIS_CITATION = (
    "Jones, Molitor & Reif (2019), Quarterly Journal of Economics 134:1747; counted from the "
    "public data of the Illinois Workplace Wellness Study (CC0)."
)
_ILLINOIS = {  # by the three answers: women and then men, of each group in turn
    (0, 0, 0): (46, 26, 25, 15, 52, 32),
    (0, 0, 1): (19, 20, 13, 7, 23, 18),
    (0, 0, np.nan): (22, 14, 18, 9, 18, 16),
    (0, 1, 0): (20, 15, 7, 9, 28, 14),
    (0, 1, 1): (37, 22, 25, 20, 60, 38),
    (0, 1, np.nan): (15, 9, 17, 12, 21, 17),
    (0, np.nan, 0): (2, 5, 1, 10, 3, 2),
    (0, np.nan, 1): (1, 1, 4, 4, 2, 3),
    (0, np.nan, np.nan): (42, 35, 59, 72, 24, 22),
    (1, 0, 0): (28, 16, 9, 14, 26, 21),
    (1, 0, 1): (40, 25, 13, 8, 37, 28),
    (1, 0, np.nan): (20, 11, 20, 5, 16, 19),
    (1, 1, 0): (42, 24, 29, 12, 65, 27),
    (1, 1, 1): (308, 233, 226, 154, 513, 304),
    (1, 1, np.nan): (83, 59, 84, 75, 108, 82),
    (1, np.nan, 0): (5, 4, 5, 7, 3, 4),
    (1, np.nan, 1): (24, 25, 36, 32, 18, 21),
    (1, np.nan, np.nan): (126, 108, 193, 203, 87, 75),
    (np.nan, 0, 1): (0, 1, 0, 0, 0, 0),
    (np.nan, 1, 1): (1, 0, 0, 0, 1, 0),
}
# Made up, to meet the published response rates: 615 women before and 429 after.
_SYNTHETIC_PRACTICE: _Counts = {
    (1, 1): (140, 40, 80),
    (0, 0): (25, 12, 12),
    (1, np.nan): (45, 30, 17),
    (0, np.nan): (41, 37, 16),
    (np.nan, np.nan): (20, 17, 5),
}
_QUALITY_SEEN = (360, 341)


def _table(counts: _Counts, citation: str) -> pd.DataFrame:
    rows = [
        (*pattern, *group, sizes[i])
        for i, group in enumerate(_GROUPS)
        for pattern, sizes in counts.items()
    ]
    table = pd.DataFrame(rows, columns=["y1", "y2", "z", "x", "n"])
    table.attrs["citation"] = citation
    return table


def bse(outcome: str = "practice") -> pd.DataFrame:
    """The breast self-examination trial in Faenza, as counts: fit it with `freq="n"`.

    657 women were randomised to a training course (z), which 182 attended (x). The outcome is
    regular "practice" or adequate "quality". The counts are solved from Tables 5 and 6 of
    Bartolucci (2007), arXiv:0710.2608. Those fix only the women who changed, so the rows with
    blank outcomes hold everybody else, whether unchanged or missing.

    Args:
        outcome: "practice" or "quality".

    Returns:
        The columns y1, y2, z, x and n, with the source in `attrs["citation"]`.

    Examples:
        >>> import pyclnc
        >>> print(pyclnc.datasets.bse("quality")["n"].sum())
        657
    """
    changes = _BSE_CHANGES[one_of("outcome", outcome, list(_BSE_CHANGES))]
    others = np.subtract(_BSE_SIZES, np.sum(list(changes.values()), axis=0))
    return _table({**changes, (np.nan, np.nan): tuple(others)}, _BSE_CITATION)


def new_haven() -> pd.DataFrame:
    """The New Haven canvassing experiment, as counts: fit it with `freq="n"`.

    Voters were assigned to a visit (z) and reached or not (x); y1 and y2 are turnout in 1996
    and 1998. From Gerber & Green (2000), APSR 94:653, as cleaned by Hansen & Bowers (2009),
    and counted from the R package factiv 0.1.0.

    Returns:
        The columns y1, y2, z, x and n, with the source in `attrs["citation"]`.

    Examples:
        >>> import pyclnc
        >>> print(pyclnc.datasets.new_haven()["n"].sum())
        7865
    """
    return _table(_NEW_HAVEN, _NEW_HAVEN_CITATION)


def illinois() -> pd.DataFrame:
    """The Illinois Workplace Wellness Study, as counts: fit it with `freq="n"`.

    4,834 employees were randomised to a wellness programme (z), whose first screening and health
    risk assessment 1,848 completed (x). The outcome is 1 for those who said that management puts
    health and safety first: in 2016, before the programme (y1), in 2017 (y2) and in 2018 (y3).
    From Jones, Molitor & Reif (2019), QJE 134:1747, and counted from their public data.

    Returns:
        The columns y1, y2, y3, z, x, male and n, with the source in `attrs["citation"]`.

    Examples:
        >>> import pyclnc
        >>> print(pyclnc.datasets.illinois()["n"].sum())
        4834
    """
    rows = [
        (*answers, *group, male, sizes[2 * i + male])
        for i, group in enumerate(_GROUPS)
        for male in (0, 1)
        for answers, sizes in _ILLINOIS.items()
        if sizes[2 * i + male]
    ]
    table = pd.DataFrame(rows, columns=["y1", "y2", "y3", "z", "x", "male", "n"])
    table.attrs["citation"] = _ILLINOIS_CITATION
    return table


def bse_like(seed: int | None = 1) -> pd.DataFrame:
    """A synthetic subject-level trial with every published margin of the BSE trial.

    No row is a real woman. The columns are age, z, x, practice_before, practice_after,
    quality_before and quality_after. Without covariates it gives the same fits as `bse`.

    Args:
        seed: Chooses the synthetic sample.

    Returns:
        A row for each of 657 synthetic women.

    Examples:
        >>> import pyclnc
        >>> pyclnc.datasets.bse_like(seed=1).shape
        (657, 7)
    """
    random = np.random.default_rng(resolve_seed(seed))
    counts = _table({**_BSE_CHANGES["practice"], **_SYNTHETIC_PRACTICE}, "")
    women = counts.loc[counts.index.repeat(counts["n"])].reset_index(drop=True)
    quality = _synthetic_quality(women, random)
    trial = pd.DataFrame(
        {
            "age": _synthetic_ages(women, random),
            "z": women["z"],
            "x": women["x"],
            "practice_before": women["y1"],
            "practice_after": women["y2"],
            "quality_before": quality[:, 0],
            "quality_after": quality[:, 1],
        }
    )
    trial = trial.iloc[random.permutation(len(trial))].reset_index(drop=True)
    trial.attrs["citation"] = f"Synthetic data with the margins of: {_BSE_CITATION}"
    return trial


def _synthetic_ages(women: pd.DataFrame, random: np.random.Generator) -> np.ndarray:
    """The keenest of the treatment arm attend, and keenness peaks in the late forties."""
    age = random.permutation(np.resize(np.arange(20, 65), len(women)))
    invited = np.flatnonzero(women["z"] == 1)
    keenness = -(((age[invited] - 46) / 16) ** 2) + random.logistic(size=len(invited))
    refusers, attenders = np.split(age[invited][np.argsort(keenness)], [_BSE_SIZES[1]])
    age[invited] = np.concatenate([random.permutation(refusers), random.permutation(attenders)])
    return age


def _synthetic_quality(women: pd.DataFrame, random: np.random.Generator) -> np.ndarray:
    """Quality is scored only when a woman practises."""
    quality = np.full((len(women), 2), np.nan)
    practises = women[["y1", "y2"]].to_numpy() == 1
    twice = practises.all(axis=1)
    for i, (z, x) in enumerate(_GROUPS):
        rows = np.flatnonzero(twice & (women["z"] == z) & (women["x"] == x))
        quality[rows] = random.integers(2, size=(len(rows), 1))
        changes = [pair for pair, sizes in _BSE_CHANGES["quality"].items() for _ in range(sizes[i])]
        quality[rows[: len(changes)]] = changes
    for occasion, seen in enumerate(_QUALITY_SEEN):
        once = np.flatnonzero(practises[:, occasion] & ~twice)
        scored = random.choice(once, seen - twice.sum(), replace=False)
        quality[scored, occasion] = random.integers(2, size=len(scored))
    return quality


def low_mood(seed: int | None = 1) -> pd.DataFrame:
    """A synthetic three-arm therapy trial, as an export with a row for each visit attended.

    No row is a real person. At each of six sites, 100 people are randomised in equal shares to
    "Usual care", a "Course" of eight sessions in groups, or an "Online" version of it. Those who
    start the course have a `group`. The outcomes, at "baseline", "month3", "month6" and "month12",
    are the depression score `phq` and `working`. Four sessions or more lower the mean score by 3
    points with the course and by 1.5 online, and fewer do nothing. The worse somebody's last score,
    the likelier they are to leave.

    Args:
        seed: Chooses the synthetic sample.

    Returns:
        The columns id, visit, arm, site, age, sex, sessions, group, phq and working.

    Examples:
        >>> import pyclnc
        >>> pyclnc.datasets.low_mood()["id"].nunique()
        600
    """
    random, n = np.random.default_rng(resolve_seed(seed)), 600
    site = np.arange(n) // 100
    arm = random.permuted(np.resize(["Usual care", "Course", "Online"], (6, 100)), axis=1).ravel()
    severity, age = random.normal(size=n), random.integers(18, 70, n)
    keenness = 0.9 - 0.5 * severity - 0.5 * (arm == "Online") + random.logistic(size=n)
    sessions = np.where(
        keenness > 0, random.integers(4, 9, n), random.choice([0, 0, 0, 1, 2, 3], n)
    )
    sessions[arm == "Usual care"] = 0
    group = np.where((arm == "Course") & (sessions > 0), 3 * site + random.integers(3, size=n), -1)
    benefit = (sessions >= 4) * np.where(arm == "Course", 3 + random.normal(0, 0.7, 18)[group], 1.5)
    people = pd.DataFrame(
        {
            "id": np.arange(1001, 1001 + n),
            "arm": arm,
            "site": np.array(list("ABCDEF"))[site],
            "age": age,
            "sex": random.choice(["Female", "Male"], n, p=[0.6, 0.4]),
            "sessions": sessions,
            "group": np.where(group < 0, np.nan, group + 1),
        }
    )
    usual = 15 + 2.8 * severity + 0.4 * (site - 2.5) + 0.03 * (age - 44)
    visits, present, mood = [], np.ones(n, dtype=bool), random.normal(0, 2.4, n)
    for visit, recovery in (("baseline", 0), ("month3", 1), ("month6", 1.6), ("month12", 2)):
        score = usual + mood - recovery - (recovery > 0) * benefit
        working = np.where(0.25 * (14 - score) + random.logistic(size=n) > 0, "Yes", "No")
        rows = people.assign(
            visit=visit, phq=score.round().clip(0, 27).astype(int), working=working
        )
        visits.append(rows[present])
        present = present & (0.15 * (score - 14) + random.logistic(size=n) < 2.5)
        mood = 0.6 * mood + random.normal(0, 2.4, n)
    trial = pd.concat(visits).sort_values("id", kind="stable", ignore_index=True)
    trial.insert(1, "visit", trial.pop("visit"))
    trial.attrs["citation"] = "Synthetic data."
    return trial
