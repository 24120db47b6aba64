"""What the cells have proved of the result, and how that stands against the goal."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Array, Floats
from ..._support.interval import Interval
from ..problem.estimand import Estimand
from ..problem.goal import Goal
from ..results.display import plain
from ..results.report import warn
from ..results.result import IntegrationResult
from .course import Course
from .ranges import Setting

_STEP = 2.0**-20  # of a mean, to see how the result depends on it


class Standing(NamedTuple):
    """`aim` and `hope` are half-widths of the means: for the tolerance, and if the result were as
    large as it may be."""

    means: Floats
    estimate: Array
    sure: Interval
    proved: Interval
    radius: Array
    is_met: bool
    aim: Floats | None
    hope: Floats | None


def _allowed(estimand: Estimand, means: Floats, widths: Floats, tolerance: Array) -> Floats:
    """Return about the errors of the means with which the result meets a tolerance."""
    if not estimand.is_function:
        return np.broadcast_to(tolerance, means.shape).ravel()
    if estimand.of is None:
        return (np.minimum(tolerance, 1) / (1 + np.minimum(tolerance, 1)) * np.abs(means)).ravel()
    steps, here = np.maximum(np.abs(means.ravel()), widths) * _STEP + 2.0**-900, estimand.at(means)
    with np.errstate(all="ignore"):
        moved = [estimand.at(means + step.reshape(means.shape)) for step in np.diag(steps)]
        pulls = np.nan_to_num(np.abs(moved - here) / tolerance, posinf=0).reshape(len(steps), -1)
        terms = np.count_nonzero(pulls > 1e-6 * pulls.max(axis=0), axis=0)
        return np.minimum(
            steps / (pulls * terms).max(axis=1), np.where(pulls.any(), math.inf, widths / 2)
        )


def standing(
    course: Course, estimand: Estimand, goal: Goal, shape: tuple[int, ...], sure_only: bool
) -> Standing:
    """Judge the sweeps that are closed."""
    sure, likely = course.intervals()
    likely, means = (
        sure if sure_only else likely,
        np.clip(
            course.sums.estimate + (course.offset.lo / 2 + course.offset.hi / 2),
            likely.lo,
            likely.hi,
        ),
    )
    widths = likely.hi / 2 - likely.lo / 2
    # The middle is the better estimate once the sure ends are the narrower ones.
    is_sure = (likely.ends == sure.ends) & (course.has_formula and not estimand.log or sure_only)
    means = np.where(is_sure, likely.lo / 2 + likely.hi / 2, means).reshape(shape)
    estimate = estimand.at(means)
    tolerance = goal.tolerance(estimate)
    sure, proved = (
        estimand.enclosed(Interval.from_ends(x.ends.reshape(shape)), means) for x in (sure, likely)
    )
    radius = _distance(proved, estimate)
    if not goal.has_tolerance:
        return Standing(means, estimate, sure, proved, radius, False, None, None)
    aim = _allowed(estimand, means, widths, tolerance)
    far = (
        np.maximum(np.abs(means), likely.magnitude.reshape(shape)) if estimand.of is None else means
    )
    hope = _allowed(estimand, far, widths, goal.tolerance(np.nan_to_num(estimand.at(far))))
    return Standing(
        means,
        estimate,
        sure,
        proved,
        radius,
        bool(np.all(radius <= tolerance)),
        aim,
        np.maximum(aim, hope),
    )


def _distance(ends: Interval, estimate: Array) -> Array:
    return np.where(np.isfinite(estimate), (ends - np.nan_to_num(estimate)).magnitude, math.inf)


def _notes(course: Course, setting: Setting) -> list[str]:
    notes = [*setting.notes]
    if setting.promised:
        notes.append(
            "the proof rests on the promise that every value of f lies within the given range"
        )
    for partition in course.partitions:
        notes += partition.stratum.product.laws.caveats(tails=bool(partition.sides.floor))
        notes += partition.formula.record["notes"] if partition.formula else []
    return list(dict.fromkeys(notes))


def report(
    course: Course, now: Standing, setting: Setting, goal: Goal, outputs: tuple[str, ...] | None
) -> IntegrationResult:
    """Return the result, and warn of what is wrong with it."""
    evaluations, widest, alarms = 2 * course.at.spent, float(np.max(now.radius)), []
    sure_radius = _distance(now.sure, now.estimate)
    if goal.has_tolerance and not now.is_met:
        early = evaluations + 1 < goal.max_n
        why = (
            "more cells would not fit"
            if setting.sure_only
            else f"max_n = {goal.max_n:,} would not be enough"
        )
        alarms.append(
            f"the tolerance was not met: the proved half-width is {widest:.2g} after "
            f"{evaluations:,} evaluations, {f'and {why}' if early else 'which is max_n'}. Raise "
            f"the tolerance{' or max_n' * (not setting.sure_only or not early)}, "
            + (
                "or use prove=True"
                if setting.sure_only
                else "or ask for an estimated error in place of a proof"
            )
        )
    spread = np.ptp(course.at.seen, axis=0).reshape(now.means.shape) * sum(
        x.factor for x in setting.strata
    )
    if setting.estimand.is_function:
        spread = (
            np.maximum(
                np.abs(np.nan_to_num(now.estimate, neginf=0)).max(), 1.0 * setting.estimand.log
            )
            if setting.estimand.of
            else np.array(1.0)
        )
    if (
        not now.is_met
        and not course.offset.ends.any()
        and np.any(
            (now.radius > spread)
            & (spread > 0)
            & (now.radius > 2.0**-10 * np.abs(now.estimate) * (not setting.estimand.log))
        )
    ):
        alarms.append(
            f"the proved half-width {widest:.2g} is true but of little use, since the range of f "
            "is far wider than its values. More evaluations may narrow it; the estimated "
            "interval of a call without a proof may say more"
        )
    if alarms:
        warn(". Also, ".join(alarms))
    ends, fields = (plain(now.proved.lo.copy()), plain(now.proved.hi.copy())), dict[str, Any]()
    surely = bool(np.all(now.proved.ends == now.sure.ends))
    if course.has_formula:
        fields = {"bound": float(np.max(sure_radius)), "bound_method": "cells"}
    if setting.stands_in:
        fields |= {"chebyshev_interval": ends} | (
            {} if setting.estimand.is_function else {"rmse_bound": fields["bound"]}
        )
    guarantee = None
    if now.is_met:
        guarantee = (
            "deterministic"
            if np.all(sure_radius <= goal.tolerance(now.estimate))
            else "probabilistic"
        )
    return IntegrationResult(
        plain(now.estimate),
        evaluations,
        now.is_met or not goal.has_tolerance,
        evaluations,
        1,
        goal.confidence,
        guarantee=guarantee,
        notes=(*_notes(course, setting), *alarms),
        replicate_means=setting.estimand.reported(now.means, setting.estimand.units)[None],
        method=f"mirrored pairs of nodes in {course.cell_count:,} cell"
        + "s" * (course.cell_count > 1),
        had_tolerance=goal.has_tolerance,
        names=setting.strata[0].names,
        outputs=None if setting.estimand.of else outputs,
        proved_interval=ends,
        proved_surely=surely,
        **fields,
    )
