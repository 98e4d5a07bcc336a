"""What the data give rise to is a record, of which each audience gets its own text."""

import numpy as np
import pytest

from pyclnc.data.options import Options
from pyclnc.data.prepare.analysis_set import prepare
from pyclnc.voices import Voice

PLAIN = Voice(is_plain=True, labels={"v": "Age"})


def note(data, kind, **options):
    notes = prepare(data, Options("y1", "y2", "z", "x", **options)).notes
    return next(each for each in notes if each.kind == kind)


def test_figures_by_arm_can_be_withheld(trial):
    late = trial.assign(v=trial["v"].mask((trial["z"] == 1) & (trial.index % 2 == 0)))
    found = note(late, "unequal_losses", effect="v")
    assert "0.0% of the control arm" in found.said()
    assert found.without("by_arm").said(PLAIN) == (
        "The arms lose unequal shares with missing Age. If it is missing because of what happened "
        "after randomisation, dropping them biases the estimates."
    )


@pytest.mark.parametrize(
    ("kind", "values", "options", "rest"),
    [
        ("long_identifiers", 2.0**60 + 4096 * np.arange(9), {"cluster": "v"}, "identifiers that"),
        ("dressed_numbers", [f"{n} kg" for n in range(12)], {"compliance": "v"}, "is text, and"),
    ],
)
def test_a_quoted_cell_can_be_withheld(trial, kind, values, options, rest):
    found = note(trial.assign(v=np.resize(values, len(trial))), kind, **options)
    assert "such as" in found.said()
    assert rest in found.without("quoted_cell").said()
