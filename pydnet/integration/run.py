"""`Run`: the state of an integral, apart from whatever computes its values."""

from __future__ import annotations

import math
import os
from typing import Any

from .._support import checks, limits, threads
from .._support.interrupts import uninterrupted
from ..io.files import as_path
from ..measures.product import ProductMeasure, as_measure
from ..nets import Rule
from ..weights import Weights
from . import checkpoint
from .batch import Batch
from .goal import Goal
from .ledger import Ledger
from .plan import Plan, base_rule, scramble_keys
from .proofs import Promise
from .report import report
from .result import IntegrationResult
from .statistics import Statistics, statistics
from .stopping import Stage, Verdict, rule_for
from .tally import Summary, Tally
from .values import summarize

_BATCH_VALUES = 2**20  # coordinates of nodes in a batch, by default


class Run:
    """An integral whose values are computed elsewhere: `ask` for nodes, and `tell` their values.

    The result has the bits of `integrate`'s, whatever the batches, their order, and the saves and
    loads in between. Memory does not grow with the points told. Use it from one thread at a time.

    Parameters
    ----------
    measure, rule, n, weights, norm, p, center, replicates, rng, atol, rtol, confidence, max_n
        As for `integrate`.
    workers : int, optional
        The threads that make tables and bounds.

    Attributes
    ----------
    info : dict
        Plain data of your own, which is saved with the run.

    Examples
    --------
    >>> run = Run(ProductMeasure.uniform(0, [1, 2]), rtol=1e-5, rng=0)
    >>> while not run.done:
    ...     batch = run.ask(1000)
    ...     run.tell(batch, batch.x.prod(axis=1))
    >>> round(run.result().estimate, 4)
    0.5
    """

    def __init__(
        self,
        measure: ProductMeasure,
        rule: Rule | None = None,
        *,
        n: int | None = None,
        weights: Weights | None = None,
        norm: float | None = None,
        p: float = math.inf,
        center: bool | None = None,
        replicates: int | None = None,
        rng: Any = None,
        atol: float | None = None,
        rtol: float | None = None,
        confidence: float = 0.95,
        max_n: int = 2**30,
        workers: int | None = None,
    ) -> None:
        measure, goal = as_measure(measure), Goal.checked(n, atol, rtol, confidence, max_n)
        base, promise = base_rule(rule, measure.s), Promise.checked(weights, norm, p, measure)
        if center is None:
            center = not measure.is_bounded or (weights is not None and weights.higher_order)
        center = checks.flag("center", center)
        keys = scramble_keys(base, rule is not None, replicates, rng)
        plan = Plan(measure, base, rule is not None, keys, center, promise, threads.count(workers))
        self._seeded = rng is not None
        self._begin(plan, goal, None)

    def _begin(self, plan: Plan, goal: Goal, state: checkpoint.State | None) -> None:
        """Take up a goal, keeping what a state has. An error leaves the run as it was."""
        state = state or checkpoint.State(0, Tally(plan.replicates), [], None, 0, plan.digest, {})
        rule = rule_for(goal, plan)
        first = rule.first_size()
        if first < state.n and not goal.has_tolerance:
            raise ValueError(
                f"n must be at least {state.n}, which the run has reached, not {first}"
            )
        n = max(first, state.n)
        plan.prover.at(n)  # a bound that is refused costs no values of f
        if state.pending and plan.grid(n) != plan.grid(state.n):
            raise ValueError("the centred nodes move for this goal; tell the pending batches first")
        with uninterrupted():
            self._plan, self._goal, self._rule = plan, goal, rule
            self._n, self._tally, pending, self._doublings, self._discarded = state[:5]
            self._ledger, self._origin, self.info = Ledger(pending), state.origin, state.info
            self._doublings = self._doublings if first < state.n else None
            self._extend(n)

    def _extend(self, n: int) -> None:
        plan = self._plan
        if self._n and plan.grid(n) != plan.grid(self._n):
            self._discarded += self._tally.points
            self._tally = Tally(plan.replicates)
        self._doublings = self._doublings if n == self._n else None
        self._ledger.extend(n, plan.replicates, self._tally.spans())
        self._n, self._nodes = n, plan.nodes(n, n * plan.replicates - self._tally.points)
        self._end: tuple[Statistics, Verdict] | None = None

    def _settle(self) -> None:
        """If every value of a stage is in, ask the stopping rule what follows."""
        if self._end is None and self._ledger.is_empty:
            shape = max(law.tail_shape for law in self._plan.measure.laws.distinct)
            found = statistics(self._tally, self._n, self._goal.confidence, shape)
            verdict = self._rule.judge(Stage(self._n, found, self._doublings))
            with uninterrupted():
                if verdict.go_on_to is None:
                    self._end, self._doublings = (found, verdict), verdict.doublings
                else:
                    self._extend(verdict.go_on_to)

    def _state(self) -> checkpoint.State:
        pending, more = list(self._ledger.pending), (self._doublings, self._discarded)
        return checkpoint.State(self._n, self._tally, pending, *more, self._origin, self.info)

    @property
    def done(self) -> bool:
        """Whether the run wants no more values."""
        self._settle()
        return self._end is not None

    @property
    def pending(self) -> tuple[Batch, ...]:
        """The batches that were asked for and not told, oldest first."""
        return tuple(Batch(spans, self._origin, self._nodes) for spans in self._ledger.pending)

    @property
    def told(self) -> int:
        """The number of nodes whose values have been told."""
        return self._tally.points + self._discarded

    @property
    def wanted(self) -> int:
        """The number of values that the run is sure to need still, pending ones included."""
        self._settle()
        return self._n * self._plan.replicates - self._tally.points

    @property
    def shape(self) -> tuple[int, ...] | None:
        """The shape of the value at one node, once any is told."""
        return self._tally.shape

    def ask(self, size: int | None = None) -> Batch | None:
        """Return the next batch, of at most `size` nodes; by default about a million numbers.

        Returns None if the run is done, or wants nothing more until pending values come in.
        """
        s = self._plan.measure.s
        size = max(_BATCH_VALUES // s, 1) if size is None else checks.count("size", size, 1)
        rows = min(size, self.wanted)
        limits.require_memory(24 * rows * s, f"a batch of size {rows}", "ask for fewer nodes")
        with uninterrupted():
            spans = self._ledger.take(size)
        return Batch(spans, self._origin, self._nodes) if spans else None

    def tell(self, batch: Batch, values: Any) -> None:
        """Take the values at the nodes of a batch: a number, or an array, for each row of its x.

        Raises
        ------
        ValueError, TypeError
            If the batch is not pending or the values are bad. The run is then unchanged.
        """
        checks.instance("batch", batch, Batch, "a Batch from ask or pending")
        if batch.origin != self._origin:
            raise ValueError(f"batch {batch.name} belongs to another run")
        if batch.spans not in self._ledger.pending:
            raise ValueError(
                f"batch {batch.name} is not pending: it was told already, or was asked for after "
                "this copy of the run was saved"
            )
        subject = "f returned" if isinstance(values, Summary) else "values has"
        if not isinstance(values, Summary):  # an executor sends one in place of the values
            values = summarize(values, batch.spans, self._nodes, subject)
        self._tally.check(values, subject)
        with uninterrupted():
            self._tally.add(values)
            del self._ledger.pending[batch.spans]

    def result(self) -> IntegrationResult:
        """Return the result of a run that is done. It warns as `integrate` does."""
        self._settle()
        if self._end is None:
            raise ValueError(
                f"the run is not done: it wants {self.wanted} more values, and "
                f"{len(self._ledger.pending)} batches are pending"
            )
        found, verdict = self._end
        return report(
            self._plan,
            self._goal,
            self._n,
            found,
            complaint=verdict.complaint,
            guarantee=verdict.guarantee,
            doublings=verdict.doublings,
            discarded=self._discarded,
        )

    def refine(
        self,
        *,
        atol: float | None = None,
        rtol: float | None = None,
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
        self._begin(self._plan, goal, self._state())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run to an HDF5 file, without pickles. A failure leaves the old file whole."""
        checkpoint.write(as_path(path), self._plan, self._goal, self._state())

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], measure: ProductMeasure, *, workers: int | None = None
    ) -> Run:
        """Read a saved run. The file cannot hold the measure, but refuses any other."""
        measure, workers = as_measure(measure), threads.count(workers)
        saved = checkpoint.read(as_path(path))
        run = object.__new__(cls)
        plan = saved.plan(measure, workers)
        Run._restore(run, plan, saved.goal, saved.state)
        return run

    def _restore(self, plan: Plan, goal: Goal, state: checkpoint.State) -> None:
        self._seeded = True
        self._begin(plan, goal, state)

    def resume(self, path: str | os.PathLike[str]) -> None:
        """Take over the values of a saved run with the same nodes, and keep this run's own goal.

        Its pending batches are handed out anew. If this run has no `rng`, it takes the scrambles.
        """
        if self.told or self._ledger.pending:
            raise ValueError("only a new run can resume a saved one")
        saved = checkpoint.read(as_path(path))
        saved.check_plan(self._plan, self._seeded)
        plan = self._plan if self._seeded else self._plan.with_keys(saved.keys)
        self._restore(plan, self._goal, saved.state._replace(pending=[]))

    def __repr__(self) -> str:
        state = (
            "done" if self.done else f"{self.wanted} wanted, {len(self.pending)} batches pending"
        )
        return f"Run({self.told} values told, {state})"
