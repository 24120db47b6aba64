"""The one place where bounds are chosen: the least that applies to the first n points of a rule."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from .._support.interval import Interval
from ..figures.evaluate import check_work
from ..measures.errors import InfiniteVariance
from . import first_order
from .methods import Method, Question, node_error

ON_THE_ERROR = (first_order.TRIVIAL, first_order.MEASURE_AWARE, first_order.MEASURE_FREE)
ON_THE_DEVIATION = (first_order.RMSE,)  # the standard deviation of one scramble


class Bound(NamedTuple):
    """The sum of a part that falls as n grows, at best like n^-rate, and of one that stays."""

    falling: float
    floor: float
    method: str
    rate: float

    @property
    def value(self) -> float:
        """The whole bound."""
        return (Interval(self.falling) + self.floor).upper

    def times(self, factor: Interval | float, floor_too: bool = True) -> Bound:
        """Return the bound for an integrand of another norm, or for a mean of scrambles."""
        floor = (Interval(self.floor) * factor).upper if floor_too else self.floor
        return self._replace(falling=(Interval(self.falling) * factor).upper, floor=floor)


class NoBoundError(ValueError):
    """No method applies."""


def _blocks(n: int) -> list[int]:
    """Taken largest first, the blocks of 2^m points in n are digital shifts of the first 2^m."""
    return [m for m in reversed(range(n.bit_length())) if n >> m & 1]


def by(method: Method, question: Question, m: int) -> Bound:
    """Return one method's bound for the first 2^m points, with the nodes' own error."""
    falling = method.value(question, m).upper
    floor = node_error(question.weights, question.domain).upper if method.needs_exact_nodes else 0.0
    return Bound(falling, floor, method.name, method.rate(question))


def least(methods: Sequence[Method], question: Question, n: int) -> Bound:
    """Return the least bound on each block of the first n points, added by their shares.

    Errors add like that, and so do deviations, by Minkowski's inequality. The name is that of the
    largest block's method.

    Raises
    ------
    NoBoundError
        With the first method's obstacle.
    """
    obstacles = [method.obstacle(question) for method in methods]
    usable = [method for method, obstacle in zip(methods, obstacles) if obstacle is None]
    usable = [x for x in usable if not any(x.name in other.never_above for other in usable)]
    blocks = _blocks(n)
    check_work(blocks[0], question.rule.s)
    question, parts = question._replace(grid=blocks[0]), []
    for m in blocks:
        found = []
        for method in usable:
            try:
                found.append(by(method, question, m))
            except InfiniteVariance as error:
                obstacles.insert(0, str(error))
        if not found:
            raise NoBoundError(obstacles[0])
        parts.append(min(found, key=lambda bound: bound.value))
    rate = max(method.rate(question) for method in usable)
    if len(parts) == 1:
        return parts[0]._replace(rate=rate)
    shares = Interval([2.0**m for m in blocks]) / n
    falling, floor = ((shares * [part[k] for part in parts]).sum().upper for k in (0, 1))
    return Bound(falling, floor, parts[0].method, rate)
