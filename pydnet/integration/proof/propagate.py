"""From proved bounds on the means to bounds on the result."""

from __future__ import annotations

import math

import numpy as np

from ..._core.types import Array
from ..._support.interval import Interval
from ...trace import NotProvableError
from ...trace.formula.errors import Origin
from ..estimation.statistics import Statistics
from ..problem.estimand import Estimand
from .prover import Proof


def with_rounding(bound: float, statistics: Statistics) -> float:
    """Add the rounding of the values and of their sum."""
    return (Interval(statistics.rounding) + bound).upper


def carried(estimand: Estimand, mean: Array, bound: float, result: Array) -> Array:
    """As `Estimand.carried`, but inf if the function can be read and the bound reaches too far."""
    if np.iscomplexobj(mean) or np.iscomplexobj(result):
        raise Origin("the function").refusal("has complex arguments or values")
    try:
        return estimand.carried(mean, bound, result)
    except NotProvableError:
        estimand.carried(mean, 0, result)
        return np.full(result.shape, math.inf)


def radii_of(
    proof: Proof, statistics: Statistics, estimand: Estimand, confidence: float
) -> dict[str, Array]:
    """Return the proved distance of the result from the truth, by the kind of the proof.

    A function needs all its means in their intervals at once, so they share the risk.
    """
    if estimand.is_function and proof.deviation:
        # By the union bound each of k means gets the risk 1 / k, which Chebyshev turns into a root.
        deviation = proof.deviation.times(Interval(statistics.mean.size).sqrt(), floor_too=False)
        proof = proof._replace(deviation=deviation)
    kinds = {"deterministic": proof.error, "probabilistic": proof.chebyshev(confidence)}
    bounds = {kind: with_rounding(x.value, statistics) for kind, x in kinds.items() if x}
    if not estimand.is_function:
        return {kind: np.array(bound) for kind, bound in bounds.items()}
    return {
        kind: carried(estimand, statistics.mean, x, statistics.estimate)
        for kind, x in bounds.items()
    }


def guarantee_of(
    proof: Proof, statistics: Statistics, estimand: Estimand, confidence: float, tolerance: Array
) -> str | None:
    """Name the kind of bound that meets a tolerance, if one does."""
    radii = radii_of(proof, statistics, estimand, confidence)
    return next((kind for kind, radius in radii.items() if np.all(radius <= tolerance)), None)
