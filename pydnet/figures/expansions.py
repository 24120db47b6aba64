"""An integrand as a power series in one function of each coordinate, and terms that majorise it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._core.types import Floats
from .._support.interval import Interval
from .._support.logs import exp_up, log, log_factorial, log_product, log_sum
from ..measures import ProductMeasure
from ..measures.core.envelope import SHELLS, UNBOUNDED, Rate, log_tail_mean
from ..measures.core.errors import InfiniteVariance
from ..measures.moments.location_scale import at_means
from ..measures.moments.variables import POWERS, Variable, centred
from ..weights.analytic import AnalyticWeights
from ..weights.growth import Growth
from .mixture import mixture

_ORDERS = np.arange(1, POWERS // 2 + 1)  # whose root mean squares a variable knows
_DROPPED = 2.0**-52  # the most that the powers left out of a factor should add


class Term(NamedTuple):
    """`weight` times the product over the coordinates of 1 + sum_v slopes[i]^v / v! u_i^v.

    Coordinate i keeps the first powers[i] of its variable u_i. `dropped` bounds what the others add
    to its factor: in the root mean square, and at any node.
    """

    weight: float
    variables: list[Variable]
    slopes: Floats
    powers: list[int]
    dropped: Floats

    def coefficients(self, i: int) -> Interval:
        """Return slope^v / v! for the powers that coordinate i keeps."""
        steps = Interval(self.slopes[i]) / np.arange(1.0, self.powers[i] + 1)
        step = 1
        while step < len(steps):
            steps[step:] = steps[step:] * steps[:-step]
            step *= 2
        return steps


class Majorant(NamedTuple):
    """The terms majorise an integrand's series but for a part whose error is at most `rest`."""

    terms: list[Term]
    rest: float


def log_norms(variable: Variable) -> Floats:
    """Bound ln of the size of u^v: in the root mean square, and at any node."""
    return np.maximum(variable.log_sizes[1::2] / 2, _ORDERS * log(variable.reach))


def _span(variable: Variable) -> float:
    return variable.reach if variable.law.bounded else max(variable.span, variable.reach)


def _series_rest(terms: Floats, reach: Floats) -> Floats:
    """Given ln of the terms (b |u|)^v / v! in rows, return ln of their sums from each term on.

    With b |u| <= reach, each later term is at most reach / v times the one before.
    """
    ratio = reach / (terms.shape[1] + 1)
    geometric = np.where(ratio < 1, log_product(log(ratio), -log(np.abs(1 - ratio))), math.inf)
    whole = np.column_stack([terms, log_product(terms[:, -1], np.minimum(geometric, reach))])
    return np.logaddexp.accumulate(whole[:, ::-1], axis=1)[:, ::-1]


class Expansion(NamedTuple):
    """F = sum c_nu prod u_i^nu_i, with |c_nu| <= Gamma_|nu| prod slopes[i]^nu_i / nu_i!.

    No variable has a power above `degree`. The series is taken with each coordinate held at its
    last quantiles, and `outside` bounds what that changes in the integral.
    """

    growth: Growth
    slopes: Floats
    variables: list[Variable]
    degree: float = math.inf
    outside: float = 0.0

    def _order_sizes(self) -> tuple[Floats, float]:
        """Bound ln of the root mean square of (sum slope |u|)^l / l!, by Minkowski's inequality.

        That holds for the measure; the nodes of a net have their own largest values.
        """
        sums: dict[Variable, float] = {}
        for variable, slope in zip(self.variables, self.slopes.tolist()):
            sums[variable] = sums.get(variable, 0) + slope
        logs = [log_product(log_norms(x) / _ORDERS, log(slope)) for x, slope in sums.items()]
        radii = log_sum(np.array(logs), axis=0)
        sizes = _ORDERS * radii - log_factorial(_ORDERS)
        bounded = all(variable.law.bounded for variable, slope in sums.items() if slope)
        rho = float(exp_up(log(sum(_span(x) * slope for x, slope in sums.items() if slope))))
        beyond = self.growth.series(rho, len(_ORDERS) + 1)
        # Each further order multiplies the last one by at most rho, however far that is below
        # its own largest value.
        shrinks = 0 < rho < math.inf and not bounded
        below = min(_ORDERS[-1] * (radii[-1] - log(rho)), 0) if shrinks else 0
        return sizes, log_product(beyond, below)

    def majorant(self, discount: float = 1) -> Majorant | None:
        """Return the terms, or None if the series diverges. `discount` is for `mixture`."""
        if not self.outside < math.inf:
            return None
        mixed = mixture(self.growth, *self._order_sizes(), discount)
        if mixed is None:
            return None
        places = {variable: k for k, variable in enumerate(dict.fromkeys(self.variables))}
        norms = np.array([log_norms(variable) for variable in places])
        norms = norms[[places[variable] for variable in self.variables]]
        spans = np.array([_span(variable) for variable in self.variables])
        highest, terms = min(self.degree, mixed.order), []
        for weight, rate in zip(mixed.weights.tolist(), mixed.rates):
            slopes = (Interval(self.slopes) * rate).hi
            logs = log_product(_ORDERS * log(slopes)[:, None] - log_factorial(_ORDERS), norms)
            if highest <= len(_ORDERS):
                logs = np.pad(logs[:, : int(highest)], ((0, 0), (0, 2)), constant_values=-math.inf)
            rests = _series_rest(logs, (Interval(slopes) * spans).hi)
            small = rests <= math.log(_DROPPED) + min(rests[:, 0].max(), 0)
            if not small.any(axis=1).all() or rests[:, 0].max() == math.inf:
                return None
            powers = small.argmax(axis=1)
            dropped = exp_up(rests[np.arange(len(powers)), powers])
            terms.append(Term(weight, self.variables, slopes, powers.tolist(), dropped))
        # The rest is as large in the integral as at the nodes.
        return Majorant(terms, (Interval(2 * mixed.rest) + self.outside).upper)


