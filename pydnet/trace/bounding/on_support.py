"""A majorant of the Taylor series at every point of the support."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...weights import AnalyticWeights
from ..analysis.parts import Analysis, Piece
from ..analysis.series import Leaf, majorise


def promise(analysis: Analysis, piece: Piece) -> AnalyticWeights | None:
    """Return the weights of one piece."""
    return weights(analysis, [piece.root])


def weights(analysis: Analysis, roots: Sequence[int]) -> AnalyticWeights | None:
    """Bound the derivatives of all orders of some nodes, if the first are bounded."""
    if not (used := analysis.used(roots)):
        return AnalyticWeights(0, np.zeros(analysis.formula.s))
    if analysis.is_rough(roots):
        return None
    analysis.narrow(roots)
    variables = analysis.coordinates
    leaves = {i + 1: Leaf(i, 1.0, variables[i].scale * variables[i].width) for i in used}
    values, typical = analysis.ranges.__getitem__, analysis.typical.__getitem__
    growth, b = majorise(analysis.formula, roots, leaves, values, typical, on_box=True)
    usable = np.isfinite(b).all() and not growth.table.infinite[0]
    return AnalyticWeights(growth, b) if usable else None
