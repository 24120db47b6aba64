"""The result of a finished run, with what should be said of it."""

from __future__ import annotations

import inspect
import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.types import Array
from ..._support import checks
from ...trace import NotProvableError
from ..estimation.replicate_means import missable
from ..estimation.statistics import Statistics
from ..planning.plan import Plan
from ..problem.goal import Goal
from ..proof.propagate import radii_of, with_rounding
from ..proof.prover import Proof
from ..state.sampler_state import SamplerState
from .display import plain
from .result import IntegrationResult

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


def _proved(
    proof: Proof, plan: Plan, statistics: Statistics, confidence: float
) -> tuple[dict[str, Any], list[str]]:
    """Return the result's fields that come from weights and a norm, and why any is missing."""
    fields: dict[str, Any] = {}
    try:
        radii = radii_of(proof, statistics, plan.estimand, confidence)
    except NotProvableError as obstacle:
        return {}, [f"the bounds on the means are not carried through of: {obstacle}"]
    if proof.deviation and "probabilistic" in radii:
        radius, estimate = plain(radii["probabilistic"]), plain(statistics.estimate)
        reach = complex(radius, radius) if np.iscomplexobj(estimate) else radius
        fields["chebyshev_interval"] = estimate - reach, estimate + reach
        if not plan.estimand.is_function:
            fields["rmse_bound"] = with_rounding(proof.deviation.value, statistics)
    if proof.error and plan.prover.promise.estimated:
        fields["estimated_bound"] = float(radii["deterministic"].max())
    elif proof.error:
        fields["bound"] = float(radii["deterministic"].max())
        fields["bound_method"] = proof.error.method
    return fields, []


def _doubts(plan: Plan, statistics: Statistics) -> list[str]:
    """Return the reasons not to trust the estimated interval."""
    doubts = []
    if statistics.fit and statistics.fit.doubted.any():
        doubts.append(
            f"the values of control {statistics.fit.doubted.argmax()} contradict its stated mean; "
            "if that is wrong, so is the estimate"
        )
    if plan.estimand.of is not None and np.isnan(statistics.estimate).any():
        doubts.append("of gives NaN at the means")
    if statistics.radius is None or statistics.tail_shape is None:
        return doubts
    error = max(sum(laws.u_error for laws in x.stratum.all_laws) for x in plan.samplers)
    if (heavy := statistics.tail_shape > 0).any():
        doubts.append(
            f"{outputs(heavy)} has a tail too heavy for the interval: its values behave as if "
            f"moments of order {1 / statistics.tail_shape.max():.2g} did not exist. The interval "
            "is widened, and may still miss; truncate or transform to lighten the tail"
        )
    if error > _INEXACT and np.any(error * statistics.spread > np.abs(statistics.radius)):
        doubts.append(
            f"the marginals are known only to {error:.1g} in probability, which the interval does "
            "not count and which may exceed it"
        )
    return doubts


def report(
    plan: Plan,
    goal: Goal,
    in_use: Sequence[SamplerState],
    statistics: Statistics,
    *,
    complaint: str | None,
    guarantee: str | None,
    doublings: int | None,
    evaluations: int,
) -> IntegrationResult:
    """Return the result that some samplers give, and warn of what is wrong with it."""
    n, used = max(x.n for x in in_use), sum(x.accumulator.points for x in in_use)
    proof = plan.prover.at(n)
    if doublings is not None:
        proof = proof.stopped(doublings)
    fields, missing = _proved(proof, plan, statistics, goal.confidence)
    # Where a proof stands, a doubt about the estimated interval is no more than a note.
    doubts, notes = _doubts(plan, statistics), [*proof.notes, *missing]
    if alarms := [complaint] * bool(complaint) + doubts * (not guarantee):
        warn(". Also, ".join(map(str, alarms)))
    if statistics.constant.any() and plan.estimand.doubts_constants:
        notes.append(
            f"{outputs(statistics.constant)} had the same value at all nodes; an event with a "
            f"probability below about {missable(used, goal.confidence):.2g} could have been missed"
        )
    if evaluations > used:
        notes.append(
            f"{evaluations - used} evaluations were at nodes that the final rule does not have"
        )
    if statistics.radius is not None:
        with np.errstate(invalid="ignore"):
            fields["interval"] = tuple(
                plain(statistics.estimate + x) for x in (-statistics.radius, statistics.radius)
            )
        if plan.replicates == 1:
            notes.append(
                "the estimated error is that of parts of the one scramble, and is too large"
            )
    if statistics.fit:
        rows = statistics.fit.coefficients.copy().view(statistics.mean.dtype)
        fields["control_coefficients"] = rows.reshape(len(rows), *statistics.mean.shape)
    methods = dict.fromkeys(x.sampler.describe() for x in in_use)
    sizes = f", with n = {checks.show([x.n for x in in_use])} in the parts" * (len(in_use) > 1)
    return IntegrationResult(
        plain(statistics.estimate),
        evaluations,
        complaint is None,
        n,
        plan.replicates,
        goal.confidence,
        guarantee=guarantee,
        standard_error=plain(statistics.standard_error),
        notes=(*notes, *doubts, *filter(None, [complaint])),
        replicate_means=statistics.means,
        method=" and ".join(methods) + sizes,
        **fields,
    )
