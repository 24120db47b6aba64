"""From proved bounds on the means to bounds on the result."""

from __future__ import annotations

import math

import numpy as np

from .._core.types import Array
from .._support.interval import Interval
from ..trace import NotProvableError
from ..trace.errors import Origin
from .estimand import Estimand
from .proofs import Proof
from .statistics import Statistics

_TRIES = 64  # to find an allowed error
_CLOSE = 0.9  # of the error that would be allowed if the function were linear


def with_rounding(bound: float, found: Statistics) -> float:
    """Add the rounding of the values and of their sum."""
    return (Interval(found.rounding) + bound).upper


def _carried(estimand: Estimand, mean: Array, bound: float, result: Array) -> Array:
    """As `Estimand.carried`, but inf if the function can be read and the bound reaches too far."""
    if np.iscomplexobj(mean) or np.iscomplexobj(result):
        raise Origin("the function").refusal("has complex arguments or values")
    try:
        return estimand.carried(mean, bound, result)
    except NotProvableError:
        estimand.carried(mean, 0, result)
        return np.full(result.shape, math.inf)


def radii_of(
    proof: Proof, found: Statistics, estimand: Estimand, confidence: float
) -> dict[str, Array]:
    """Return the proved distance of the result from the truth, by the kind of the proof.

    A function needs all its means in their intervals at once, so they share the risk.
    """
    if estimand.is_function and proof.deviation:
        deviation = proof.deviation.times(Interval(found.mean.size).sqrt(), floor_too=False)
        proof = proof._replace(deviation=deviation)
    kinds = {"deterministic": proof.error, "probabilistic": proof.chebyshev(confidence)}
    bounds = {kind: with_rounding(x.value, found) for kind, x in kinds.items() if x}
    if not estimand.is_function:
        return {kind: np.array(bound) for kind, bound in bounds.items()}
    return {kind: _carried(estimand, found.mean, x, found.estimate) for kind, x in bounds.items()}


def guarantee_of(
    proof: Proof, found: Statistics, estimand: Estimand, confidence: float, tolerance: Array
) -> str | None:
    """Name the kind of bound that meets a tolerance, if one does."""
    radii = radii_of(proof, found, estimand, confidence)
    return next((kind for kind, radius in radii.items() if np.all(radius <= tolerance)), None)


def allowed_error(estimand: Estimand, mean: Array, tolerance: Array) -> float:
    """Return about the largest error of the means with which the result meets a tolerance."""
    if not estimand.is_function:
        return float(np.min(tolerance))
    bound, result = float(np.abs(mean).max()) or 1.0, estimand.at(mean)
    for _ in range(_TRIES):
        with np.errstate(all="ignore"):
            room = np.fmin.reduce(np.ravel(tolerance / _carried(estimand, mean, bound, result)))
        if not room < 1:
            break
        # Near a pole the bound on the result is no guide to how far the means' must fall.
        bound *= min(max(room * _CLOSE, 1 / 16), _CLOSE)
    return bound
