"""Which strands give a run's estimate, and which one should get more points.

Neither depends on the tolerance, which only says where to stop. So a run that is refined ends with
the same bits as one that had the tighter tolerance from the start.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .controls import controlled
from .plan import Plan
from .samples import Sample, added, shared
from .statistics import Statistics, statistics
from .strand import Strand

_WIN = 0.7  # of the first rule's error, below which a tailored one of the same size goes on
_LOSS = 2  # times what the first rule is foretold to reach, above which it gets another turn


class Reckoning(NamedTuple):
    """What the values so far say."""

    found: Statistics
    leaders: list[int]  # the strands that give it, one for each part of the measure
    neediest: int  # the strand in which more points would gain most


def _ratio(a: Statistics, b: Statistics) -> float:
    """Return the root mean square over the outputs of one's error over the other's."""
    assert a.radius is not None and b.radius is not None
    with np.errstate(all="ignore"):
        ratios = np.nan_to_num(np.abs(a.radius) / np.abs(b.radius), nan=1, posinf=1e100)
        varying = ~(a.constant & b.constant)
        # An output that has not varied, or that the other rule contradicts, has missed something.
        apart = np.abs(a.estimate - b.estimate) > 2 * (np.abs(a.radius) + np.abs(b.radius))
        if np.any((a.constant | apart) & varying) or not varying.any():
            return np.inf
        return float(np.sqrt(np.mean(np.asarray(ratios)[varying] ** 2)))


def _race(first: Statistics, second: Statistics, sizes: list[int]) -> Reckoning:
    """Compare the first rule with the one that was tailored from its values."""
    ratio, lead = _ratio(second, first), sizes[1] / sizes[0]
    goes_on = ratio < _WIN if lead == 1 else lead > 1 and ratio * lead**first.rate < _LOSS
    leads = ratio < 1 if lead > 1 else goes_on
    return Reckoning(second if leads else first, [int(leads)], int(goes_on))


def _neediest(
    plan: Plan, parts: list[Sample], found: Statistics, sizes: list[int], most: int
) -> int:
    """Return the part whose share of some mean's error is largest for its cost."""
    if found.fit and plan.estimand.controls:
        means, coefficients = plan.estimand.controls.means, found.fit.coefficients
        parts = [controlled(x, means, coefficients).sample for x in parts]
    with np.errstate(all="ignore"):
        errors = np.array([np.hypot.reduce(x.deviations) + x.step + x.unseen for x in parts])
        shares = np.nan_to_num(errors / np.hypot.reduce(errors, axis=0)).max(axis=1) ** 2
    return max(
        range(len(sizes)), key=lambda k: (2 * sizes[k] <= most, shares[k] / sizes[k], -sizes[k])
    )


def reckon(plan: Plan, strands: Sequence[Strand], confidence: float, most: int) -> Reckoning:
    """Judge strands whose values are all in. One more than the plan has is a tailored one."""
    sizes, estimand = [x.n for x in strands], plan.estimand

    def parts_of(some: Sequence[Strand]) -> list[Sample]:
        samples, strata = [x.sample(confidence) for x in some], [x.sampler.stratum for x in some]
        return shared(samples, strata, estimand.log)

    if len(strands) > len(plan.samplers):
        first, second = (statistics(parts_of([x])[0], estimand, confidence, True) for x in strands)
        return _race(first, second, sizes)
    parts = parts_of(strands)
    found = statistics(added(parts), estimand, confidence, plan.chosen)
    neediest = _neediest(plan, parts, found, sizes, most) if len(parts) > 1 else 0
    return Reckoning(found, list(range(len(parts))), neediest)
