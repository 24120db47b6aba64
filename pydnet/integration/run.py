"""`Run`: the state of an integral, apart from whatever computes its values."""

from __future__ import annotations

import contextlib
import itertools
import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

from .._support import checks, limits, threads
from .._support.interrupts import uninterrupted
from ..io.atomic import replacing
from ..io.files import as_path
from ..measures.joint.mixture import strata_of
from ..nets import Rule
from ..weights import Weights
from .default_method import default_plan
from .estimation.statistics import Statistics
from .evaluation.accumulator import Summary
from .evaluation.outputs import in_order, labelled
from .evaluation.values import FailedNodesError, Good, summarize
from .planning.plan import PILOT_N, Plan
from .problem.estimand import Estimand
from .problem.goal import Goal
from .problem.options import Options
from .results.report import Ending, report
from .results.result import IntegrationResult
from .state.allocation import Assessment, assess
from .state.batch import Batch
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
_BATCH_VALUES = 2**20  # coordinates of nodes in a batch, by default


class Run:
    """An integral whose values are computed elsewhere: `ask` for nodes, and `tell` their values.

    The result has the bits of `integrate`'s, whatever the batches, their order, and the saves and
    loads in between. Memory does not grow with the points told. Use it from one thread at a time.

    Parameters
    ----------
    measure, rule, n, weights, norm, p, center, replicates, rng, atol, rtol, confidence, max_n
        As for `integrate`.
    of, controls, log, adapt, nan_policy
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
    ) -> None:
        self._start(Options.checked(locals()))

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
        self._begin(plan, goal, [], History(None, plan.digest, {}))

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
            self._end: tuple[Assessment, Verdict] | None = None
            self._error: float | None = None
            for part in parts:  # of several rules for one part, the largest is enough
                number, state = max(part.samplers.items(), key=lambda x: (x[1].n, x[0]))
                if state.n < n and not (part.attempts.log and free):
                    part.grow(number, n, plan)
                    self._doublings = None

    def _states(self) -> dict[int, SamplerState | PilotState]:
        """Return them by `Batch.strand`."""
        count = len(self._parts)
        return {k + count * i: x for k, part in enumerate(self._parts) for i, x in part.states()}

    def _settle(self) -> None:
        """While every value that was wanted is in, decide what follows."""
        while self._end is None and all(x.points.is_empty for x in self._states().values()):
            first = min(self._rule.start, PILOT_N)
            if not any(x.carry_on(self._plan, self._goal.confidence, first) for x in self._parts):
                self._next_stage()

    def _next_stage(self) -> None:
        plan, rule, parts, confidence = self._plan, self._rule, self._parts, self._goal.confidence
        now, adapts = (
            assess(plan, parts, confidence, rule.most),
            rule.adapts and not plan.has_promise,
        )
        growing = [parts[now.next_to_grow]] if adapts else parts
        if not adapts:
            for part in parts:
                part.to_grow = part.in_use
        n = min(x.samplers[x.to_grow].n for x in growing)
        verdict, radius = (
            rule.judge(Stage(n, now.statistics, self._doublings)),
            now.statistics.radius,
        )
        self._error = None if radius is None else float(abs(radius).max())
        if verdict.go_on_to is None:
            self._end, self._doublings = (now, verdict), verdict.doublings
            return
        # Without a pilot, parts that keep one size must all get it.
        with contextlib.nullcontext() if rule.explores else uninterrupted():
            self._doublings = None
            for part in growing:
                if part.samplers[part.to_grow].n < verdict.go_on_to:
                    seen = now.statistics if rule.explores else None
                    part.advance(plan, verdict.go_on_to, confidence, seen)

    def _history(self) -> History:
        return History(self._doublings, self._origin, self.info, self.args)

    @property
    def done(self) -> bool:
        """Whether the run wants no more values."""
        self._settle()
        return self._end is not None

    @property
    def pending(self) -> tuple[Batch, ...]:
        """The batches that were asked for and not told, the oldest of each sampler first."""
        return tuple(
            Batch(spans, k, self._origin, state.nodes)
            for k, state in self._states().items()
            for spans in state.points.pending
        )

    @property
    def told(self) -> int:
        """The number of nodes whose values have been told."""
        return sum(x.told for x in self._states().values()) + sum(
            x.attempts.spent for x in self._parts
        )

    @property
    def wanted(self) -> int:
        """The number of values that the run is sure to need still, pending ones included."""
        self._settle()
        return sum(x.wanted for x in self._states().values())

    @property
    def shape(self) -> tuple[int, ...] | None:
        """The shape of the value at one node, once any is told."""
        shapes = (x.samplers[0].accumulator.shape for x in self._parts)
        return next((shape for shape in shapes if shape is not None), None)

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

    def ask(self, size: int | None = None) -> Batch | None:
        """Return the next batch, of at most `size` nodes; by default about a million numbers.

        Returns None if the run is done, or wants nothing more until pending values come in.
        """
        s = self._plan.s
        size = max(_BATCH_VALUES // s, 1) if size is None else checks.count("size", size, 1)
        rows = min(size, self.wanted)
        limits.require_memory(24 * rows * s, f"a batch of size {rows}", "ask for fewer nodes")
        with uninterrupted():
            for k, state in self._states().items():
                if spans := state.points.take(size):
                    return Batch(spans, k, self._origin, state.nodes)
        return None

    def tell(self, batch: Batch, values: Any, *, keep_good: bool = False) -> None:
        """Take the values at the nodes of a batch: a number, or an array, for each row of its x.

        With `keep_good`, NaN at some nodes is no error: the other values are taken, and `ask` hands
        those nodes out again.

        Raises
        ------
        ValueError, TypeError
            If the batch is not pending or the values are bad. The run is then unchanged.
        """
        checks.instance("batch", batch, Batch, "a Batch from ask or pending")
        if batch.origin != self._origin:
            raise ValueError(f"batch {batch.name} belongs to another run")
        state = self._states().get(batch.strand)
        if state is None or batch.spans not in state.points.pending:
            raise ValueError(
                f"batch {batch.name} is not pending: it was told already, or was asked for after "
                "this copy of the run was saved"
            )
        subject, spans = (
            "f returned" if isinstance(values, Summary | Good) else "tell got",
            batch.spans,
        )
        if not isinstance(values, Summary | Good):  # an executor sends sums in place of the values
            draw = vars(batch).get("_cache_draw") if batch.nodes is state.nodes else None
            try:
                values = summarize(
                    in_order(labelled(values), self.outputs), spans, state.nodes, subject, draw
                )
            except FailedNodesError as error:
                if not keep_good:
                    raise
                values = error.good
        if isinstance(values, Good):
            spans, values = values
        if values and self.shape not in (None, values.shape):
            raise ValueError(
                f"{subject} values of shape {self.shape} at first, and then {values.shape}"
            )
        if values and values.outputs and self.outputs not in (None, values.outputs):
            raise ValueError(
                f"{subject} the columns {self.outputs} at first, and then {values.outputs}"
            )
        with uninterrupted():
            if values:
                state.add(values)
            state.points.close(batch.spans, spans)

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
        self._settle()
        if self._end is None:
            raise ValueError(
                f"the run is not done: it wants {self.wanted} more values, and "
                f"{len(self.pending)} batches are pending"
            )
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

    def refine(
        self,
        *,
        atol: ArrayLike | None = None,
        rtol: ArrayLike | None = None,
        n: int | None = None,
        max_n: int | None = None,
    ) -> None:
        """Replace the goal, keeping every value and every pending batch.

        Parameters
        ----------
        atol, rtol, n
            As for `integrate`. Those left out are no part of the new goal.
        max_n : int, optional
            By default it stays. Given alone, it extends the old goal.
        """
        old = self._goal
        if atol is None and rtol is None and n is None:
            if max_n is None:
                raise ValueError("a new goal needs atol, rtol, n or max_n")
            atol, rtol, n = old.atol, old.rtol, old.n
        elif n is None and old.has_tolerance:
            n = old.n  # where doubling started
        goal = Goal.checked(n, atol, rtol, old.confidence, old.max_n if max_n is None else max_n)
        self._begin(self._plan, goal, self._parts, self._history())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run to an HDF5 file, without pickles. A failure leaves the old file whole."""
        data = self.encoded()
        with replacing(as_path(path)) as stream:
            stream.write(data)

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
        saved = bundle.read(as_path(path)).only_run()
        return cls.from_saved(
            saved, measure, Estimand.checked(of, controls, False, "raise"), workers
        )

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

    def __repr__(self) -> str:
        state = (
            "done" if self.done else f"{self.wanted} wanted, {len(self.pending)} batches pending"
        )
        return f"{type(self).__name__}({self.told} values told, {state})"
