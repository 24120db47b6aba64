"""Majorant series: sum_l a_l (b . z)^l has larger coefficients than a node's Taylor series in z.

The series may be that at one point, or at every point of a box. Its first terms are kept, and a
bound on its value at some radii, from which Cauchy's estimate gives all the later ones.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Array, Floats
from ..._support.interval import Interval
from ..._support.logs import log, log_factorial, log_product, raised, wide_up
from ..._support.rounding import Wide
from ...weights.growth import ORDERS, Growth
from .. import heuristics
from ..formula.graph import Formula
from ..formula.operations import OPERATIONS, Operation

_TERMS = 32
_RADII = 2.0 ** (np.arange(-48, 97) / 4)
_POWERS = _RADII ** np.arange(_TERMS + 1)[:, None]
_BINOMIALS = np.array(
    [[math.comb(n, k) or math.inf for k in range(_TERMS + 1)] for n in range(_TERMS + 1)], float
)
# All that is computed is a sum of products of non-negative floats, with fewer than 2^20 roundings.
_SLACK = 1 + 2.0**-32
_UNDERFLOW = 2.0**-900
_FEW = 64  # coordinates, up to which each gets a series of ratios
_EXPONENTS = 1.0, 0.5, 0.0  # of a coordinate's share of the gradient, which are tried for b


class Series(NamedTuple):
    """terms[0] bounds the value. `rest` bounds what the later terms add, at each radius."""

    terms: Floats
    rest: Floats
    degree: float
    coordinates: Array

    @property
    def total(self) -> Floats:
        """A bound on the series less its constant, at each radius."""
        return _sound(_times(self.terms[1:, None], _POWERS[1:]).sum(axis=0) + self.rest)


def _times(a: Any, b: Any) -> Floats:
    return np.where((a == 0) | (b == 0), 0, a * b)


def _sound(x: Floats) -> Floats:
    return np.where(x == x, x * _SLACK, math.inf)


def _convolved(a: Floats, b: Floats) -> Floats:
    return _shifted(a, b).sum(axis=1)


def _shifted(a: Floats, b: Floats) -> Floats:
    """Return a_k b_(l - k), with l down the rows."""
    gaps = np.arange(_TERMS + 1)[:, None] - np.arange(_TERMS + 1)
    return np.where(gaps >= 0, _times(a, b[gaps]), 0)


def _finished(terms: Floats, rest: Floats, degree: float, coordinates: Array) -> Series:
    orders = np.arange(_TERMS + 1)
    terms = np.where(orders <= degree, _sound(terms) + _UNDERFLOW, 0)
    return Series(
        terms, _sound(rest) if degree > _TERMS else np.zeros(len(_RADII)), degree, coordinates
    )


def _beyond(whole: Floats, terms: Floats) -> Floats:
    """Return what is left of a series without a constant, after its first terms."""
    kept = _times(terms[1:, None], _POWERS[1:]).sum(axis=0) / _SLACK**2
    return np.where(np.isfinite(whole), np.maximum(_sound(whole) - kept, 0) + _UNDERFLOW, math.inf)


class Majorants:
    """The algebra. `values` encloses each node where the series are taken."""

    def __init__(self, values: Callable[[int], Interval]) -> None:
        self.values = values
        self._sizes: dict[tuple[int, Operation], Floats] = {}

    def sizes(self, child: int, operation: Operation) -> Floats:
        """Bound the Taylor coefficients of an operation at the values of a child."""
        if (child, operation) not in self._sizes:
            self._sizes[child, operation] = operation.taylor(self.values(child), _TERMS).magnitude
        return self._sizes[child, operation]

    def sum(self, node: int, terms: list[Series], factors: Interval, constant: Interval) -> Series:
        """A monomial has some coordinate, and only the terms with that coordinate hold it."""
        sizes, counts = factors.magnitude[:, None], [len(term.coordinates) for term in terms]
        coordinates, places = np.unique(
            np.concatenate([np.empty(0, np.intp), *(x.coordinates for x in terms)]),
            return_inverse=True,
        )
        by_coordinate = np.zeros((len(coordinates), _TERMS + 1))
        scaled = _times(np.reshape([term.terms for term in terms], (-1, _TERMS + 1)), sizes)
        np.add.at(by_coordinate, places, np.repeat(scaled, counts, axis=0))
        largest = by_coordinate.max(axis=0, initial=0)
        largest[0] = self.values(node).magnitude
        rest = _times(np.reshape([term.rest for term in terms], (-1, len(_RADII))), sizes).sum(
            axis=0
        )
        return _finished(
            largest, rest, max((term.degree for term in terms), default=0), coordinates
        )

    def multiply(self, a: Series, b: Series) -> Series:
        """If the factors share no coordinate, a monomial comes from one pair of their terms."""
        coordinates, pairs = np.union1d(a.coordinates, b.coordinates), _shifted(a.terms, b.terms)
        terms, x, y = pairs.sum(axis=1), a.total, b.total
        rest = _beyond(_times(x, y) + _times(a.terms[0], y) + _times(b.terms[0], x), terms)
        if len(coordinates) == len(a.coordinates) + len(b.coordinates):
            terms = (pairs / _BINOMIALS).max(axis=1)
        return _finished(terms, rest, a.degree + b.degree, coordinates)

    def apply(self, child: int, operation: Operation, a: Series) -> Series:
        sizes, x, r = self.sizes(child, operation), self.values(child), a.total
        inner, terms = np.append(0, a.terms[1:]), np.zeros(_TERMS + 1)
        if a.degree <= 1:
            terms = _times(sizes, inner[1] ** np.arange(_TERMS + 1))
        for size in sizes[: int(min(operation.degree, _TERMS)) + 1][::-1] if a.degree > 1 else ():
            terms = _convolved(terms, inner)
            terms[0] = size
        # `whole` bounds sum_k size_k r^k over k >= 1, where r bounds the inner series.
        if operation.amplitude is not None:  # size_k <= amplitude / k!
            whole = _times(operation.amplitude(x).hi, np.expm1(r))
        elif operation.total is not None:
            whole = operation.total(r)
        else:
            powers = r ** np.arange(_TERMS + 1)[:, None]
            whole = _times(sizes[1:, None], powers[1:]).sum(axis=0)
            if operation.degree > _TERMS and operation.radius is not None:
                # Past the kept terms the sizes fall geometrically, by the radius.
                ratio = _sound(r / operation.radius(x, _TERMS).lo)
                whole += np.where(
                    ratio < 0.999, _times(sizes[-1], powers[-1]) * ratio / (1 - ratio), math.inf
                )
        return _finished(
            terms, _beyond(whole, terms), a.degree and a.degree * operation.degree, a.coordinates
        )


class Ratios:
    """The algebra of pairs: a node's series, and that of the node over its own value.

    On a box the second does not pit the largest numerator against the least denominator. It is
    there for nodes of one sign, and multiplied by their largest value it bounds the first.
    """

    def __init__(self, formula: Formula, plain: Majorants) -> None:
        self.formula, self.plain, self.unit = formula, plain, Majorants(lambda _: Interval(1.0))

    def pair(self, node: int | None, own: Series, ratio: Series | None = None) -> Pair:
        """Let each of the two series improve the other."""
        values = Interval(-own.terms[0], own.terms[0]) if node is None else self.plain.values(node)
        own.terms[0] = min(own.terms[0], values.magnitude)
        if ratio is not None:
            own = _least(own, _scaled(ratio, own.terms[0]))
        if (least := abs(values).lo) > 0:
            other = _scaled(own, 1 / least)
            ratio = other if ratio is None else _least(ratio, other)
            ratio.terms[0] = 1
        return own, ratio

    def sum(self, node: int, terms: list[Pair], factors: Interval, constant: Interval) -> Pair:
        """Terms of one sign make a mean of their ratios."""
        own = self.plain.sum(node, [x[0] for x in terms], factors, constant)
        ratios = [x[1] for x in terms]
        if not terms or any(ratio is None for ratio in ratios):
            return self.pair(node, own)
        children = self.formula.nodes[node].children
        signed = Interval.stack(
            [*(self.plain.values(k) * factors[j] for j, k in enumerate(children)), constant]
        )
        if signed.lo.min() < 0 < signed.hi.max():
            return self.pair(node, own)
        first, rest = (np.array([x[k] for x in ratios if x]) for k in (0, 1))
        largest = Series(
            first.max(axis=0), rest.sum(axis=0), max(x.degree for x in ratios if x), own.coordinates
        )
        return self.pair(node, own, largest)

    def multiply(self, a: Pair, b: Pair) -> Pair:
        both = a[1] and b[1] and self.unit.multiply(a[1], b[1])
        return self.pair(None, self.plain.multiply(a[0], b[0]), both)

    def apply(self, child: int, operation: Operation, a: Pair) -> Pair:
        own, ratio = self.plain.apply(child, operation, a[0]), None
        if operation is OPERATIONS["exp"]:
            ratio = Majorants(lambda _: Interval(0.0)).apply(0, operation, a[0])
        elif a[1] is not None and operation is OPERATIONS["log"]:
            logarithm = self.unit.apply(0, operation, a[1])
            logarithm.terms[0] = own.terms[0]
            own = _least(own, logarithm)
        elif a[1] is not None and operation.exponent is not None:
            ratio = self.unit.apply(0, operation, a[1])
        return self.pair(None, own, ratio)


Pair = tuple[Series, Series | None]


def _scaled(x: Series, factor: Any) -> Series:
    return x._replace(terms=_sound(_times(x.terms, factor)), rest=_sound(_times(x.rest, factor)))


def _least(a: Series, b: Series) -> Series:
    return Series(
        np.minimum(a.terms, b.terms),
        np.minimum(a.rest, b.rest),
        min(a.degree, b.degree),
        a.coordinates,
    )


class Leaf(NamedTuple):
    """A node that is a constant plus `scale` times z_i, where z_i is about `width` in size."""

    coordinate: int
    scale: float
    width: float


def _growth(series: Sequence[Series]) -> Growth:
    """Return Gamma_l = l! a_l for all orders, of the largest of several series."""
    terms = np.max([x.terms for x in series], axis=0)
    rest = np.max([x.rest for x in series], axis=0)
    later = np.arange(_TERMS + 1, ORDERS + 1)
    # Cauchy: a_l <= rest(r) / r^l at every radius r, so take the best.
    cauchy = log_product(log(rest), -later[:, None] * np.log(_RADII))
    logs = np.append(log(terms[1:]), cauchy.min(axis=1)) + log_factorial(np.arange(1, ORDERS + 1))
    logs[np.arange(1, ORDERS + 1) > max(x.degree for x in series)] = -math.inf
    ratio = math.log(ORDERS / _RADII[cauchy[-1].argmin()])
    beyond = float(raised(logs[-1])), float(raised(ratio)), 1.0
    if max(x.degree for x in series) > ORDERS and not math.isfinite(logs[-1]):
        beyond = math.inf, 0.0, 0.0
    return Growth(wide_up(logs), beyond=beyond)


def _exponential(
    formula: Formula, roots: Sequence[int], known: dict[int, Series], algebra: Majorants
) -> tuple[float, float] | None:
    """If the one root is a multiple of exp, sin or cos of something linear, return a constant Gamma
    for it, and the factor on b."""
    root, factor = roots[0], Interval(1.0)
    if formula.nodes[root].kind == "sum" and len(formula.nodes[root].children) == 1:
        root, factor = formula.nodes[root].children[0], abs(formula.factors(root)[0][0])
    node = formula.nodes[root]
    operation = OPERATIONS.get(node.kind)
    if len(roots) > 1 or not operation or not operation.amplitude or node.children[0] not in known:
        return None
    inner, size = known[node.children[0]], operation.amplitude(algebra.values(node.children[0]))
    return ((factor * size).upper, inner.terms[1]) if inner.degree == 1 else None


def majorise(
    formula: Formula,
    roots: Sequence[int],
    leaves: Mapping[int, Leaf],
    values: Callable[[int], Interval],
    typical: Callable[[int], Interval],
    on_box: bool = False,
) -> tuple[Growth, Floats]:
    """Return Gamma and b such that each derivative of each root in z is at most Gamma_l b^nu.

    `values` encloses the nodes where that shall hold, and `typical` where most of the mass is.
    """
    algebra, widths = Majorants(values), np.array([leaf.width for leaf in leaves.values()])
    ratios = Ratios(formula, algebra)
    coordinates = np.array([leaf.coordinate for leaf in leaves.values()], np.intp)
    sizes = np.array([values(place).magnitude for place in leaves])
    scales, no_rest = np.array([leaf.scale for leaf in leaves.values()]), np.zeros(len(_RADII))
    best: tuple[float, Floats, list[Series], tuple[float, float] | None] | None = None
    with np.errstate(all="ignore"):
        # Any positive b gives a true majorant, since each leaf enters it as scale / b times z.
        pull = heuristics.gradient_sizes(formula, roots, leaves, typical) * scales * widths
        pull = np.maximum(pull / (pull.max() or 1), 1e-40)
        for exponent in _EXPONENTS:
            b = pull**exponent / (pull**exponent).sum() / widths
            first = np.zeros((len(leaves), _TERMS + 1))
            first[:, 0], first[:, 1] = sizes, _sound(scales / b)
            known = {
                k: Series(row, no_rest, 1, i)
                for k, row, i in zip(leaves, first, coordinates[:, None])
            }
            if on_box:
                pairs: dict[int, Pair] = {
                    k: (x, None) if len(leaves) > _FEW else ratios.pair(k, x)
                    for k, x in known.items()
                }
                series = [pair[0] for pair in formula.evaluate(roots, pairs, ratios)]
                known = {k: pair[0] for k, pair in pairs.items()}
            else:
                series = formula.evaluate(roots, known, algebra)
            price = sum(float(x.terms[1] / 8 + x.terms[2:6].sum()) for x in series)
            if best is None or price < best[0]:
                best = price, b, series, _exponential(formula, roots, known, algebra)
            if best[3] or max(x.degree for x in series) <= 1:
                break
        assert best is not None
        slopes = np.zeros(formula.s)
        slopes[coordinates] = best[1]
        if best[3] and max(best[3]) < math.inf:
            return Growth(Wide([best[3][0]]), constant=True), (Interval(slopes) * best[3][1]).hi
        return _growth(best[2]), slopes
