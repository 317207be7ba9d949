"""The manual's figures of accuracy must not slip. They are measured here as bench/field.py measures them."""

import json
import sys

import pytest
from support import DATA, ROOT

sys.path.insert(0, str(ROOT / "bench"))
import cases
import field

SLACK = 1.15  # another processor's rounding moves a fit, and so a median, by a little
QUICK_SETS = (
    "car-a bus-a leaf-pack panasonic a123 plett-lfp about-nmc m50 nasa cold sanyo retired-lfp lead-acid".split()
)


def published(name):
    """The runs, the median error and sigma, and how many are doubtful, and sure and wrong."""
    rows = (line.split("|") for line in (ROOT / "docs/accuracy.md").read_text().splitlines())
    return next([float(cell) for cell in row[3:8]] for row in rows if row[1:2] == [f" {name} "])


@pytest.mark.skipif(not (DATA / "strangers").exists(), reason="needs the real cells' logs in KALCELL_DATA")
@pytest.mark.parametrize("name", QUICK_SETS)
def test_a_real_set_gives_what_the_manual_says(name):
    (found,) = field.summaries([name], json.loads((ROOT / "bench/left-out.json").read_text()))
    runs, error, sigma, doubtful, sure_and_wrong = published(name)
    assert len(found.runs) == runs and not found.refused
    assert 100 * found.error <= SLACK * error + 0.05 and 100 * found.sigma <= SLACK * sigma + 0.05
    assert found.doubtful <= SLACK * doubtful and found.sure_and_wrong <= SLACK * sure_and_wrong


def test_made_batteries_that_no_constant_was_chosen_on_are_within_their_bands():
    found = field.score("made-3", cases.made_lessons(3, kinds=8, sisters=12), {})
    _, error, sigma, *_ = published("made-3")
    assert len(found.runs) == 96 and found.sure_and_wrong <= 6 and found.doubtful <= 29  # today, 5 and 25
    assert 100 * found.error <= 1.5 * error and 100 * found.sigma <= 1.5 * sigma  # of fewer kinds than the manual's
