"""For a smooth integrand on a box: a sequence of higher order, searched digit by digit."""

from __future__ import annotations

import numpy as np

from ..nets import DigitalSequence, Rule
from ..search.digits import digit_sequence, extended
from .effects import effects_of
from .observed import Choice, Observed

_MOST_COORDINATES = 2**10
_SMOOTH = 0.6  # the least rate of the first errors at which the integrand may be smooth
_LEAST_M = 8  # of the sizes that the search counts
LEAST_N = 1 << _LEAST_M
_FIRST_M, _STEP, _MOST_M = 11, 2, 21  # columns that are searched at first, at a time, and in all
_TOTAL = 1.5  # the most that the searched weights add up to: more would stress very high orders
_FLOOR = 1e-4  # of the largest weight, so that no coordinate is left to chance


def applies(seen: Observed) -> bool:
    """Tell whether the integrand may be smooth on a box."""
    smooth = all(law.bounded and not law.discrete for law in seen.laws.distinct)
    return smooth and seen.rate >= _SMOOTH and seen.s <= _MOST_COORDINATES


def searched(seen: Observed) -> Choice | None:
    """Return a sequence for the effects. It is shifted: a scramble would undo its later digits."""
    if not (effects := effects_of(seen)).any():
        return None
    lengths = (effects + _FLOOR) / max(effects.sum() / _TOTAL, 1)
    rule = digit_sequence(np.ones(1), lengths[None], _FIRST_M, _LEAST_M, seen.generator)
    rule = rule.noting(pilot="a sequence searched after a pilot run", lengths=lengths.tolist())
    return Choice(rule.noting(m=_FIRST_M), shifted=True)


def searched_up_to(rule: Rule, n: int) -> Rule:
    """Return that sequence with the columns that n points use searched too. No point moves."""
    while n > 1 << (m := rule.construction["m"]) and m < _MOST_M:
        assert isinstance(rule, DigitalSequence)
        lengths = np.array([rule.construction["lengths"]])
        rule = extended(rule, np.ones(1), lengths, m + _STEP, m + 1, m).noting(m=m + _STEP)
    return rule
