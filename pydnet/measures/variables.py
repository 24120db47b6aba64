"""Functions of one coordinate in which an integrand is expanded, and their moments."""

from __future__ import annotations

import abc
import math
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

import numpy as np

from .._core.types import Floats
from .._support.interval import EPS, Interval
from .._support.logs import exp_up, log, log_sum
from . import levels
from .errors import InfiniteVariance
from .law import GRID_BITS, Law
from .levels import Levels
from .partition import far_tails, partition

T = TypeVar("T")
POWERS = 512  # that `log_sizes` covers
_FINER = 4  # a partition has 2 to this times as many cells as the net has points
_PARTITION_BITS = 16, 22


def powers_of(u: Interval, count: int) -> Iterator[Interval]:
    """Yield u, u^2, ..., u^count, each without the loss that its sign would cost."""
    square = u**2
    odd, even = u, square
    for power in range(1, count + 1):
        yield odd if power % 2 else even
        if power < count - 1:
            odd, even = (odd * square, even) if power % 2 else (odd, even * square)


class Variable(abc.ABC):
    """A function u of one coordinate, in units of `scale`. It keeps what it has computed."""

    law: Law
    scale: float  # a power of two

    def __init__(self) -> None:
        self._known: dict[Hashable, Any] = {}

    def kept(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Return what was computed for a key, or compute it."""
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]

    @abc.abstractmethod
    def at(self, x: Floats) -> tuple[Floats, float]:
        """Return u at some nodes, and a bound on the error of each."""

    @abc.abstractmethod
    def moments(self, count: int, m: int, workers: int) -> Interval:
        """Enclose E u^v for v = 1 ... count, closely enough for 2^m points."""

    @property
    @abc.abstractmethod
    def log_sizes(self) -> Floats:
        """Bounds on ln E |u|^v, for v = 1 ... POWERS."""

    @property
    @abc.abstractmethod
    def reach(self) -> float:
        """A bound on |u| at any node."""

    @property
    @abc.abstractmethod
    def drift(self) -> float:
        """A bound on the mean change in u from the error of the nodes."""

    @abc.abstractmethod
    def energies(self, power: int, m: int, workers: int) -> Levels | None:
        """Bound the Haar energies of u^power, in its own units; None if they may be infinite."""


class Centred(Variable):
    """u = (x - center) / scale."""

    def __init__(self, law: Law, center: float) -> None:
        super().__init__()
        self.law, self.center = law, center
        far = max(abs(end - center) for end in law.extent)
        self.scale = 2.0 ** min(max(math.frexp(far)[1], -1000), 1000)

    def _of(self, x: Interval) -> Interval:
        return (x - self.center) * (1 / self.scale)

    def at(self, x: Floats) -> tuple[Floats, float]:
        u = (x - self.center) / self.scale
        return u, EPS * float(np.abs(u).max())

    @property
    def reach(self) -> float:
        law = self.law
        ends = (law.a, law.b) if law.bounded else law.ppf([0, 1])
        return self.kept("reach", lambda: float(self._of(Interval(*ends)).magnitude))

    @property
    def drift(self) -> float:
        return self.kept("drift", lambda: (Interval(self.law.drift()) / self.scale).upper)

    def _log_far(self) -> Floats:
        """ln of the part of E |u|^v that lies past the partition."""

        def compute() -> Floats:
            log_masses, log_sizes = far_tails(self.law, self.center)
            orders = np.arange(1, POWERS + 1)[:, None]
            terms = log_masses + orders[..., None] * (log_sizes - math.log(self.scale))
            total = log_sum(terms.reshape(POWERS, -1))
            # Terms that have not died away by the last octave are taken to diverge.
            dying = terms[:, :, -1].max(axis=1, initial=-math.inf) <= total - 40
            return np.where(dying, total, math.inf)

        return self.kept("far", compute)

    @property
    def log_sizes(self) -> Floats:
        def compute() -> Floats:
            masses, x = partition(self.law, 0, 1)
            sizes = log(self._of(x).magnitude + self.drift)
            near = log_sum(log(masses.hi) + np.arange(1, POWERS + 1)[:, None] * sizes)
            return np.logaddexp(near, self._log_far())

        return self.kept("sizes", compute)

    def moments(self, count: int, m: int, workers: int) -> Interval:
        bits = 0 if self.law.closed_form else int(np.clip(m + _FINER, *_PARTITION_BITS))
        known = self._known.get(("moments", bits))
        if known is None or len(known) < count:
            known = self._known["moments", bits] = self._moments(count, bits, workers)
        return known[:count]

    def _moments(self, count: int, bits: int, workers: int) -> Interval:
        orders = np.arange(1, count + 1)
        if (pieces := self.law.pieces()) is not None:
            masses, left, right = pieces
            left, right = self._of(left), self._of(right)
            found, total = [], Interval(np.ones(len(masses)))
            for order, power in enumerate(powers_of(left, count), 1):
                total = total * right + power  # the sum of left^j right^(order - j)
                found.append((total * masses).sum() / (order + 1))
            moved = self.law.u_error * 2 * self.reach
        else:
            found = []
            # Higher powers weigh less, and get fewer cells.
            for fewer, last in ((0, 2), (2, 4), (5, count)):
                if len(found) < count:
                    masses, x = partition(self.law, bits, workers, fewer)
                    some = list(powers_of(self._of(x), min(last, count)))[len(found) :]
                    found += [(power * masses).sum() for power in some]
            moved = self.drift
        slopes = Interval(np.full(count, self.reach)) ** (orders - 1.0) * orders
        slopes[0] = 1.0
        return Interval.around(
            Interval.stack(found), slopes * moved + exp_up(self._log_far()[:count])
        )

    def energies(self, power: int, m: int, workers: int) -> Levels | None:
        """Those of sign(u) |u|^power, which is monotone and changes at least as much."""

        def stretched(x: Floats) -> Interval:
            u = self._of(Interval(x))
            return u.through(lambda ends: np.copysign(np.abs(ends) ** power, ends))

        def compute() -> Levels | None:
            try:
                if power == 1:
                    found = self.law.levels(m, workers)
                    return found._replace(scale=(Interval(found.scale) / self.scale).upper)
                cells = self.law.stretched_cells(bits, workers, stretched)
                return levels.from_cells(cells, 1.0)
            except InfiniteVariance:
                return None

        bits = self.law.grid_bits(m) if power < 3 else GRID_BITS
        return self.kept(("energies", power, bits), compute)


def centred(law: Law, center: float | None) -> Centred:
    """Return the variable x - center, which the law keeps. None stands for a point near the mean."""
    known = vars(law).setdefault("_cache_variables", {})
    if center not in known:
        masses, x = partition(law, 0, 1)
        mean = float(np.clip((masses.hi * (x.lo / 2 + x.hi / 2)).sum(), law.a, law.b))
        known[center] = Centred(law, mean if center is None else center)
    return known[center]
