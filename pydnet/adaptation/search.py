"""For a smooth integrand on a box: a sequence of higher order, searched digit by digit."""

from __future__ import annotations

import numpy as np

from .._core.types import Floats
from ..nets import DigitalSequence, Rule
from ..search.digits import digit_sequence, extended

MOST_COORDINATES = 2**10
_LEAST_M = 8  # of the sizes that the search counts
_FIRST_M, _STEP, _MOST_M = 11, 2, 21  # columns that are searched at first, at a time, and in all
_TOTAL = 1.5  # the most that the searched weights add up to: more would stress very high orders
_FLOOR = 1e-4  # of the largest weight, so that no coordinate is left to chance


def searched(effects: Floats, generator: np.random.Generator) -> Rule:
    """Return a sequence for these effects. Shift it: a scramble would undo its later digits."""
    lengths = (effects + _FLOOR) / max(effects.sum() / _TOTAL, 1)
    rule = digit_sequence(np.ones(1), lengths[None], _FIRST_M, _LEAST_M, generator)
    rule = rule.noting(pilot="a sequence searched after a pilot run", lengths=lengths.tolist())
    return rule.noting(m=_FIRST_M)


def searched_up_to(rule: Rule, n: int) -> Rule:
    """Return that sequence with the columns that n points use searched too. No point moves."""
    while n > 1 << (m := rule.construction["m"]) and m < _MOST_M:
        assert isinstance(rule, DigitalSequence)
        lengths = np.array([rule.construction["lengths"]])
        rule = extended(rule, np.ones(1), lengths, m + _STEP, m + 1, m).noting(m=m + _STEP)
    return rule
