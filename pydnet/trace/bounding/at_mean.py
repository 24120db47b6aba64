"""A majorant of the power series at the mean, in one function of each coordinate."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

from ..._support.interval import EPS, Interval
from ..._support.logs import exp_up
from ..._support.rounding import Wide
from ...figures.expansions import Expansion
from ...figures.products import moved
from ...weights.growth import Growth
from ..analysis.growth import log_past_quantiles
from ..analysis.parts import Analysis, Piece
from ..analysis.ranges import Ranges
from ..analysis.series import Leaf, majorise

_NEAR_ZERO = 2.0**-10  # of its scale: a factor's mean counts as at least this


def promise(analysis: Analysis, piece: Piece) -> Expansion:
    """Return the series. Whether it converges is seen where it is summed."""
    if piece.product:
        return _of_product(analysis, *piece.product)
    formula, (root, chosen) = analysis.formula, analysis.in_variables(piece.root)
    variables, leaves = analysis.coordinates, {}
    if analysis.is_rough([root], set(chosen.values())):
        return Expansion(Growth.of(1), np.zeros(formula.s), variables, 1, math.inf)
    at_mean = Ranges(formula, analysis.ranges.box, analysis.ranges.scales)
    for i, place in chosen.items():
        variables[i] = variable = analysis.variable(place)
        leaves[place] = Leaf(i, variable.scale, variable.width)
        at_mean.fix(place, variable.exact_center)
    growth, slopes = majorise(
        formula, [root], leaves, at_mean.__getitem__, analysis.typical.__getitem__
    )
    outside = exp_up(log_past_quantiles(analysis.ranges, piece.root, variables))
    return Expansion(growth, slopes, variables, outside=float(outside))


def _of_product(analysis: Analysis, place: int, factor: Fraction) -> Expansion:
    """A factor c + scale u is majorised by size (1 + scale / size u), for any size >= |c|."""
    formula = analysis.formula
    variables = analysis.coordinates
    slopes = np.zeros(analysis.formula.s)
    unbounded = any(not variables[i].law.bounded for i in formula.supports[place])
    sizes: list[Any] = [analysis.ranges[formula.constant(factor)].magnitude]
    tails: list[tuple[float, float]] = []  # of each factor: its mean size, and its tails' part
    for group in analysis.by_coordinate(analysis.pairs(place, "product"))[0]:
        if not formula.supports[node := formula.product(group)]:
            sizes.append(analysis.ranges[node].magnitude)
            continue
        (i,), variable = formula.supports[node], analysis.variable(node)
        sizes.append(max(float(variable.exact_center.magnitude), _NEAR_ZERO * variable.scale))
        variables[i], slopes[i] = variable, (Interval(variable.scale) / sizes[-1]).upper
        if unbounded:
            own = exp_up(variable.log_sizes[0]) * slopes[i]
            past = Interval(exp_up(analysis.past_quantiles(node, variable))) / sizes[-1]
            if past.upper == math.inf:
                return Expansion(Growth.of(1), slopes, variables, 1, math.inf)
            tails.append(((past + own).upper * (1 + EPS), past.upper))
    size = Wide(sizes).running_products()[-1:]
    # The factors are independent, so the tails of each count times the means of the others.
    with np.errstate(all="ignore"):
        outside = (size.interval()[0] * moved(*np.array(tails).T)).upper if tails else 0.0
    return Expansion(Growth(size, constant=True), slopes, variables, 1, outside)
