"""The one place where bounds are chosen: the least that applies to the first n points of a rule."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from .._support.interval import Interval
from ..figures.composite import CompositeWeights, Part
from ..figures.evaluate import check_work
from ..figures.expansions import Expansion
from ..measures.core.errors import InfiniteVariance
from ..nets import DigitalSequence
from ..weights.base import NoPromiseError
from .first_order import MEASURE_AWARE, MEASURE_FREE, RMSE, TRIVIAL
from .higher_order import DIGIT, DIGIT_RMSE, SERIES_RMSE, WALSH_MAJORANT
from .methods import Method, NoBoundError, Question, node_error

Kind = Callable[[Question], list[Method]]


def on_the_error(question: Question) -> list[Method]:
    """Return the methods that bound the error surely."""
    higher = [WALSH_MAJORANT, DIGIT] if question.weights.higher_order else []
    return [*higher, TRIVIAL, MEASURE_AWARE, MEASURE_FREE]


def on_the_deviation(question: Question) -> list[Method]:
    """Return those that bound the standard deviation of one scramble."""
    return [SERIES_RMSE, DIGIT_RMSE, RMSE] if question.weights.higher_order else [RMSE]


class Bound(NamedTuple):
    """The sum of a part that falls as n grows, at best like n^-rate, and of one that stays."""

    falling: float
    floor: float
    method: str
    rate: float
    obstacle: str | None = None  # why the first method that was tried does not apply

    @property
    def value(self) -> float:
        """The whole bound."""
        return (Interval(self.falling) + self.floor).upper

    def times(self, factor: Interval | float, floor_too: bool = True) -> Bound:
        """Return the bound for an integrand of another norm, or for a mean of scrambles."""
        floor = (Interval(self.floor) * factor).upper if floor_too else self.floor
        return self._replace(falling=(Interval(self.falling) * factor).upper, floor=floor)


def _blocks(n: int) -> list[int]:
    """Taken largest first, the blocks of 2^m points in n are digital shifts of the first 2^m."""
    return [m for m in reversed(range(n.bit_length())) if n >> m & 1]


def by(method: Method, question: Question, m: int) -> Bound:
    """Return one method's bound for the first 2^m points, with the nodes' own error."""
    check_work(m, question.rule.s)
    try:
        value = method.value(question, m)
        falling, floor = value if isinstance(value, tuple) else (value, Interval(0.0))
        if method.needs_exact_nodes:
            floor = floor + node_error(question.weights, question.domain)
    except (InfiniteVariance, NoPromiseError) as error:
        raise NoBoundError(str(error)) from None
    return Bound(falling.upper, floor.upper, method.name, method.rate(question))


def _added(bounds: Sequence[Bound], shares: Interval | float = 1.0) -> Bound:
    """Add bounds by their shares. The first gives the name."""
    if len(bounds) == 1:
        return bounds[0]
    falling, floor = ((Interval([x[k] for x in bounds]) * shares).sum().upper for k in (0, 1))
    return bounds[0]._replace(falling=falling, floor=floor, rate=max(x.rate for x in bounds))


def _least_for_part(kind: Kind, question: Question, part: Part, m: int) -> Bound:
    """Try each promise of the part with each method that can use it."""
    series, attempts = (WALSH_MAJORANT, SERIES_RMSE), []
    for promise in part.promises:
        is_series = isinstance(promise, Expansion)
        if isinstance(promise, Expansion):
            own = question._replace(expansion=promise)
        else:
            own = question._replace(weights=promise, q=1.0)
        attempts += [(method, own) for method in kind(own) if (method in series) == is_series]
    return _least_of(attempts, m)


def _least_for_block(kind: Kind, question: Question, m: int) -> Bound:
    if not isinstance(question.weights, CompositeWeights):
        return _least_of([(method, question) for method in kind(question)], m)
    by_output = [Bound(0.0, 0.0, "trivial", 1.0)]  # of a constant
    for parts in filter(None, question.weights.outputs):
        bounds = [_least_for_part(kind, question, part, m) for part in parts]
        by_output.append(_added(sorted(bounds, key=lambda bound: -bound.value)))
    worst = max(by_output, key=lambda bound: bound.value)
    falling, floor = max(x.falling for x in by_output), max(x.floor for x in by_output)
    return worst._replace(falling=falling, floor=floor)


def _least_of(attempts: Sequence[tuple[Method, Question]], m: int) -> Bound:
    bounds: list[Bound] = []
    needless: list[tuple[str, int]] = []
    obstacle = None
    for method, question in attempts:
        try:
            if (method.name, id(question)) not in needless:
                bounds.append(by(method, question, m))
                needless += [(name, id(question)) for name in method.never_above]
        except NoBoundError as error:
            obstacle = str(error) if method is attempts[0][0] else obstacle
    if not bounds:
        raise NoBoundError(obstacle or "no bound applies to weights of this kind")
    best = min(bounds, key=lambda bound: bound.value)
    return best._replace(rate=max(bound.rate for bound in bounds), obstacle=obstacle)


def least(kind: Kind, question: Question, n: int) -> Bound:
    """Return the least bound on each block of the first n points, added by their shares.

    Errors add like that, and so do deviations, by Minkowski's inequality. The name is that of the
    largest block's method.

    Raises
    ------
    NoBoundError
        With the first method's obstacle.
    """
    rule, blocks = question.rule, _blocks(n)
    if isinstance(rule, DigitalSequence):  # its digits decide where centred nodes lie
        rule = rule.net((n - 1).bit_length())
    question = question._replace(rule=rule, grid=blocks[0])
    parts = [
        _least_for_block(kind, question._replace(start=n >> m + 1 << m + 1), m) for m in blocks
    ]
    return _added(parts, Interval([2.0**m for m in blocks]) / n)


def remarks(bound: Bound) -> list[str]:
    """Say why weights of higher order got a bound without their first method."""
    return [f"no walsh_majorant: {bound.obstacle}"] if bound.obstacle else []
