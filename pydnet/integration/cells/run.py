"""The run of a proof from ranges."""

from __future__ import annotations

import dataclasses
import hashlib
import itertools
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.types import Floats
from ..._support.interrupts import uninterrupted
from ..._support.interval import Interval
from ...io.files import as_path
from ...measures.joint.strata import Stratum
from ..base_run import BaseRun
from ..evaluation.accumulator import Summary
from ..evaluation.nodes import Span
from ..problem.estimand import Estimand
from ..problem.goal import Goal
from ..problem.options import Options
from ..results.result import IntegrationResult
from ..storage.witnesses import Witnesses
from . import storage
from .course import Course, Position
from .nodes import CellNodes, Checks
from .partition import Partition
from .ranges import Setting
from .verdict import Standing, report, standing

_PLAIN_N = 2**14  # evaluations, with no n and no tolerance
_HOPELESS = 4  # times max_n: a run that would need more stops early
_WITNESSES = 4  # pairs


class CellRun(BaseRun):
    """What `Run` gives for ``within=``, with the same methods."""

    def __init__(self, setting: Setting, goal: Goal, key: int, seeded: bool, workers: int) -> None:
        self.setting, self._goal, self._seeded, self._workers = setting, goal, seeded, workers
        self.info, self.args, self._s = {}, None, max(x.product.s for x in setting.strata)
        self._outputs: tuple[str, ...] | None = None
        self._first: Floats | None = None  # the values at the first nodes
        self._shape = setting.formulas[0].shape if setting.formulas else None
        self._reset(key)

    @classmethod
    def from_options(cls, options: Options, setting: Setting | None = None) -> CellRun:
        """Return the run for arguments that are checked already."""
        setting = setting or Setting(options.strata, None, options.within, options.estimand)
        key = int(options.generator.integers(2**63))
        return cls(setting, options.goal, key, options.seeded, options.workers)

    def _reset(self, key: int) -> None:
        """Start from one cell for each part. While the shape is not known, there is one output."""
        (strata, formulas, promised, estimand, *_), shape = self.setting, self._shape
        if estimand.log and promised and not formulas and shape is not None:
            self.setting = self.setting._replace(
                estimand=estimand._replace(units=promised.units(shape))
            )
        units = (
            np.asarray(self.setting.estimand.units) if estimand.log and shape is not None else None
        )
        if not all(x.share.hi < 1e200 for x in strata):
            raise ValueError("the volume of the box overflows; rescale it")
        whole = (
            promised.enclosure(shape, units)
            if promised and shape is not None
            else Interval([0.0], [1.0])
        )
        partitions = [
            Partition(x, own, own.whole if own else whole, self._workers)
            for x, own in zip(strata, formulas or itertools.repeat(None))
        ]
        if not formulas:
            for partition in partitions:
                partition.cells.guess[:] = partition.cells.low / 2 + partition.cells.high / 2
        self.course = Course(
            partitions, Checks(promised, estimand.log, units), Position(key), self._goal.confidence
        )
        self.course.known = Interval(*self.setting.known) if self.setting.known else None
        self._origin = hashlib.sha256(f"cells {key}".encode()).hexdigest()[:32]
        self._standing: Standing | None = None
        self._ended = False

    def _states(self) -> dict[int, Any]:
        return dict(enumerate(self.course.parts))

    @property
    def _budget(self) -> int:
        """The most pairs."""
        goal = self._goal
        return max(
            (goal.max_n if goal.has_tolerance else goal.n or min(_PLAIN_N, goal.max_n)) // 2, 1
        )

    def _judged(self) -> Standing:
        assert self._shape is not None
        return standing(
            self.course, self.setting.estimand, self._goal, self._shape, self.setting.sure_only
        )

    def _settle(self) -> None:
        course = self.course
        while not self._ended and all(x.points.is_empty for x in course.parts):
            if course.parts:
                with uninterrupted():
                    if (
                        self._first is None
                        and (rows := course.parts[0].rows) is not None
                        and not course.at.sweep
                        and not course.has_formula
                    ):
                        self._first = rows[: 2 * _WITNESSES]
                    course.close()
            now = self._standing = self._judged() if self._shape is not None else None
            left = self._budget - course.at.spent
            if now and course.at.sweep and (left <= 0 or now.is_met or self._is_hopeless(now)):
                self._ended = True
                return
            try:
                course.begin(
                    left, not self._goal.has_tolerance, now and now.aim, self.setting.sure_only
                )
            except (
                BaseException
            ):  # the cells are whole after every cut, but a sweep needs its weight
                course.parts, course.at.pairs = [], 0
                raise

    def _is_hopeless(self, now: Standing) -> bool:
        course = self.course
        if now.hope is None:
            return False
        if self.setting.sure_only:
            return course.at.is_final
        settled = course.at.is_final and course.at.in_stage > 2
        return bool(
            np.any(course.bias + (course.offset.hi - course.offset.lo) / 2 > now.hope)
            or (settled and np.any(course.forecast(_HOPELESS * self._budget) > now.hope))
        )

    @property
    def forecast(self) -> int:
        """About how many evaluations the tolerance takes, once that can be guessed."""
        course, now = self.course, self._standing
        if (
            not now
            or now.hope is None
            or not course.at.earlier
            or course.at.spent < 2**12
            or self.setting.sure_only
        ):
            return 0
        pairs = course.at.spent
        while pairs < self._budget and np.any(course.forecast(pairs) > now.hope):
            pairs *= 2
        return 2 * min(pairs, self._budget)

    def rehearse(self) -> CellRun:
        """See the run through with the formula's own values."""
        while batch := self.ask():
            enclosure = batch.draw.enclosure
            assert enclosure is not None
            rows = np.hstack(
                [own := np.nan_to_num(enclosure.hi[:, -self.course.outputs :]), 0 * own]
            )
            self.tell(batch, Summary(self._shape or (), kept=[(*batch.spans[0][:2], rows)]))
        return self

    def may_reach(self, evaluations: int) -> bool:
        """Guess whether so many evaluations would meet the tolerance, if the ranges narrow
        enough."""
        assert self._standing is not None and self._standing.hope is not None
        widths = self.course.forecast(max(evaluations / 2, 1), with_ranges=False)
        return self._standing.is_met or bool(np.all(widths <= self._standing.hope))

    def _take(self, state: Any, summary: Summary) -> None:
        if self._shape is None:
            self._learn(summary.shape)
            state = self.course.parts[state.nodes.seed[2]]
        self._outputs = self._outputs or summary.outputs
        state.add(summary)

    def _learn(self, shape: tuple[int, ...]) -> None:
        """Open the first sweep again, with the same nodes and the right number of outputs."""
        old, self._shape = self.course, shape
        try:
            self._reset(old.at.key)
            now = self._judged()
        except BaseException:
            self.course, self._shape = old, None
            raise
        self.course.at = dataclasses.replace(old.at, importance=1.0)
        self.course.open()
        self.course.weigh(self._budget / old.at.pairs, now.aim, 0.7)
        for new, part in zip(self.course.parts, old.parts):
            new.points = part.points

    @property
    def told(self) -> int:
        """The number of nodes whose values have been told."""
        return 2 * self.course.at.spent + sum(x.told for x in self.course.parts)

    @property
    def shape(self) -> tuple[int, ...] | None:
        """The shape of the value at one node, once it is known."""
        return self._shape

    @property
    def names(self) -> tuple[str, ...] | None:
        """Those of the inputs, if the measure has any."""
        return self.setting.strata[0].names

    @property
    def outputs(self) -> tuple[str, ...] | None:
        """The names of the outputs, if the values that were told had any."""
        return self._outputs

    @property
    def error(self) -> float | None:
        """The largest half-width of the proved interval so far."""
        self._settle()
        return float(np.max(self._standing.radius)) if self._standing and self.told else None

    def witnesses(self) -> list[Witnesses]:
        """Return the first values of a black box, by which it is recognised.

        A formula has a digest.
        """
        course, first = self.course, self._first
        if (
            first is None
            and course.parts
            and not course.has_formula
            and (rows := course.parts[0].rows) is not None
        ):
            first = rows[
                : min(int(np.append(course.parts[0].known, False).argmin()), 2 * _WITNESSES)
            ]
        if first is None or not len(first):
            return []
        whole = Partition(self.setting.strata[0], None, Interval([0.0]), 1)
        nodes = CellNodes(
            whole, np.zeros(_WITNESSES, np.intp), (course.at.key, 0, 0, 1), course.checks
        )
        return [Witnesses(nodes, (Span(0, 0, len(first)),), first, 2.0**-30)]

    def result(self) -> IntegrationResult:
        """Return the result of a run that is done. It warns as `integrate` does."""
        self._check_done()
        assert self._standing is not None
        return report(self.course, self._standing, self.setting, self._goal, self._outputs)

    def _aim_at(self, goal: Goal) -> None:
        if not goal.has_tolerance and goal.n is not None and goal.n < 2 * self.course.at.spent:
            raise ValueError(
                f"n must be at least {2 * self.course.at.spent}, which the run has reached, not "
                f"{goal.n}"
            )
        if self._shape is not None:
            standing(self.course, self.setting.estimand, goal, self._shape, self.setting.sure_only)
        self._goal, self._ended = goal, False

    def encoded(self) -> bytes:
        return storage.encoded(self.course, self.setting, self._goal, self._extras())

    def _extras(self) -> dict[str, Any]:
        first = None if self._first is None else self._first.tolist()
        return {
            "shape": self._shape,
            "outputs": self._outputs,
            "first": first,
            "info": self.info,
            "args": self.args,
        }

    def resume(self, path: str | os.PathLike[str]) -> None:
        """Take over the values of a saved run, and keep this run's own goal."""
        if self.told or self.pending:
            raise ValueError("only a new run can resume a saved one")
        saved = storage.read(as_path(path))
        saved.check(self.setting, self.course.at.key if self._seeded else None)
        self._restore(saved, keep_pending=False)
        self._aim_at(self._goal)

    @classmethod
    def from_file(
        cls, path: str, strata: Sequence[Stratum], estimand: Estimand, workers: int
    ) -> CellRun:
        """Do `Run.load`."""
        saved = storage.read(path)
        run = cls(saved.setting(strata, estimand), saved.goal, 0, True, workers)
        run._restore(saved, keep_pending=True)
        return run

    def _restore(self, saved: storage.SavedCells, keep_pending: bool) -> None:
        extras = saved.settings["extras"]
        self.setting = saved.onto(self.setting)
        self._shape = None if extras["shape"] is None else tuple(extras["shape"])
        self._reset(saved.settings["position"]["key"])
        saved.fill(self.course, keep_pending)
        self._outputs = extras["outputs"] and tuple(extras["outputs"])
        self._first = extras["first"] and np.array(extras["first"])
        self.info, self.args = extras["info"], extras["args"]
