"""Fit a mixture of normal laws to weighted nodes, moving only as far as their noise allows."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._core.types import Array, Floats
from .proposal import SLOTS, Component, Proposal

_PLAIN_SLOTS = 4  # that follow the measure itself, so that no weight is above SLOTS over this
_TAIL_SHARES = 1 / 8, 1 / 2  # of a bump's nodes that come from a wider copy: in the end, and before
_LEAST_AT_EDGE = 0.8  # a deviation at the border of an event, whose tail is longer than a normal's
_SAME = 0.05  # a deviation this close to 1 needs no axis


class Bump(NamedTuple):
    """A part of the mixture while it is fitted. The rows of `sides` are its scaled axes."""

    share: float
    mean: Floats
    sides: Floats
    at_edge: bool

    @classmethod
    def of(cls, share: float, mean: Floats, covariance: Floats, at_edge: bool) -> Bump:
        """Make one from a covariance."""
        variances, axes = np.linalg.eigh(covariance)
        least = _LEAST_AT_EDGE if at_edge and mean @ mean > 4 and variances[0] > 1e-3 else 1e-12
        return cls(share, mean, (axes * np.sqrt(variances.clip(least**2, 100))).T, at_edge)

    @property
    def scales(self) -> Floats:
        """The deviation along each axis."""
        return np.sqrt(np.vecdot(self.sides, self.sides))

    def whitened(self, z: Floats) -> Floats:
        """Return nodes in the coordinates in which it is standard."""
        return (z - self.mean) @ (self.sides.T / np.vecdot(self.sides, self.sides))

    def log_density(self, y: Floats) -> Floats:
        """Return ln of its share times its density, at whitened nodes."""
        return math.log(self.share) - np.log(self.scales).sum() - np.einsum("...i,...i", y, y) / 2

    def components(self) -> tuple[Component, Component]:
        """Return its law and a wider one, with the axes that matter most first."""
        scales = self.scales
        axes, matters = self.sides.T / scales, np.abs(np.log(scales))
        kept = np.argsort(-matters, kind="stable")[: np.count_nonzero(matters > _SAME)]
        axes, scales = axes[:, kept], scales[kept]
        # The weight changes along the mean too, so that is an axis even where its scale is 1.
        rest = self.mean - axes @ (self.mean @ axes)
        if (length := math.sqrt(rest @ rest)) > 0.1:
            way = -1 if 2 * length > math.sqrt(self.mean @ self.mean) else 1  # first, or last
            axes = np.concatenate((axes, rest[:, None] / length)[::way], axis=1)
            scales = np.concatenate((scales, [1.0])[::way])
        elif self.at_edge:
            order = np.argsort(-np.abs(self.mean @ axes), kind="stable")
            axes, scales = axes[:, order], scales[order]
        factor = min(1 + 3 / math.sqrt(len(scales) or 1), 2.5)
        widest = np.maximum(scales * min(factor, 1.5), np.minimum(scales * factor, 1.5))
        return Component(self.mean, axes, scales), Component(self.mean, axes, widest)


def _shared_out(shares: Floats, slots: int) -> Array:
    """Give each a slot, and the others by the method of Sainte-Lague."""
    claims = shares[:, None] / np.arange(1.5, slots)
    winners = np.argsort(-claims, axis=None, kind="stable")[: max(slots - len(shares), 0)]
    return 1 + np.bincount(winners // claims.shape[1], minlength=len(shares))


def proposal_of(bumps: list[Bump], plain: float, regions: int, exploring: bool = False) -> Proposal:
    """Return the mixture of the bumps, their wider copies, and at least a share of the measure."""
    slots, tail = max(round(plain * SLOTS), _PLAIN_SLOTS), _TAIL_SHARES[exploring]
    # Small bumps lie in the tails, where more nodes than their share do most good.
    shares = np.array([x.share for x in bumps]) ** 0.8
    own, wider = zip(*(x.components() for x in bumps))
    counts = _shared_out(np.append(shares * (1 - tail), shares * tail), SLOTS - slots)
    return Proposal(
        [*own, *wider, Component.standard(len(bumps[0].mean))], np.append(counts, slots), regions
    )


def bumps_of(proposal: Proposal, at_edge: bool) -> list[Bump]:
    """Undo `proposal_of`, with the largest bumps first."""
    bumps = []
    for x, slots in zip(proposal.components[: len(proposal.slots) // 2], proposal.slots):
        covariance = np.eye(len(x.mean)) + x.axes * (x.scales**2 - 1) @ x.axes.T
        bumps.append(Bump.of(slots / SLOTS, x.mean, covariance, at_edge))
    return sorted(bumps, key=lambda x: -x.share)


def effective_count(weights: Floats) -> float:
    """Return the number of equal weights that would be as informative."""
    weights = weights / (weights.max(initial=0) or 1)
    return float(weights.sum() ** 2 / ((weights * weights).sum() or 1))


def _moved(bump: Bump, y: Floats, weights: Floats, share: float) -> Bump:
    """Take the weighted mean and covariance of whitened nodes, but for what noise can explain."""
    s, live = y.shape[1], np.flatnonzero(weights > 1e-12 * (top := weights.max()))
    y, weights = y.take(live, axis=0), weights.take(live) / top
    for _ in range(8):  # temper weights that too few nodes carry
        if effective_count(weights) >= min(2 * s + 8, len(weights) / 4):
            break
        weights = weights**0.7
    count, weights = effective_count(weights), weights / weights.sum()
    if count < 4:
        return bump._replace(share=share)
    shift = weights @ y
    shift *= max(1 - s / count / (shift @ shift or 1), 0)  # James and Stein's shrinking
    y -= shift
    variances, axes = np.linalg.eigh(y.T * weights @ y)
    # Eigenvalues of pure noise lie between these (Marchenko and Pastur).
    low, high = (max(1 + sign * (math.sqrt(s) + 1) / math.sqrt(count), 0) ** 2 for sign in (-1, 1))
    variances = np.where((low - 1e-9 < variances) & (variances < high), 1, variances)
    sides = (axes * np.sqrt(variances.clip(1 / 25, 9))).T @ bump.sides
    return Bump.of(share, bump.mean + shift @ bump.sides, sides.T @ sides, bump.at_edge)


def refitted(bumps: list[Bump], z: Floats, weights: Floats, rounds: int) -> list[Bump]:
    """Do some rounds of expectation and maximisation."""
    live = weights > 1e-12 * weights.max()
    z, weights = z[live], weights[live] / weights.sum()
    for _ in range(rounds):
        whitened = [x.whitened(z) for x in bumps]
        logs = np.array([x.log_density(y) for x, y in zip(bumps, whitened)])
        owned = np.exp(logs - logs.max(axis=0))
        owned *= weights / owned.sum(axis=0)
        bumps = [
            _moved(x, y, own, share) if share > 1e-9 else x._replace(share=1e-9)
            for x, y, own, share in zip(bumps, whitened, owned, owned.sum(axis=1).tolist())
        ]
    return bumps


def with_bump_at(bumps: list[Bump], z: Floats) -> list[Bump]:
    """Add one at a node that the others cover badly, shaped like the nearest of them."""
    near = max(bumps, key=lambda x: x.log_density(x.whitened(z)))
    return [*bumps, Bump(near.share / 8 + 0.01, z, near.sides, near.at_edge)]


def split(bumps: list[Bump], z: Floats) -> list[Bump]:
    """Cut the bump that is nearest to a node in two, along its longest axis."""
    k = int(np.argmax([x.log_density(x.whitened(z)) for x in bumps]))
    share, mean, sides, at_edge = bumps[k]
    longest, sides = int(bumps[k].scales.argmax()), sides.copy()
    step = 0.8 * sides[longest]
    sides[longest] *= 0.6
    return [
        *bumps[:k],
        *(Bump(share / 2, mean + x, sides, at_edge) for x in (step, -step)),
        *bumps[k + 1 :],
    ]


def merged(z: Floats, weights: Floats) -> list[Bump]:
    """Return one bump for all nodes. It suits a region that curves round, as a shell does."""
    wide = Bump(1, np.zeros(z.shape[1]), np.eye(z.shape[1]), False)
    spread = math.sqrt(np.average((z * z).mean(axis=1), weights=weights))
    bump = refitted([wide._replace(sides=wide.sides * spread)], z, weights, 3)[0]
    return [bump._replace(sides=bump.sides * 1.1)]
