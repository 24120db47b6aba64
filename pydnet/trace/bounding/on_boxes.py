"""Each mixed derivative of first order, by intervals on boxes that cover the support."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...weights import GeneralWeights
from ..analysis.jets import MOST_COORDINATES, mixed_derivatives
from ..analysis.parts import Analysis, Piece


def promise(analysis: Analysis, piece: Piece) -> GeneralWeights | None:
    """Return the weights of one piece, unless a series is sharp for it already."""
    return None if piece.product or _is_ridge(analysis, piece) else weights(analysis, [piece.root])


def _is_ridge(analysis: Analysis, piece: Piece) -> bool:
    """Tell whether it is a function of one linear form, or a sum of functions of one coordinate."""
    formula, (root, chosen) = analysis.formula, analysis.in_variables(piece.root)
    leaves = set(chosen.values())
    joints = [k for k in formula.live([root], leaves) if len(formula.nodes[k].children) > 1]
    one_sum = len(joints) <= 1 and all(formula.nodes[k].kind == "sum" for k in joints)
    return one_sum and (all(place <= formula.s for place in leaves) or joints == [root])


def weights(analysis: Analysis, roots: Sequence[int]) -> GeneralWeights | None:
    """Bound the derivatives of some nodes, if they have few coordinates."""
    used = np.array(analysis.used(roots), np.intp)
    if not 0 < len(used) <= MOST_COORDINATES or analysis.is_rough(roots):
        return None
    analysis.narrow(roots := [analysis.factored(root) for root in roots])
    if (key := tuple(roots)) not in analysis.derivatives:
        analysis.derivatives[key] = mixed_derivatives(analysis.ranges, roots, used)
    sizes = analysis.derivatives[key]
    if sizes is None or not np.isfinite(sizes.ravel()[1:]).all():
        return None
    subsets = (tuple(used[np.flatnonzero(marks)].tolist()) for marks in np.ndindex(sizes.shape))
    table = {u: size for u, size in zip(subsets, sizes.ravel()) if u}
    return GeneralWeights(table, analysis.formula.s)
