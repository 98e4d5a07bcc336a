"""A design's columns have their labels for a programmer, and words for a clinician."""

import numpy as np
import pandas as pd
import pytest

from pyclnc.data.formulas.naming import Naming
from pyclnc.data.options import Options
from pyclnc.data.prepare.analysis_set import prepare
from pyclnc.voices import Voice

PLAIN = Voice(is_plain=True, labels={"party": "Party", "age": "Age", "site": "Site"})


@pytest.mark.parametrize(
    ("adjust", "expected"),
    [
        (["party", "age"], ["Party = Mary's: [1, 2)", "Age", "Age being missing"]),
        (
            "C(site) * party",
            ["Site = 2", "Party = Mary's: [1, 2)", "Site = 2 by Party = Mary's: [1, 2)"],
        ),
        ("np.log(site)", ["a term in Site"]),
        ("poly(age, 2)", ["term 1 in Age", "term 2 in Age", "Age being missing"]),
    ],
)
def test_a_clinician_reads_the_variable_and_its_level(adjust, expected):
    random = np.random.default_rng(1)
    data = pd.DataFrame(random.integers(2, size=(80, 4)), columns=["y1", "y2", "z", "x"]).assign(
        party=random.choice(["Green", "Mary's: [1, 2)"], 80),
        site=random.integers(1, 3, 80),
        age=[np.nan, *random.normal(40, 9, 79)],
    )
    design = prepare(data, Options("y1", "y2", "z", "x", method="balanced", adjust=adjust)).designs[
        "adjust"
    ]
    assert [each.said(PLAIN) for each in design.all_words] == ["the intercept", *expected]
    assert design.words(1).said() == f"'{design.labels[1]}'"


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("partyOther Party", "Party = Other Party"),
        ("factor(site)3", "Site = 3"),
        ("age:partyGreen", "Age by Party = Green"),
        ("ns(age, 3)2", "term 2 in Age"),
        ("party.L", "a term in Party"),
    ],
)
def test_the_labels_of_r_are_read_too(label, expected):
    assert Naming(("age", "party", "site"), in_r=True).words(label).said(PLAIN) == expected
