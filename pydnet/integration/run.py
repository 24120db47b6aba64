"""`Run`: the state of an integral, apart from whatever computes its values."""

from __future__ import annotations

import contextlib
import functools
import inspect
import itertools
import math
import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Self

from .._support import threads
from .._support.interrupts import uninterrupted
from ..io.files import as_path
from ..measures.joint.mixture import strata_of
from ..nets import Rule
from ..weights import Weights
from .base_run import BaseRun
from .cells.run import CellRun
from .cells.storage import holds_cells
from .default_method import default_plan
from .estimation.statistics import Statistics
from .planning.plan import PILOT_N, Plan
from .problem.estimand import Estimand
from .problem.goal import Goal
from .problem.options import Options
from .results.report import Ending, report
from .results.result import IntegrationResult
from .state.allocation import Assessment, assess
from .state.part import Part
from .state.pilot_state import PilotState
from .state.sampler_state import SamplerState
from .stopping import Stage, Verdict, rule_for
from .storage import bundle, checkpoint
from .storage.saved import History, Saved
from .storage.witnesses import Witnesses, witnesses_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_WITNESSED = 4  # samplers whose values are asked for again


class Run(BaseRun):
    """An integral whose values are computed elsewhere: `ask` for nodes, and `tell` their values.

    The result has the bits of `integrate`'s, whatever the batches, their order, and the saves and
    loads in between. Memory does not grow with the points told. Use it from one thread at a time.

    Parameters
    ----------
    measure, rule, n, weights, norm, p, center, replicates, rng, atol, rtol, confidence, max_n
        As for `integrate`.
    of, controls, log, adapt, nan_policy, within
        As for `integrate`. The run calls the function of the controls itself, in `tell`.
    workers : int, optional
        The threads that make tables and bounds.

    Attributes
    ----------
    info : dict
        Plain data of your own, which is saved with the run.

    Examples
    --------
    >>> from pydnet import ProductMeasure
    >>> run = Run(ProductMeasure.uniform(0, [1, 2]), rtol=1e-5, rng=0)
    >>> while not run.done:
    ...     batch = run.ask(1000)
    ...     run.tell(batch, batch.x.prod(axis=1))
    >>> round(run.result().estimate, 4)
    0.5
    """

    def __init__(
        self,
        measure: Any,
        rule: Rule | list[Rule] | None = None,
        *,
        n: int | None = None,
        weights: Weights | list[Weights] | None = None,
        norm: float | None = None,
        p: float = math.inf,
        center: bool | None = None,
        replicates: int | None = None,
        rng: Any = None,
        atol: ArrayLike | None = None,
        rtol: ArrayLike | None = None,
        confidence: float = 0.95,
        max_n: int = 2**30,
        workers: int | None = None,
        of: Callable[[Any], Any] | None = None,
        controls: tuple[Any, ArrayLike] | None = None,
        log: bool = False,
        adapt: bool | None = None,
        nan_policy: str = "raise",
        within: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
        self._start(Options.checked(locals()))

    @functools.wraps(__init__, ())  # type: ignore[misc]
    def __new__(cls, *arguments: Any, **options: Any) -> Any:
        """A promised range gives a run of another kind, with the same methods."""
        if options.get("within") is None or cls is not Run:
            return super().__new__(cls)
        given = inspect.signature(cls.__init__).bind(None, *arguments, **options).arguments
        return CellRun.from_options(Options.checked(given))

    @classmethod
    def from_options(cls, options: Options) -> Self:
        """Return the run for arguments that are checked already; for pydnet's own packages."""
        run = object.__new__(cls)
        Run._start(run, options)
        return run

    def _start(self, options: Options) -> None:
        plan, goal = Plan.of(options), options.goal
        plan = default_plan(plan, goal) if options.leaves_method_open else plan
        self._seeded, self._rule_built = options.seeded, options.rule_built
        self._begin(plan, goal, [], History(None, "" if options.private else plan.digest, {}))

    def _begin(self, plan: Plan, goal: Goal, parts: list[Part], history: History) -> None:
        """Take up a goal, keeping the values that are in. An error leaves the run as it was."""
        rule, states = rule_for(goal, plan), [x for part in parts for x in part.samplers.values()]
        first, reached = rule.first_size(), max((x.n for x in states), default=0)
        if rule.start < reached and not goal.has_tolerance:
            raise ValueError(
                f"n must be at least {reached}, which the run has reached, not {rule.start}"
            )
        free = rule.explores and not plan.has_promise
        n = first if free else max(first, reached)
        plan.prover.at(n)  # a bound that is refused costs no values of f
        if any(x.points.pending and x.sampler.grid(n) != x.sampler.grid(x.n) for x in states):
            raise ValueError("the centred nodes move for this goal; tell the pending batches first")
        parts = parts or [Part(SamplerState(x, plan, n)) for x in plan.samplers]
        with uninterrupted():
            self._plan, self._goal, self._rule, self._parts = plan, goal, rule, parts
            self._doublings, self._origin, self.info, self.args = history
            self._doublings = self._doublings if first < reached else None
            self._s, self._ended = plan.s, False
            self._end: tuple[Assessment, Verdict] | None = None
            self._error: float | None = None
            for part in parts:  # of several rules for one part, the largest is enough
                number, state = max(part.samplers.items(), key=lambda x: (x[1].n, x[0]))
                if state.n < n and not (part.attempts.log and free):
                    part.grow(number, n, plan)
                    self._doublings = None

    def _states(self) -> Mapping[int, SamplerState | PilotState]:
        """Return them by `Batch.strand`."""
        if (count := len(self._parts)) == 1:
            return self._parts[0].states()
        return {
            k + count * i: x for k, part in enumerate(self._parts) for i, x in part.states().items()
        }

    def _settle(self) -> None:
        """While every value that was wanted is in, decide what follows."""
        while self._end is None and all(x.points.is_empty for x in self._states().values()):
            first = min(self._rule.start, PILOT_N)
            if not any(x.carry_on(self._plan, self._goal.confidence, first) for x in self._parts):
                self._next_stage()

    def _next_stage(self) -> None:
        plan, rule, parts, confidence = self._plan, self._rule, self._parts, self._goal.confidence
        now = assess(plan, parts, confidence, rule.most)
        adapts = rule.adapts and not plan.has_promise
        growing = [parts[now.next_to_grow]] if adapts else parts
        if not adapts:
            for part in parts:
                part.to_grow = part.in_use
        n = min(x.samplers[x.to_grow].n for x in growing)
        verdict = rule.judge(Stage(n, now.statistics, self._doublings))
        radius = now.statistics.radius
        self._error = None if radius is None else float(abs(radius).max())
        if verdict.go_on_to is None:
            self._end, self._doublings, self._ended = (now, verdict), verdict.doublings, True
            return
        # Without a pilot, parts that keep one size must all get it.
        with contextlib.nullcontext() if rule.explores else uninterrupted():
            self._doublings = None
            for part in growing:
                if part.samplers[part.to_grow].n < verdict.go_on_to:
                    seen = now.statistics if rule.explores else None
                    part.advance(plan, verdict.go_on_to, confidence, seen)

    def _aim_at(self, goal: Goal) -> None:
        self._begin(self._plan, goal, self._parts, self._history())

    @property
    def forecast(self) -> int:
        """The evaluations that a proved tolerance takes; 0 for any other goal."""
        return self.told + self.wanted if self._rule.proves and self._goal.has_tolerance else 0

    def _history(self) -> History:
        return History(self._doublings, self._origin, self.info, self.args)

    @property
    def told(self) -> int:
        """The number of nodes whose values have been told."""
        return sum(x.told for x in self._states().values()) + sum(
            x.attempts.spent for x in self._parts
        )

    @property
    def shape(self) -> tuple[int, ...] | None:
        """The shape of the value at one node, once any is told."""
        for part in self._parts:
            if (shape := part.samplers[0].accumulator.shape) is not None:
                return shape
        return None

    @property
    def names(self) -> tuple[str, ...] | None:
        """Those of the inputs, if the measure has any."""
        return self._plan.samplers[0].stratum.names

    @property
    def outputs(self) -> tuple[str, ...] | None:
        """The names of the outputs, if the values that were told had any."""
        return next(filter(None, (x.samplers[0].accumulator.outputs for x in self._parts)), None)

    @property
    def failed(self) -> int:
        """The number of values that ``nan_policy="omit"`` has left out."""
        states = (x for part in self._parts for x in part.samplers.values())
        count = sum(x.accumulator.failures.nodes for x in states)
        return (count + sum(x.attempts.failed for x in self._parts)) * self._plan.estimand.omit

    @property
    def goal(self) -> Goal:
        """What it is asked to reach; for pydnet's own packages."""
        return self._goal

    @property
    def plain_state(self) -> SamplerState:
        """The first sampler with its values; for pydnet's own packages."""
        return self._parts[0].samplers[0]

    @property
    def error(self) -> float | None:
        """The largest half-width of the estimated interval, at the last size that was complete."""
        self._settle()
        return self._error

    @property
    def statistics(self) -> Statistics:
        """What the values say once the run is done; for pydnet's own packages."""
        self._settle()
        assert self._end is not None
        return self._end[0].statistics

    def witnesses(self) -> list[Witnesses]:
        """Return a few told values by which f is recognised; for pydnet's own packages."""
        states = (x for part in self._parts for x in part.samplers.values())
        return list(
            itertools.islice(
                filter(None, (witnesses_of(x.accumulator, x.nodes) for x in states)), _WITNESSED
            )
        )

    def result(self) -> IntegrationResult:
        """Return the result of a run that is done. It warns as `integrate` does."""
        return report(self.ending())

    def ending(self) -> Ending:
        """Return what a run that is done has found; for pydnet's own packages."""
        self._check_done()
        assert self._end is not None
        (now, verdict), attempts = self._end, [x.attempts for x in self._parts]
        return Ending(
            self._plan,
            self._goal,
            now.in_use,
            now.statistics,
            verdict,
            self.told,
            attempts,
            self.failed,
            self.outputs,
        )

    def encoded(self) -> bytes:
        """Return that file; for pydnet's own packages."""
        return checkpoint.encoded(self._plan, self._goal, self._parts, self._history())

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        measure: Any,
        *,
        of: Callable[[Any], Any] | None = None,
        controls: tuple[Any, ArrayLike] | None = None,
        workers: int | None = None,
    ) -> Self:
        """Read a saved run. The file cannot hold the measure, but refuses any other.

        Nor can it hold the functions in `of` and `controls`, so give those again.
        """
        estimand = Estimand.checked(of, controls, False, "raise")
        if holds_cells(name := as_path(path)):
            return CellRun.from_file(name, strata_of(measure), estimand, threads.count(workers))  # type: ignore[return-value]
        return cls.from_saved(bundle.read(name).only_run(), measure, estimand, workers)

    @classmethod
    def from_saved(
        cls, saved: Saved, measure: Any, estimand: Estimand, workers: int | None
    ) -> Self:
        """Do `load` for the contents of a file; for pydnet's own packages."""
        strata, run = strata_of(measure), object.__new__(cls)
        estimand = estimand._replace(log=saved.estimand["log"], omit=saved.estimand["omit"])
        plan = saved.plan(strata, estimand.under(strata), threads.count(workers))
        Run._restore(run, saved, plan, saved.goal, keep_pending=True)
        return run

    def _restore(self, saved: Saved, plan: Plan, goal: Goal, keep_pending: bool) -> None:
        parts = [x.restored(own, plan, keep_pending) for x, own in zip(saved.parts, plan.samplers)]
        self._begin(plan, goal, parts, saved.history)
        self._seeded, self._rule_built = True, False

    def resume(self, path: str | os.PathLike[str]) -> None:
        """Take over the values of a saved run with the same nodes, and keep this run's own goal.

        Its pending batches are handed out anew. If this run has no `rng`, it takes the scrambles.
        """
        self.adopt(bundle.read(as_path(path)).only_run())

    def adopt(self, saved: Saved, with_goal: bool = False) -> None:
        """Do `resume` for the contents of a file; for pydnet's own packages."""
        if self.told or self.pending:
            raise ValueError("only a new run can resume a saved one")
        # Another release may build another rule for the same proof, and the saved one serves too.
        any_rule = self._rule_built and saved.goal.asks_the_same_as(self._goal)
        plan = saved.adopted(self._plan, self._seeded, any_rule)
        self._restore(
            saved, plan, saved.goal if any_rule or with_goal else self._goal, keep_pending=False
        )


Run.register(CellRun)
