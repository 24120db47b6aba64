"""The result of a finished run, with what should be said of it."""

from __future__ import annotations

import inspect
import os
import warnings
from typing import Any

import numpy as np

from .._core.types import Array
from .._support.interval import EPS, Interval
from .goal import Goal
from .plan import Plan
from .proofs import Proof
from .result import IntegrationResult
from .statistics import Statistics, missable

# Of the largest value: each part of the estimate has a double-double sum, a division, and one more
# rounding where a bound is added to it.
_SUM_ERROR = 4 * EPS
_INEXACT = 1e-9  # a marginal's error in probability that is worth comparing with the interval


class ConvergenceWarning(UserWarning):
    """A tolerance was not met, or an estimated error cannot be trusted."""


def warn(message: str) -> None:
    """Warn at the line that called pydnet."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ConvergenceWarning, stacklevel=level)


def outputs(marks: Array) -> str:
    """Name the outputs that are marked."""
    if not marks.ndim:
        return "the integrand"
    first, more = ", ".join(map(str, np.argwhere(marks)[0])), np.count_nonzero(marks) - 1
    return f"output [{first}]" + f" (like {more} more)" * bool(more)


def _with_rounding(bound: float, found: Statistics) -> float:
    return (Interval(found.largest) * _SUM_ERROR + found.miss + bound).upper


def guarantee_of(proof: Proof, found: Statistics, confidence: float, atol: float) -> str | None:
    """Name the kind of bound that meets `atol`, if one does."""
    kinds = {"deterministic": proof.error, "probabilistic": proof.chebyshev(confidence)}
    met = (k for k, x in kinds.items() if x and _with_rounding(x.value, found) <= atol)
    return next(met, None)


def _plain(array: Any) -> Any:
    return array if array is None or np.ndim(array) else array.item()


def _proved(proof: Proof, estimated: bool, found: Statistics, confidence: float) -> dict[str, Any]:
    """Return the result's fields that come from weights and a norm."""
    fields: dict[str, Any] = {}
    if proof.deviation and (chebyshev := proof.chebyshev(confidence)):
        radius, estimate = _with_rounding(chebyshev.value, found), _plain(found.estimate)
        reach = complex(radius, radius) if np.iscomplexobj(estimate) else radius
        fields["rmse_bound"] = _with_rounding(proof.deviation.value, found)
        fields["chebyshev_interval"] = estimate - reach, estimate + reach
    if proof.error and estimated:
        fields["estimated_bound"] = _with_rounding(proof.error.value, found)
    elif proof.error:
        fields["bound"] = _with_rounding(proof.error.value, found)
        fields["bound_method"] = proof.error.method
    return fields


def _doubts(plan: Plan, found: Statistics) -> list[str]:
    """Return the reasons not to trust the estimated interval."""
    if found.radius is None or found.tail_shape is None:
        return []
    doubts, error = [], plan.measure.laws.u_error
    if (heavy := found.tail_shape > 0).any():
        doubts.append(
            f"{outputs(heavy)} has a tail too heavy for the interval: its values behave as if "
            f"moments of order {1 / found.tail_shape.max():.2g} did not exist. The interval is "
            "widened, and may still miss; truncate or transform to lighten the tail"
        )
    if error > _INEXACT and np.any(error * found.spread > np.abs(found.radius)):
        doubts.append(
            f"the marginals are known only to {error:.1g} in probability, which the interval does "
            "not count and which may exceed it"
        )
    return doubts


def report(
    plan: Plan,
    goal: Goal,
    n: int,
    found: Statistics,
    *,
    complaint: str | None,
    guarantee: str | None,
    doublings: int | None,
    discarded: int,
) -> IntegrationResult:
    """Return the result for n points of each replicate, and give its warnings."""
    proof, evaluations = plan.prover.at(n), n * plan.replicates
    proof = proof if doublings is None else proof.stopped(doublings)
    fields = _proved(proof, plan.promise.estimated, found, goal.confidence)
    # A proved bound makes a doubt about the estimated interval no more than a note.
    doubts, notes = _doubts(plan, found), list(proof.notes)
    if alarms := [complaint] * bool(complaint) + doubts * (not guarantee):
        warn(". Also, ".join(map(str, alarms)))
    if found.constant.any():
        notes.append(
            f"{outputs(found.constant)} had the same value at all nodes; an event with a "
            f"probability below about {missable(evaluations, goal.confidence):.2g} could have "
            "been missed"
        )
    if discarded:
        notes.append(f"{discarded} evaluations were at nodes that the final rule does not have")
    if found.radius is not None:
        fields["interval"] = (
            _plain(found.estimate - found.radius),
            _plain(found.estimate + found.radius),
        )
    return IntegrationResult(
        _plain(found.estimate),
        evaluations + discarded,
        complaint is None,
        n,
        plan.replicates,
        goal.confidence,
        guarantee=guarantee,
        standard_error=_plain(found.standard_error),
        notes=(*notes, *doubts, *filter(None, [complaint])),
        replicate_means=found.means,
        **fields,
    )
