"""A majorant of the power series at the mean, in one function of each coordinate."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from ..._support.interval import Interval
from ..._support.rounding import Wide
from ...figures.expansions import Expansion
from ...weights.growth import Growth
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
    at_mean = Ranges(formula, analysis.ranges.box, analysis.ranges.scales)
    for i, place in chosen.items():
        variables[i] = variable = analysis.variable(place)
        leaves[place] = Leaf(i, variable.scale, variable.width)
        at_mean.fix(place, variable.exact_center)
    growth, slopes = majorise(
        formula, [root], leaves, at_mean.__getitem__, analysis.typical.__getitem__
    )
    return Expansion(growth, slopes, variables)


def _of_product(analysis: Analysis, place: int, factor: Fraction) -> Expansion:
    """A factor c + scale u is majorised by size (1 + scale / size u), for any size >= |c|."""
    formula, variables, slopes = (
        analysis.formula,
        analysis.coordinates,
        np.zeros(analysis.formula.s),
    )
    sizes: list[Any] = [analysis.ranges[formula.constant(factor)].magnitude]
    for group in analysis.by_coordinate(analysis.pairs(place, "product"))[0]:
        if not formula.supports[node := formula.product(group)]:
            sizes.append(analysis.ranges[node].magnitude)
            continue
        (i,), variable = formula.supports[node], analysis.variable(node)
        sizes.append(max(float(variable.exact_center.magnitude), _NEAR_ZERO * variable.scale))
        variables[i], slopes[i] = variable, (Interval(variable.scale) / sizes[-1]).upper
    growth = Growth(Wide(sizes).running_products()[-1:], constant=True)
    return Expansion(growth, slopes, variables, 1)
