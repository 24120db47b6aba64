"""Give the coordinates that matter most the first coordinates of the rule, which are its best."""

from __future__ import annotations

import numpy as np

from . import search
from .effects import effects_of
from .observed import Choice, Observed

_DISORDER = 2  # doublings by which the important coordinates must come too late


def reordered(seen: Observed) -> Choice | None:
    """Return the rule in the order of the effects, unless it is near that order already."""
    if not (effects := effects_of(seen)).any():
        return None
    ranks = np.argsort(np.argsort(-effects, kind="stable"))
    lateness = np.log2((np.arange(seen.s) + 2) / (ranks + 2))
    if np.average(lateness, weights=effects**2) < _DISORDER:
        return None
    return Choice(
        seen.rule.project(ranks).noting(pilot="Sobol' points in the order of a pilot run")
    )


def applies(seen: Observed) -> bool:
    """Tell whether a coordinate could come that late, and no search will order them."""
    return seen.s + 1 >= 2 << _DISORDER and not search.applies(seen)
