"""The assumptions about dropout. Each is one record: what is done with dropouts, and its words."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto


class Handling(Enum):
    """What is done with dropouts. A method declares those of which it is capable."""

    WITHIN_TYPES = auto()  # they are in the weights, and each type's stayers stand for them
    FILLED_IN = auto()
    LEFT_OUT = auto()


@dataclass(frozen=True, kw_only=True)
class Dropout:
    name: str
    handling: Handling
    # What a filled-in value is regressed on, beside the arm and the treatment taken.
    from_baseline: bool = False
    from_covariates: bool = False
    from_earlier: bool = False
    analyses_dropouts: bool = True  # whether they count among those analysed
    other: str  # the assumption that a report sets beside it, if the method has no say
    label: str  # of a row in a table
    assumed: str  # for a statistician: "Dropout is assumed to be ..."
    allows: str  # "it may depend on ..."
    plainly: str  # a sentence for a clinician
    described: str  # for a methods section. A source is a field, such as {frangakis_1999}
    # The rest are said only where they are given.
    described_for_ratio: str = ""  # in place of `described`, for a ratio within subjects
    without_types: str = ""  # in a summary, for a method that has no types of compliance
    handled: str = ""  # for a methods section: what was done. It may name the {regressions}
    of_balance: str = ""  # a caveat to "The arms are weighted to be alike"
    of_itt: str = ""  # a caveat to "The intention-to-treat effect is from the same analysis"
    counted_as: str = ""  # what the flow of participants calls the dropouts who are analysed

    @property
    def fills(self) -> bool:
        return self.handling is Handling.FILLED_IN


BY_TYPE = Dropout(
    name="by_type",
    handling=Handling.WITHIN_TYPES,
    other="at_random",
    label="Dropout by type",
    assumed="by type",
    allows="the compliance type and the treatment, but not on a measured value such as the "
    "baseline",
    plainly="Leaving may depend on whether somebody would comply and on their treatment, but not "
    "on a measured value such as their baseline.",
    described="Dropout was assumed to be unrelated to the outcome, given the type of compliance "
    "and the treatment {frangakis_1999}.",
    described_for_ratio="Dropout could depend on a participant's own level, but not on their "
    "change.",
    without_types="Only those followed up are compared. That assumes that each group's dropouts "
    "would have fared as the rest of it did.",
    of_balance="That holds as they were randomised, not among those followed up.",
    of_itt="It compares those who were followed up in each arm.",
)
AT_RANDOM = Dropout(
    name="at_random",
    handling=Handling.FILLED_IN,
    from_baseline=True,
    from_covariates=True,
    from_earlier=True,
    other="by_type",
    label="Dropout at random",
    assumed="at random",
    allows="what was seen before and is given to the fit, but not on the missing value itself",
    plainly="Leaving may depend on the arm, the treatment taken and the earlier measurements that "
    "the analysis uses, but on nothing unseen (missing at random).",
    described="Outcomes were assumed to be missing at random.",
    handled="Each missing outcome was replaced by its expected value, from regressions "
    "{regressions} {wolbers_2022}. The standard errors allow for that.",
    counted_as="Filled in",
)
COMPLETE = Dropout(
    name="complete",
    handling=Handling.LEFT_OUT,
    analyses_dropouts=False,
    other="at_random",
    label="Complete cases",
    assumed="ignorable",
    allows="the baseline, the covariates and the compliance type, if it does so alike in both arms",
    plainly="Only those who were followed up are analysed. That assumes that the same kinds of "
    "people left both arms, and that treatment would have had the same effect on them.",
    described="Only those who were followed up were analysed (complete cases). That assumes "
    "that the same kinds of participant left both arms.",
)
ASSUMPTIONS = {each.name: each for each in (BY_TYPE, AT_RANDOM, COMPLETE)}
