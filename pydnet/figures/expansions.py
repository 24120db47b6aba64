"""An integrand as a power series in one function of each coordinate, and terms that majorise it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._core.types import Floats
from .._support.interval import Interval
from .._support.logs import exp_up, log, log_factorial, log_product, log_sum
from ..measures import ProductMeasure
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


def _series_rest(terms: Floats) -> Floats:
    """Given ln of the terms of series in rows, return ln of their sums from each term on.

    A series must be falling by its last terms, and goes on by their ratio.
    """
    with np.errstate(invalid="ignore"):
        ratio = np.nan_to_num(terms[:, -1] - terms[:, -2], nan=0, neginf=-1)
    factor = np.where(ratio < 0, ratio - log(-np.expm1(np.minimum(ratio, 0))), math.inf)
    whole = np.column_stack([terms, log_product(terms[:, -1], factor)])
    return np.logaddexp.accumulate(whole[:, ::-1], axis=1)[:, ::-1]


class Expansion(NamedTuple):
    """F = sum c_nu prod u_i^nu_i, with |c_nu| <= Gamma_|nu| prod slopes[i]^nu_i / nu_i!.

    No variable has a power above `degree`.
    """

    growth: Growth
    slopes: Floats
    variables: list[Variable]
    degree: float = math.inf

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
        if all(variable.law.bounded for variable, slope in sums.items() if slope):
            rho = sum(variable.reach * slope for variable, slope in sums.items() if slope)
            return sizes, self.growth.series(float(exp_up(log(rho))), len(_ORDERS) + 1)
        return sizes, _series_rest(log_product(self.growth.logs(len(sizes)), sizes)[None])[0, -1]

    def majorant(self, discount: float = 1) -> Majorant | None:
        """Return the terms, or None if the series diverges. `discount` is for `mixture`."""
        mixed = mixture(self.growth, *self._order_sizes(), discount)
        if mixed is None:
            return None
        places = {variable: k for k, variable in enumerate(dict.fromkeys(self.variables))}
        norms = np.array([log_norms(variable) for variable in places])
        norms = norms[[places[variable] for variable in self.variables]]
        highest, terms = min(self.degree, mixed.order), []
        for weight, rate in zip(mixed.weights.tolist(), mixed.rates):
            slopes = (Interval(self.slopes) * rate).hi
            logs = log_product(_ORDERS * log(slopes)[:, None] - log_factorial(_ORDERS), norms)
            rests = _series_rest(np.where(highest >= _ORDERS, logs, -math.inf))
            if highest <= len(_ORDERS):
                rests = _series_rest(
                    np.pad(logs[:, : int(highest)], ((0, 0), (0, 2)), constant_values=-math.inf)
                )
            small = rests <= math.log(_DROPPED) + min(rests[:, 0].max(), 0)
            if not small.any(axis=1).all() or rests[:, 0].max() == math.inf:
                return None
            powers = small.argmax(axis=1)
            dropped = exp_up(rests[np.arange(len(powers)), powers])
            terms.append(Term(weight, self.variables, slopes, powers.tolist(), dropped))
        # The rest is as large in the integral as at the nodes.
        return Majorant(terms, 2 * mixed.rest)


def expansion_of(weights: AnalyticWeights, measure: ProductMeasure) -> Expansion:
    """Return the Taylor series at the point of the promise, or else near the mean."""
    laws, point = measure.laws, weights.at
    variables: list[Variable] = (
        list(at_means(laws))
        if point is None
        else [centred(laws.distinct[k], c) for k, c in zip(laws.index, point.tolist())]
    )
    slopes = Interval(np.asarray(weights.b)) * np.array([x.scale for x in variables])
    return Expansion(weights.growth, slopes.hi, variables)
