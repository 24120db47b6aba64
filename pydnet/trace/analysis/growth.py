"""How fast a formula can grow in the tails of a measure, and so how much of its mean lies there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats
from ..._support.interval import Interval
from ..._support.logs import log
from ...measures.core.envelope import SHELLS, UNBOUNDED, Rate, log_tail_mean
from ...measures.core.errors import InfiniteVariance
from ...measures.core.law import Law
from ...measures.moments.variables import Variable
from ..formula.graph import CHOICES
from ..formula.operations import ends_of
from .ranges import Ranges

_AT_MOST_LINEAR = "softplus", "arcsinh", "floor"  # |phi(x)| <= |x| + 1
_ONE = Rate(0.0)


class _Growth(NamedTuple):
    """Bounds on how far a node lies below and above `origin`, and on 1 over its size."""

    below: Rate
    above: Rate
    inverse: Rate
    origin: float = 0.0

    @property
    def size(self) -> Rate:
        return Rate.sum([self.below, self.above, _ONE], [1, 1, abs(self.origin)])


def _is_known(rate: Rate) -> bool:
    return bool(np.all(rate.a < math.inf))


class _Tails:
    """The growth of nodes where no coordinate is deeper in a tail than each of some depths."""

    def __init__(self, ranges: Ranges, laws: Sequence[Law], depths: Floats) -> None:
        self.ranges, self.laws, self.depths = ranges, laws, depths
        self.known: dict[int, _Growth] = {}

    def of(self, root: int) -> _Growth:
        formula = self.ranges.formula
        for place in formula.live([root], self.known):
            values, kind = self.ranges[place], formula.nodes[place].kind
            if kind == "input":
                growth = self._input(place)
            else:
                growth = self._sum(place) if kind == "sum" else self._applied(place)
            # Where its range on the whole support has an end, that is the better bound.
            below, above = ((values - growth.origin) * sign for sign in (-1, 1))
            least = float(abs(values).lo)
            self.known[place] = _Growth(
                growth.below if below.upper == math.inf else Rate(log(max(below.upper, 0))),
                growth.above if above.upper == math.inf else Rate(log(max(above.upper, 0))),
                Rate(-math.log(least) + 2.0**-30) if least else growth.inverse,
                growth.origin,
            )
        return self.known[root]

    def _input(self, place: int) -> _Growth:
        law = self.laws[place - 1]
        if law.bounded:
            return _Growth(UNBOUNDED, UNBOUNDED, UNBOUNDED, law.a)
        envelopes = {upper: law.envelope(upper) for upper in law.unbounded_sides}
        origin = next(iter(envelopes.values())).origin
        below, above = (
            envelopes[upper].distance_from(origin, upper, self.depths)
            if upper in envelopes
            else UNBOUNDED
            for upper in (False, True)
        )
        return _Growth(below, above, UNBOUNDED, origin)

    def _sum(self, place: int) -> _Growth:
        """The origins go into the constant with their signs, so an offset that cancels is free."""
        children = self.ranges.formula.nodes[place].children
        terms = [self.known[k] for k in children]
        factors, constant = self.ranges.formula.factors(place)
        constant = constant + (factors * [x.origin for x in terms]).sum() if terms else constant
        origin, sizes = float(np.nan_to_num(constant.lo)), factors.magnitude
        rising, slack = (factors.hi > 0).tolist(), float((constant - origin).magnitude)
        below, above = (
            Rate.sum(
                [*(x.above if up == side else x.below for x, up in zip(terms, rising)), _ONE],
                [*sizes, slack],
            )
            for side in (False, True)
        )
        # Terms of one sign do not cancel, so the sum is at least any of them.
        signed = Interval.stack(
            [
                *(self.ranges[k] * factors[j] for j, k in enumerate(children)),
                self.ranges.formula.factors(place)[1],
            ]
        )
        inverse = UNBOUNDED
        if signed.lo.min() >= 0 or signed.hi.max() <= 0:
            for term, least in zip(terms, abs(factors).lo.tolist()):
                if least and _is_known(term.inverse):
                    inverse = term.inverse.times(Rate(-math.log(least)))
        return _Growth(below, above, inverse, origin)

    def _powers(self, pairs: Sequence[tuple[int, Fraction]]) -> tuple[Rate, Rate]:
        size = inverse = _ONE
        for child, p in pairs:
            pair = self.known[child].size, self.known[child].inverse
            up, down = (x.power(ends_of(abs(p))[1]) for x in pair[:: 1 if p > 0 else -1])
            size, inverse = size.times(up), inverse.times(down)
        return size, inverse

    def _exponential(self, exponent: int) -> tuple[Rate, Rate]:
        """A term p log(a) of the exponent is the power a^p, which grows far more slowly."""
        formula, logs = self.ranges.formula, []
        if (node := formula.nodes[exponent]).kind == "sum":
            logs = [(k, p) for k, p in node.pairs if formula.nodes[k].kind == "log"]
            exponent = formula.sum((x for x in node.pairs if x not in logs), node.constant)
        size, inverse = self._powers([(formula.nodes[k].children[0], p) for k, p in logs])
        rest = self.of(exponent)
        return (
            size.times(rest.above.exp().times(Rate(rest.origin))),
            inverse.times(rest.below.exp().times(Rate(-rest.origin))),
        )

    def _applied(self, place: int) -> _Growth:
        node = self.ranges.formula.nodes[place]
        inner, size, inverse = self.known[node.children[0]], UNBOUNDED, UNBOUNDED
        if node.kind == "product":
            size, inverse = self._powers(node.pairs)
        elif node.kind == "exp":
            size, inverse = self._exponential(node.children[0])
        elif (
            node.kind == "log"
            and (below := self.ranges.formula.nodes[node.children[0]]).kind == "ndtr"
        ):
            size = Rate.sum([self.known[below.children[0]].size.power(2), _ONE], [1, 2])  # x^2 + 2
        elif node.kind == "log":
            return _Growth(inner.inverse.log(), inner.size.log(), UNBOUNDED)
        elif node.kind == "abs":
            size, inverse = inner.size, inner.inverse
        elif node.kind == "relu":
            size = Rate.sum([inner.above, _ONE], [1, max(inner.origin, 0)])
        elif node.kind == "gammaln":  # it is within x^2 + ln(1 / x) + 1
            size = Rate.sum([inner.size.power(2), inner.inverse.log(), _ONE], [1, 1, 1])
        elif node.kind in CHOICES:
            options = [self.known[k] for k in node.children[node.kind == "where" :]]
            size, inverse = (
                Rate.sum(x, [1] * len(x)) for x in zip(*((x.size, x.inverse) for x in options))
            )
        elif node.kind in _AT_MOST_LINEAR:
            size = Rate.sum([inner.size, _ONE], [1, 1])
        return _Growth(size, size, inverse)


def log_past(ranges: Ranges, root: int, laws: Sequence[Law], depth: float) -> tuple[float, float]:
    """Bound ln of the change in a node's mean if no coordinate goes past a depth in its tails.

    They differ only if some coordinate lies past it, and then by at most twice the node's size.
    Also returns ln of a bound on its distance from some constant, up to the depth.
    """
    tails = sum(len(laws[i].unbounded_sides) for i in ranges.formula.supports[root])
    size, depths = float(ranges[root].magnitude), depth * SHELLS
    if not tails:
        return -math.inf, float(log(size))
    try:
        with np.errstate(all="ignore"):
            rate = Rate(log(size))
            if size == math.inf:
                rate = _Tails(ranges, laws, depths).of(root)._replace(origin=0.0).size
            return log_tail_mean(rate, depths, 2 * tails), float(np.ravel(rate.a + rate.c)[0])
    except InfiniteVariance:
        return math.inf, math.inf


def log_past_quantiles(ranges: Ranges, root: int, variables: Sequence[Variable]) -> float:
    """Do `log_past` for the last quantiles of the marginals."""
    used = (variables[i] for i in ranges.formula.supports[root])
    depth = min((x.last_depth for x in used if not x.law.bounded), default=1.0)
    return log_past(ranges, root, [x.law for x in variables], depth)[0]
