"""Which samplers give a run's estimate, and which one should get more points.

Neither depends on the tolerance, which only says where to stop. So a run that is refined ends with
the same bits as one that had the tighter tolerance from the start.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..estimation.controls import controlled
from ..estimation.doubts import TRUSTED
from ..estimation.replicate_means import ReplicateMeans, added, shared, with_blind_spots
from ..estimation.statistics import Statistics, statistics
from ..planning.plan import Plan
from .sampler_state import SamplerState

_WIN = 0.7  # of the first rule's error, below which an adapted one of the same size goes on
_LOSS = 2  # times what the first rule is predicted to reach, above which it gets another turn


class Assessment(NamedTuple):
    """What the values so far say."""

    statistics: Statistics
    in_use: list[int]  # the samplers that give it, one for each part of the measure
    next_to_grow: int  # the sampler in which more points would gain most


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


def _compared(first: Statistics, second: Statistics, sizes: list[int]) -> Assessment:
    """Compare the first rule with the one that a pilot chose from its values."""
    ratio, lead = _ratio(second, first), sizes[1] / sizes[0]
    goes_on = ratio < _WIN if lead == 1 else lead > 1 and ratio * lead**first.rate < _LOSS
    leads = ratio < 1 if lead > 1 else goes_on
    return Assessment(second if leads else first, [int(leads)], int(goes_on))


def _next_to_grow(
    plan: Plan, parts: list[ReplicateMeans], summary: Statistics, sizes: list[int], most: int
) -> int:
    """Return the part whose share of some mean's error is largest for its cost."""
    if summary.fit and plan.estimand.controls:
        means, coefficients = plan.estimand.controls.means, summary.fit.coefficients
        parts = [controlled(x, means, coefficients).sample for x in parts]
    with np.errstate(all="ignore"):
        errors = np.array([np.hypot.reduce(x.deviations) + x.step + x.unseen for x in parts])
        errors = np.minimum(errors + [x.risk for x in parts], np.finfo(float).max / len(parts))
        shares = np.nan_to_num(errors / np.hypot.reduce(errors, axis=0)).max(axis=1) ** 2
    return max(
        range(len(sizes)),
        key=lambda k: (
            2 * sizes[k] <= most,
            bool(parts[k].unmet_atom),
            shares[k] / sizes[k],
            -sizes[k],
        ),
    )


def assess(plan: Plan, states: Sequence[SamplerState], confidence: float, most: int) -> Assessment:
    """Judge samplers whose values are all in."""
    sizes, estimand = [x.n for x in states], plan.estimand

    def parts_of(some: Sequence[SamplerState]) -> list[ReplicateMeans]:
        samples, strata = [x.means(confidence) for x in some], [x.sampler.stratum for x in some]
        if len(some) > 1 and not estimand.log and len({len(x.mean) for x in samples}) == 1:
            # Every node of a point mass is the same, so it can miss nothing.
            points = [x.accumulator.points if y.varies else TRUSTED for x, y in zip(some, strata)]
            samples = with_blind_spots(samples, points, confidence)
        return shared(samples, strata, estimand)

    if plan.adapted:
        first, second = (statistics(parts_of([x])[0], estimand, confidence, True) for x in states)
        return _compared(first, second, sizes)
    parts = parts_of(states)
    summary = statistics(added(parts), estimand, confidence, plan.chosen)
    next_to_grow = _next_to_grow(plan, parts, summary, sizes, most) if len(parts) > 1 else 0
    return Assessment(summary, list(range(len(parts))), next_to_grow)
