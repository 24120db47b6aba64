"""Move the nodes to where the integral lies, and weigh them back: for peaks and rare events."""

from __future__ import annotations

import functools
import math

import numpy as np

from .._core.types import Array, Floats
from .._support.logs import log_sum
from ..nets import sobol
from .climb import Top
from .mixture_fit import (
    Bump,
    bumps_of,
    effective_count,
    merged,
    proposal_of,
    refitted,
    split,
    with_bump_at,
)
from .observed import Change, Choice, Observed, Steps, effective_shares
from .proposal import Proposal
from .regions import MOST_REGIONS, Pool, log_mass, regions

MOST_COORDINATES = 2**10
CONCENTRATED, _HOPELESS = 1 / 6, 1 / 32  # effective shares of the plain nodes
_ROUNDS, _STEPS = 16, 4  # of draws, and of changes to the mixture after each
_GOOD = 0.5, 0.25  # ln of the mean square of the weights that will do: at first, and where f bends
_GAIN, _POOR = 0.15, 2.3  # in ln of the mean square of the weights
_FEWEST = 12  # effective nodes, below which an output counts as not found
_MOST_BUMPS = 16
_FLATTENED = 0.5, 0.35  # the share of the nodes for a power of a curved integrand, and that power
_PAST_LIMIT = 1e-4  # of the integral, that may lie where a marginal's quantiles end


def applies(seen: Observed) -> bool:
    """Tell whether few nodes carry an integral, or a later value stood out."""
    uneven = len(seen.hints) or seen.effective_shares.min() < CONCENTRATED
    return bool(uneven) and seen.s <= MOST_COORDINATES


def is_urgent(seen: Observed) -> bool:
    """Tell whether plain nodes are nearly all wasted."""
    return bool(seen.effective_shares.min() < _HOPELESS)


def cost(seen: Observed) -> int:
    """Guess the evaluations that it takes, where they count against it."""
    return 0 if is_urgent(seen) else 2**11 + 40 * seen.s + 4 * min(seen.s, 64) ** 2


class _Draws:
    """The nodes of all mixtures so far. Together they follow the mean of those mixtures."""

    def __init__(self, seen: Observed) -> None:
        self.seen, self.proposals = seen, list[Proposal]()
        self.count = max(2**9, 1 << (12 * seen.s).bit_length())
        self.nodes, self.sizes = (
            np.empty((0, seen.s)),
            np.empty((0, seen.log_sizes(seen.flat).shape[1])),
        )
        self._densities = np.empty(0)

    def add(self, proposal: Proposal) -> Steps[Floats]:
        """Draw from a mixture, and return ln of the weighted sizes there."""
        z, weights = proposal.draw(self.seen.scramble(self.count, proposal.coordinates))
        sizes = self.seen.log_sizes((yield z))
        earlier = log_sum(
            np.array([np.full(len(z), -math.inf), *(x.log_density(z) for x in self.proposals)]),
            axis=0,
        )
        self.proposals.append(proposal)
        self.nodes, self.sizes = np.vstack([self.nodes, z]), np.vstack([self.sizes, sizes])
        self._densities = np.logaddexp(
            np.append(self._densities, earlier), proposal.log_density(self.nodes)
        )
        return sizes + weights[:, None]

    def weights(self, columns: Array, power: float = 1) -> Floats:
        """Return those for the sum of some outputs, each to a power and over its own integral."""
        heights = self.sizes[:, columns] - (self.nodes**2).sum(axis=1, keepdims=True) / 2
        logs = power * heights - self._densities[:, None]
        return np.exp(logs - np.nan_to_num(log_sum(logs, axis=0), neginf=0)).sum(axis=1)

    def squares(self, proposal: Proposal, weights: Floats) -> Floats:
        """Return ln of each node's term in the mean square of the weights under a mixture.

        If the weights add up to 1, so do the terms under a perfect mixture.
        """
        live, terms = weights > 0, np.full(len(weights), -math.inf)
        mixed = self._densities[live] + math.log(self.count)
        terms[live] = 2 * np.log(weights[live]) + mixed - proposal.log_density(self.nodes[live])
        return terms


def _bumps(tops: list[Top]) -> list[Bump]:
    masses = np.array([log_mass(x) for x in tops])
    shares = np.exp((masses - masses.max()) / 2)  # flatter than the guess, which may be far off
    return [
        Bump.of(p / shares.sum(), x.place, x.covariance, x.at_edge) for p, x in zip(shares, tops)
    ]


