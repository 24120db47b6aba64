"""Give the coordinates that matter most the first coordinates of the rule, which are its best."""

from __future__ import annotations

import numpy as np

from .._core.types import Floats
from ..nets import Rule

_DISORDER = 2  # doublings by which the important coordinates must come too late


def reordered(rule: Rule, effects: Floats) -> Rule | None:
    """Return the rule in the order of the effects, unless it is near that order already."""
    ranks = np.argsort(np.argsort(-effects, kind="stable"))
    lateness = np.log2((np.arange(rule.s) + 2) / (ranks + 2))
    if np.average(lateness, weights=effects**2) < _DISORDER:
        return None
    return rule.project(ranks).noting(pilot="Sobol' points in the order of a pilot run")
