"""`prove=`: which proof suits f best, that from derivatives or that from ranges."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._support.frozen import cached
from ...trace import NotProvableError, Recording, recording_of
from ...trace.formula.errors import Origin
from ..base_run import BaseRun
from ..cells.prepare import ranges_for, units_for
from ..cells.ranges import Setting
from ..cells.run import CellRun
from ..cells.storage import holds_cells
from ..evaluation.integrand import Integrand
from ..problem.goal import Goal
from ..problem.options import Options
from ..run import Run
from .by_parts import smooth_term, sure_means
from .choose_rule import SmoothPlan
from .choose_size import UnreachableToleranceError

_REHEARSAL = 2**13  # evaluations of the formula, from which the cells' interval is guessed
_CHEAP_N = 2**14  # a proof from derivatives with so many points is always taken
_PATIENT_N = 2**20  # evaluations that cells may take, where derivatives would be slow to bound
_FAR_BELOW = 2.0**-10  # of Monte Carlo's half-width: so is one with such a bound
_SURE = 2, 8  # times as wide, and as dear, as the cells may a deterministic proof be


def _recorded(options: Options, integrand: Integrand) -> list[Recording]:
    if integrand.is_compiled:
        raise Origin("the function").refusal(
            "is compiled",
            "write it with NumPy, or give its range as within=(low, high) in place of prove",
        )
    f, vectorized, args = integrand
    return [recording_of(f, x, 1, vectorized, args) for x in options.strata]


def _setting(options: Options, integrand: Integrand, given: Sequence[Recording]) -> Setting:
    """Return the ranges of f.

    Coordinates whose ends are its poles are read as formulas of normals.
    """
    strata = list(options.strata)
    recordings = list(given)
    restated = [list[int]() for _ in given]
    for k, recording in enumerate(recordings):
        faults, supports = recording.domains.faults, recording.builder.formula.supports
        near = sorted({i for x in faults if x.is_pole for i in supports[x.argument]})
        if (stratum := strata[k].in_normals(near)) is not strata[k]:
            with contextlib.suppress(NotProvableError):
                other = recording_of(integrand.f, stratum, 1, integrand.vectorized, integrand.args)
                if len(other.domains.faults) < len(faults):
                    strata[k], recordings[k], restated[k] = stratum, other, near
    estimand, shape = options.estimand, recordings[0].roots.shape
    if any(x.roots.shape != shape for x in recordings):
        raise ValueError("f must return values of one shape in all parts of the measure")
    units = units_for(recordings) if estimand.log else None
    promised = options.within.enclosure(shape, units) if options.within else None
    atol = 0.0 if estimand.is_function else float(options.goal.absolute.min())
    try:
        formulas = [
            ranges_for(x, units, promised, atol, smooth_term(x, options) if x.is_rough else None)
            for x in recordings
        ]
    except NotProvableError:
        for k in (k for k, own in enumerate(restated) if own):  # the user knows of no such tails
            raise given[k].domains.faults[0].refusal() from None
        raise
    estimand = estimand._replace(units=0 if units is None else units)
    return Setting(
        strata,
        formulas,
        options.within,
        estimand,
        options.prove == ("deterministic",),
        restated=restated,
    )


def _cells_are_better(rehearsal: CellRun, smooth: SmoothPlan, goal: Goal) -> bool:
    """Compare what the two would prove with the same evaluations."""
    course = rehearsal.course
    rehearsal.rehearse()
    n, bound, is_sure = smooth.outlook
    if rehearsal.setting.sure_only:
        sure = course.intervals()[0]
        return float(np.max(sure.hi - sure.lo)) / 2 < bound
    if goal.has_tolerance:
        return float(course.forecast(max(n / 2 / _SURE[1] ** is_sure, 1)).max()) < bound
    return float(course.forecast(max(n / 2, 1)).max()) * _SURE[0] ** is_sure < bound


class _Cells:
    """Starts the runs on cells of one call. The ranges are prepared once, on first use."""

    def __init__(self, options: Options, integrand: Integrand, recordings: list[Recording]) -> None:
        self.options, self.integrand, self.recordings = options, integrand, recordings

    @cached
    def setting(self) -> Setting:
        """The ranges of f."""
        return _setting(self.options, self.integrand, self.recordings)

    def _started(self, setting: Setting, goal: Goal, key: int) -> CellRun:
        run = CellRun(setting, goal, key, self.options.seeded, self.options.workers)
        if run.course.find_ranges():
            return run
        for fault in (fault for x in self.recordings for fault in x.domains.faults):
            raise fault.refusal()
        bounded = all(x.product.is_bounded for x in setting.strata)
        raise self.recordings[0].builder.definition.refusal(
            "has no finite range that pydnet could find",
            "give its range as within=(low, high)"
            + ", or truncate the marginals with measure.truncate()" * (not bounded),
        )

    def run(self, **changes: Any) -> CellRun:
        """Return the run for the call's goal, with some changes to its `Setting`."""
        setting = self.setting._replace(**changes)
        return self._started(
            setting, self.options.goal, int(self.options.generator.integers(2**63))
        )

    def rehearsal(self, goal: Goal) -> CellRun:
        """Return a run for a small goal, which takes none of the call's random numbers."""
        return self._started(self.setting._replace(stands_in=True), goal, 0)

    def run_within(self, evaluations: int) -> CellRun | None:
        """Return the run, if so many evaluations are likely to meet the goal."""
        goal = self.options.goal
        if self.options.prove != ("deterministic",):
            short = goal._replace(max_n=min(2 * _REHEARSAL, goal.max_n))
            with contextlib.suppress(NotProvableError):
                if not goal.has_tolerance or self.rehearsal(short).rehearse().may_reach(
                    evaluations
                ):
                    return self.run(stands_in=True)
        return None

    def run_against(self, smooth: SmoothPlan) -> CellRun | None:
        """Return the run, if it is likely to prove more than the derivatives do."""
        goal, (n, bound, is_sure) = self.options.goal, smooth.outlook
        if (
            n <= _CHEAP_N
            if goal.has_tolerance
            else bound < _FAR_BELOW * smooth.spread / math.sqrt(n)
        ):
            return None
        short = goal._replace(n=min(_REHEARSAL, n), atol=None, rtol=None)
        with contextlib.suppress(NotProvableError):
            if not _cells_are_better(self.rehearsal(short), smooth, goal):
                return None
            if is_sure and bound < smooth.spread and not self.options.estimand.log:
                means = sure_means(smooth)  # a sure bound of any use is kept beside the cells
                return self.run(known=[means.lo.tolist(), means.hi.tolist()])
            return self.run(stands_in=not is_sure)
        return None