def _improved(
    bumps: list[Bump], draws: _Draws, weights: Floats, plain: float, enough: float
) -> tuple[list[Bump], float, float]:
    """Fit the draws better. Also returns ln of the mean square of the weights, before and after."""
    z, weights = draws.nodes, np.where(weights > 1e-9 * weights.max(), weights / weights.sum(), 0)
    # A further bump must pay for its own freedom.
    price = 0.01 + 2 * z.shape[1] / effective_count(weights)

    def judged(some: list[Bump]) -> tuple[float, float, list[Bump], Floats]:
        terms = draws.squares(proposal_of(some, plain, 1), weights)
        return log_sum(terms) + price * len(some), log_sum(terms), some, z[terms.argmax()]

    best = first = judged(bumps)
    if first[1] < enough:
        return bumps, first[1], first[1]
    options = [refitted(bumps, z, weights, 2), *([merged(z, weights)] if len(bumps) > 2 else [])]
    for _ in range(_STEPS):
        before, best = best, min(best, *map(judged, options), key=lambda x: x[0])
        if len(best[2]) >= _MOST_BUMPS or (best is before and best is not first):
            break
        options = [
            refitted(grow(best[2], best[3]), z, weights, 4) for grow in (with_bump_at, split)
        ]
    return best[2], first[1], best[1]


def reweighed(seen: Observed) -> Steps[Choice | None]:
    """Find the regions of the outputs that few nodes carry, and fit a mixture to them."""
    marked = seen.effective_shares < CONCENTRATED
    concentrated = marked if marked.any() else ~marked
    pool, draws, columns = Pool(seen), _Draws(seen), np.flatnonzero(concentrated)
    if len(seen.hints):
        yield from pool.add(seen.hints)
    tops = yield from regions(pool, columns[:1] if seen.normalised else columns, [])
    if not tops:
        return None
    # Outputs that plain nodes serve well keep half of the nodes.
    plain = 0.0 if marked.all() or (seen.normalised and marked[0]) else 0.5
    bumps, searched, stalls = _bumps(tops), set[int](), 0
    if curved := bool(seen.earlier and seen.earlier.regions):
        assert seen.earlier is not None
        known = bumps_of(seen.earlier, all(x.at_edge for x in tops))[: _MOST_BUMPS - 4]
        bumps = known + [x._replace(share=x.share / 8) for x in bumps[:2]]
        bumps = functools.reduce(with_bump_at, seen.hints[:2], bumps)
    for _ in range(_ROUNDS):
        proposal = proposal_of(bumps, plain, len(tops), exploring=True)
        shares = effective_shares((yield from draws.add(proposal))[:, columns])
        lost = [k for k in columns[shares * draws.count < _FEWEST].tolist() if k not in searched]
        if (
            lost
            and len(columns) > 1
            and shares.max() * draws.count >= _FEWEST
            and len(searched) < 4
        ):
            searched.add(lost[0])
            if more := (yield from regions(pool, np.array(lost[:1]), tops)):
                tops, bumps = tops + more[:MOST_REGIONS], (bumps + _bumps(more))[:_MOST_BUMPS]
                continue
        # Under a posterior the weight alone counts, unless an output is far rarer than that.
        targets = (
            columns[(shares < shares[0] / 8) | (columns == columns[0])]
            if seen.normalised
            else columns
        )
        if not (weights := draws.weights(targets)).any():
            return None
        if curved:  # a root of the integrand is wider, and follows its bends
            weights = weights + _FLATTENED[0] * draws.weights(targets, _FLATTENED[1])
        bumps, before, after = _improved(
            bumps, draws, weights, plain, enough := _GOOD[curved] - math.log(1 - plain)
        )
        good = before < enough
        if not (curved or good) and not any(x.at_edge for x in tops):
            curved = True
        stalls = stalls + 1 if before - after < _GAIN / (1 + curved) else 0
        if good or stalls > (before > _POOR) + (not all(x.at_edge for x in bumps)):
            break
    weights = draws.weights(columns)
    past = seen.laws.past_limits(draws.nodes)
    if effective_count(weights) < _FEWEST or weights[past].sum() > _PAST_LIMIT * weights.sum():
        return None
    proposal = proposal_of(bumps, plain, len(tops))
    offset = seen.baseline if seen.baseline.any() else None
    return Choice(
        sobol(proposal.coordinates),
        Change(proposal, None, offset),
        sure=is_urgent(seen) or seen.earlier is not None,
    )
