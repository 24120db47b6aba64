"""For far quantiles: reweigh the event that f is beyond a level, and raise the level in steps."""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from .._core.types import Floats
from ..nets import sobol
from . import reweighing
from .mixture_fit import Bump, bumps_of, proposal_of
from .observed import Change, Choice, Observed, Steps

_FAR = 0.03  # the probability of a tail that is worth it
_BEYOND = 16  # nodes that must lie past a level for it to be known
_NEAR = 30  # the factor in probability that one mixture serves
_STEPS = 12  # levels for one tail, at most
_MOST_TAILS, _MOST_BUMPS = 8, 24
_DRAWN = 2**10  # nodes that measure the next level


def _tails(seen: Observed) -> list[tuple[int, int, list[float]]]:
    """Return the output, the sign, and the falling probabilities of each tail that is far."""
    tails = []
    for sign in (1, -1):
        masses = sorted(((1 - q if sign > 0 else q) / seen.share for q in seen.q), reverse=True)
        if far := [x for x in masses if x < _FAR]:
            tails += [(column, sign, far) for column in range(seen.rows.shape[2] - 1)]
    return tails if len(tails) <= _MOST_TAILS else []


def _is_peaked(seen: Observed) -> bool:
    return seen.normalised and seen.effective_shares[0] < reweighing.CONCENTRATED


def applies(seen: Observed) -> bool:
    """Tell whether a quantile is far out, or the measure is a narrow posterior."""
    return (bool(_tails(seen)) or _is_peaked(seen)) and seen.s <= reweighing.MOST_COORDINATES


def _for_event(
    seen: Observed, column: int, sign: int, level: float, hints: Floats
) -> Steps[Choice | None]:
    """Reweigh for the nodes at which an output is past a level."""

    def marked(rows: Floats) -> Floats:
        inside = np.where(np.isnan(rows[..., column]), math.nan, sign * rows[..., column] >= level)
        return np.stack([inside, rows[..., -1]], axis=-1)

    event = dataclasses.replace(
        seen, rows=marked(seen.rows), normalised=False, shiftable=False, hints=hints
    )
    steps = reweighing.reweighed(event)
    try:
        nodes = next(steps)
        while True:
            nodes = steps.send(marked((yield nodes)))
    except StopIteration as end:
        return end.value


def _level(values: Floats, logs: Floats, log_total: float, mass: float) -> tuple[float, float]:
    """Return a level as near to a tail's probability as these nodes know, and its own."""
    order = np.argsort(-np.nan_to_num(values, nan=-math.inf), kind="stable")
    masses = np.cumsum(np.nan_to_num(np.exp(logs[order] - log_total))) / len(values)
    k = min(max(int(np.searchsorted(masses, mass)), _BEYOND), len(values) - 1)
    above = values[order[:k]][values[order[:k]] > values[order[k]]]
    if np.mean(values == values[order[k]]) > 0.25:  # an atom holds the level, so look past it
        return float(
            above.min() if len(above) else np.nextafter(values[order[k]], math.inf)
        ), float(masses[len(above)])
    return float(values[order[k]]), float(masses[k])


def reweighed_tails(seen: Observed) -> Steps[Choice | None]:
    """Return a mixture for all far quantiles together."""
    start, groups = (seen.nodes, seen.flat, seen.flat[:, -1]), list[list[Bump]]()

    def drawn(choice: Choice) -> Steps[tuple[Floats, Floats, Floats]]:
        proposal = choice.change.proposal
        assert proposal is not None
        z, logs = proposal.draw(seen.scramble(_DRAWN, proposal.coordinates))
        rows = yield z
        return z, rows, np.nan_to_num(logs + rows[:, -1], nan=-math.inf, neginf=-math.inf)

    if _is_peaked(seen) and (choice := (yield from _for_event(seen, 0, 1, -math.inf, seen.hints))):
        assert choice.change.proposal is not None
        groups.append(bumps_of(choice.change.proposal, False))
        start = yield from drawn(choice)
    log_total = float(np.logaddexp.reduce(start[2])) - math.log(len(start[2]))
    central = any(_FAR <= q <= 1 - _FAR for q in seen.q) and not groups
    for column, sign, masses in _tails(seen):
        (z, rows, logs), last = start, -math.inf
        for _ in range(_STEPS):
            level, reached = _level(sign * rows[:, column], logs, log_total, masses[0])
            hints = (
                z[sign * rows[:, column] >= level][: 4 * _BEYOND]
                if z is not seen.nodes
                else seen.hints
            )
            if not level > last or not (
                choice := (yield from _for_event(seen, column, sign, level, hints))
            ):
                break
            assert choice.change.proposal is not None
            if reached < 4 * masses[0]:
                groups.append(bumps_of(choice.change.proposal, True))
                if not (masses := [x for x in masses if x < masses[0] / _NEAR]):
                    break
            (z, rows, logs), last = (yield from drawn(choice)), level
    if not groups:
        return None
    each = max(_MOST_BUMPS // len(groups), 1)
    bumps = [
        x._replace(share=x.share / sum(y.share for y in group))
        for group in groups
        for x in group[:each]
    ]
    proposal = proposal_of(bumps[:_MOST_BUMPS], 0.5 if central else 0.125, len(groups))
    return Choice(sobol(proposal.coordinates), Change(proposal), sure=True)