def _unread(options: Options, error: NotProvableError) -> CellRun:
    """Return the run that has only the promised range."""
    reason = str(error).partition(": ")[2].partition(". ")[0]
    notes = (f"the code of f was not used: {reason}",)
    setting = Setting(options.strata, None, options.within, options.estimand, notes=notes)
    return CellRun.from_options(options, setting)


def proving_run(options: Options, integrand: Integrand, checkpoint: str | None) -> BaseRun:
    """Return the run that proves f's integral best."""
    try:
        recordings = _recorded(options, integrand)
    except NotProvableError as error:
        if options.within is None or options.prove == ("deterministic",):
            raise
        return _unread(options, error)
    saved_cells = holds_cells(checkpoint) if checkpoint and os.path.exists(checkpoint) else None
    rule_is_set = options.rule_given or options.replicates is not None
    if rule_is_set or (saved_cells is False and not options.within):
        return Run.from_options(SmoothPlan(options, recordings).options())
    cells, most = _Cells(options, integrand, recordings), options.goal.max_n
    if saved_cells or options.within or any(x.is_rough for x in recordings):
        return cells.run()
    if any(x.is_large for x in recordings) and (run := cells.run_within(min(_PATIENT_N, most))):
        return run
    try:
        smooth = SmoothPlan(options, recordings)
    except NotProvableError:
        return cells.run()
    except UnreachableToleranceError:
        if run := cells.run_within(most):
            return run
        raise
    return cells.run_against(smooth) or Run.from_options(smooth.options())
