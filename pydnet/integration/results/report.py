"""The result of a finished run, with what should be said of it."""

from __future__ import annotations

import inspect
import math
import os
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._support import checks
from ...trace import NotProvableError
from ..estimation import distrust
from ..estimation.distrust import outputs
from ..estimation.ratios import Ratio
from ..estimation.replicate_means import missable
from ..estimation.statistics import Statistics, student_quantile
from ..planning.pilot import Attempts
from ..planning.plan import Plan
from ..problem.goal import Goal
from ..proof.propagate import radii_of, with_rounding
from ..proof.prover import Proof
from ..state.sampler_state import SamplerState
from ..stopping import Verdict
from .display import plain
from .result import IntegrationResult

_LOST = 2.0**-10  # of a result: with more rounding than this, `of` has cancelled its digits
_INEXACT = 1e-9  # a marginal's error in probability that is worth comparing with the interval
_SMALL = (
    "is far below the tolerance at all nodes, but a few values carry its estimate, as at the foot "
    "of a peak. If it may have one, integrate it by itself"
)


class ConvergenceWarning(UserWarning):
    """A tolerance was not met, or an estimated error cannot be trusted."""


def warn(message: str, category: type[Warning] = ConvergenceWarning) -> None:
    """Warn at the line that called pydnet."""
    package = os.path.dirname(os.path.dirname(os.path.dirname(__file__))) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def outward(ends: Any, sign: int) -> Any:
    """Move the ends of intervals past their rounding."""
    if np.iscomplexobj(ends):
        return outward(np.real(ends), sign) + 1j * outward(np.imag(ends), sign)
    return np.nextafter(ends, sign * np.inf)


def _proved(
    proof: Proof, plan: Plan, statistics: Statistics, confidence: float
) -> tuple[dict[str, Any], list[str]]:
    """Return the result's fields that come from weights and a norm, and why any is missing."""
    fields: dict[str, Any] = {}
    if not proof.error and not proof.deviation:
        return {}, []
    try:
        radii = radii_of(proof, statistics, plan.estimand, confidence)
    except NotProvableError as obstacle:
        return {}, [f"the bounds on the means give no bound on the function in of=: {obstacle}"]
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
    if plan.prover.promise.estimated:
        radii.pop("deterministic", None)
    if radii:
        radius, estimate = plain(np.min(list(radii.values()), axis=0)), statistics.estimate
        reach = radius * (1 + 1j) if np.iscomplexobj(estimate) else radius
        fields["proved_interval"] = tuple(
            plain(outward(estimate + sign * reach, sign)) for sign in (-1, 1)
        )
        fields["proved_surely"] = bool(np.all(radii.get("deterministic", np.inf) <= radius))
    return fields, []


def _doubts(plan: Plan, goal: Goal, statistics: Statistics, converged: bool) -> list[str]:
    """Return the reasons not to trust the estimated interval."""
    doubts = []
    if statistics.fit and statistics.fit.doubted.any():
        doubts.append(
            f"the values of control {statistics.fit.doubted.argmax()} contradict its stated mean; "
            "if that is wrong, so is the estimate"
        )
    if plan.estimand.normalised and statistics.ratio and statistics.ratio.log_total < -(2.0**54):
        doubts.append("the likelihood was 0 at every node")
    elif plan.estimand.of is not None and np.isnan(statistics.estimate).any():
        doubts.append("the function in of= gives NaN at the means")
    if statistics.radius is None or statistics.tail_shape is None:
        return doubts
    error = max(sum(laws.u_error for laws in x.stratum.all_laws) for x in plan.samplers)
    doubts += distrust.heavy_tail(statistics)
    if not goal.has_tolerance:  # with one, the stopping rule has judged these
        radius = np.abs(statistics.radius)
        doubts += distrust.sentences(distrust.too_few_points(statistics, radius))
        if plan.estimand.of is not None:
            lost = _LOST * np.abs(statistics.estimate).max()
            doubts += distrust.sentences(distrust.too_few_digits(statistics, plan.estimand, lost))
    elif converged and statistics.quantiles is None:
        doubts += distrust.sentences(
            {_SMALL: distrust.on_a_slope(statistics, goal.tolerance(statistics.estimate))}
        )
    if error > _INEXACT and np.any(error * statistics.spread > np.abs(statistics.radius)):
        doubts.append(
            f"the marginals are accurate only to {error:.1g} in probability. The interval does "
            "not count that error, which may be the larger one"
        )
    return doubts


def _useless(fields: dict[str, Any], plan: Plan, statistics: Statistics) -> list[str]:
    """Say so if the least proved bound is wider than the values themselves."""
    radii = [fields["bound"]] if "bound" in fields else []
    if "chebyshev_interval" in fields:
        with np.errstate(all="ignore"):
            radii.append(np.max(np.abs(np.subtract(*fields["chebyshev_interval"]))) / 2)
    # A function of one replicate's means has no spread of its own, but the size of its value.
    size = float(np.abs(statistics.estimate).max())
    spread = (
        max(size, 1.0 * plan.estimand.log) if plan.estimand.is_function else statistics.spread.max()
    )
    if not radii or not min(radii) > max(spread, _LOST * size, 2.0**-900):
        return []
    what = "size of the result" if plan.estimand.is_function else "spread of the values of f"
    return [
        f"the proved bound {min(radii):.2g} is true but of little use: it exceeds {spread:.2g}, "
        f"the {what}. f may be steep or large where no node lies; the estimated interval of a "
        "call without a proof may say more"
    ]