def expansion_of(weights: AnalyticWeights, measure: ProductMeasure) -> Expansion:
    """Return the Taylor series at the point of the promise, or else near the mean."""
    laws, point = measure.laws, weights.at
    variables: list[Variable] = (
        list(at_means(laws))
        if point is None
        else [centred(laws.distinct[k], c) for k, c in zip(laws.index, point.tolist())]
    )
    slopes = Interval(np.asarray(weights.b)) * np.array([x.scale for x in variables])
    try:
        with np.errstate(all="ignore"):
            outside = float(exp_up(_log_outside(weights, variables)))
    except InfiniteVariance:
        outside = math.inf
    return Expansion(weights.growth, slopes.hi, variables, outside=outside)


def _log_outside(weights: AnalyticWeights, variables: list[Variable]) -> float:
    """Bound ln of what the tails past the last quantiles add to an integral with this promise."""
    sums: dict[Variable, float] = {}
    for variable, b in zip(variables, weights.b.tolist()):
        sums[variable] = sums.get(variable, 0) + b
    open_ended = [x for x, b in zip(variables, weights.b) if b and not x.law.bounded]
    if not open_ended:
        return -math.inf
    depths, rates = min(x.last_depth for x in set(open_ended)) * SHELLS, []
    for x in filter(sums.get, sums):  # how far each lies from the center of its series
        ends = np.abs((x.law.support - x.center).ends.reshape(1).view(float))
        sides = [
            x.law.envelope(up).distance_from(x.center, up, depths) for up in x.law.unbounded_sides
        ]
        sides.append(Rate(log(ends[np.isfinite(ends)].max(initial=0))))
        rates.append(Rate.sum(sides, np.ones(len(sides))))
    rho = Rate.sum(rates, [b for b in sums.values() if b])
    if weights.at is None:  # the slopes are bounded everywhere
        change = rho.times(Rate(weights.growth.logs(1)[0]))
    else:
        change = _series_at(weights.growth, rho)
    return log_tail_mean(change, depths, 4 * len(open_ended))


def _series_at(growth: Growth, rho: Rate) -> Rate:
    """Bound the sum of Gamma_l rho^l / l!."""
    logs, (ratio, power) = growth.logs(len(_ORDERS)), growth.later_ratios
    if logs[-2:].max() == -math.inf:  # a polynomial
        orders = _ORDERS[logs > -math.inf]
        terms = [rho.power(k).times(Rate(logs[k - 1] - log_factorial(k))) for k in orders]
        return Rate.sum([*terms, Rate(0.0)], np.ones(len(terms) + 1))
    if power >= 1:
        return UNBOUNDED
    # Gamma_l <= A r^l l!^power. With k = 1 - power and y^l / l! <= exp(y), the series is then at
    # most 2 A exp(k (2 r rho)^(1 / k)), and for power = 0 at most A exp(r rho).
    ratio -= power * math.log(len(growth.table))
    height = (logs - _ORDERS * ratio - power * log_factorial(_ORDERS)).max() + math.log(2)
    inner = rho.times(Rate(ratio + math.log(2) * (power > 0))).power(1 / (1 - power))
    return inner.exp().times(Rate(height))