def notes_on_adapting(
    in_use: Sequence[SamplerState], attempts: Sequence[Attempts], evaluations: int
) -> list[str]:
    """Say what adapted nodes may have missed."""
    notes, proposals = [], [x.sampler.change.proposal for x in in_use]
    if any(x and x.regions for x in proposals):
        notes.append(
            "most nodes were moved to where the integral was found. A further peak or event that "
            f"none of the {evaluations:,} evaluations came near would be missed"
        )
    if in_use[0].estimand.omit:
        return notes
    if count := sum(x.accumulator.failures.nodes for x in in_use):
        notes.append(f"f failed at {count} far nodes of negligible weight, which count as 0")
    if count := sum(x.failed for x in attempts):
        notes.append(f"adapted nodes were given up, because f failed at {count} of them")
    return notes


def _evidence(ratio: Ratio, confidence: float) -> dict[str, Any]:
    """Return the result's fields for the total of a posterior."""
    if (count := len(ratio.deviations)) == 1:
        return {"log_evidence": ratio.log_total}
    error = float(np.hypot.reduce(ratio.deviations)) / math.sqrt(count * (count - 1))
    radius = student_quantile(count, confidence) * error
    below = math.log1p(-radius) if radius < 1 else -math.inf
    interval = ratio.log_total + below, ratio.log_total + math.log1p(radius)
    return {"log_evidence": ratio.log_total, "log_evidence_interval": interval}


class Ending(NamedTuple):
    """A run that is done."""

    plan: Plan
    goal: Goal
    in_use: Sequence[SamplerState]
    statistics: Statistics
    verdict: Verdict
    evaluations: int
    attempts: Sequence[Attempts]
    failed: int
    outputs: tuple[str, ...] | None

    @property
    def method(self) -> str:
        """Say what the nodes of the estimate were."""
        methods = dict.fromkeys(x.sampler.describe() for x in self.in_use)
        sizes = [x.n for x in self.in_use]
        return " and ".join(methods) + f", with n = {checks.show(sizes)} in the parts" * (
            len(sizes) > 1
        )


def left_out(failed: int, evaluations: int) -> list[str]:
    """Say so if failed values were omitted."""
    return [
        f"f failed at {failed:,} of {evaluations:,} nodes. They were left out, so the result holds "
        "only given that f succeeds"
    ] * bool(failed)


def report(ending: Ending) -> IntegrationResult:
    """Return the result, and warn of what is wrong with it."""
    plan, goal, in_use, statistics, (_, complaint, guarantee, doublings), evaluations, attempts = (
        ending[:7]
    )
    n, used = max(x.n for x in in_use), sum(x.accumulator.points for x in in_use)
    proof = plan.prover.at(n)
    if doublings is not None:
        proof = proof.stopped(doublings)
    fields, missing = _proved(proof, plan, statistics, goal.confidence)
    # Where a proof stands, a doubt about the estimated interval is no more than a note.
    doubts = _doubts(plan, goal, statistics, complaint is None)
    notes = [*proof.notes, *missing] * plan.has_promise
    doubts += left_out(ending.failed, evaluations)
    if statistics.constant.any() and plan.estimand.doubts_constants:
        proved = "bound" in fields or "chebyshev_interval" in fields
        suspect = distrust.found_nothing(statistics, plan.estimand)
        alarming = suspect.any() and not proved and any(x.sampler.stratum.varies for x in in_use)
        (doubts if alarming else notes).append(
            f"{outputs(suspect if alarming else statistics.constant)} had the same value at all "
            f"nodes; an event with a probability below about "
            f"{missable(used, goal.confidence):.2g} could have been missed"
        )
    useless = [] if guarantee else _useless(fields, plan, statistics)
    if alarms := [complaint] * bool(complaint) + doubts * (not guarantee) + useless:
        warn(". Also, ".join(map(str, alarms)))
    notes += notes_on_adapting(in_use, attempts, evaluations)
    if evaluations > used:
        notes.append(
            f"{evaluations - used:,} evaluations were at trial nodes, and are not in the estimate"
        )
    if plan.estimand.normalised and statistics.ratio:
        fields |= _evidence(statistics.ratio, goal.confidence)
    if statistics.radius is not None:
        with np.errstate(invalid="ignore"):
            fields["interval"] = tuple(
                plain(statistics.estimate + x) for x in (-statistics.radius, statistics.radius)
            )
        if plan.replicates == 1:
            notes.append(
                "with one scramble, the error is estimated from its parts, which overstates it"
            )
    if statistics.fit:
        rows = statistics.fit.coefficients.copy().view(statistics.mean.dtype)
        fields["control_coefficients"] = rows.reshape(len(rows), *statistics.mean.shape)
    return IntegrationResult(
        plain(statistics.estimate),
        evaluations,
        complaint is None,
        n,
        plan.replicates,
        goal.confidence,
        guarantee=guarantee,
        standard_error=plain(statistics.standard_error),
        notes=(*notes, *doubts, *useless, *filter(None, [complaint])),
        replicate_means=statistics.means,
        method=ending.method,
        had_tolerance=goal.has_tolerance,
        failed=ending.failed,
        names=in_use[0].sampler.stratum.names,
        outputs=None if plan.estimand.of else ending.outputs,
        **fields,
    )
