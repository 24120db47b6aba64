"""`Run`: the state of an integral, apart from whatever computes its values."""

from __future__ import annotations

import contextlib
import math
import operator
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from .._support import checks, limits, threads
from .._support.interrupts import uninterrupted
from ..io.files import as_path
from ..measures.mixture import strata_of
from ..nets import Rule
from ..weights import Weights
from . import checkpoint, tailoring
from .allocation import Reckoning, reckon
from .batch import Batch
from .estimand import Estimand
from .goal import Goal
from .plan import Plan
from .proofs import UnreachableToleranceError
from .report import report
from .result import IntegrationResult
from .saved import History, Saved
from .stopping import Stage, Verdict, rule_for
from .strand import Strand
from .tally import Summary
from .values import summarize

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_BATCH_VALUES = 2**20  # coordinates of nodes in a batch, by default
_REPLICATES = 8  # where the method is pydnet's: their blocks make up for what they lack
_TAILORED_N = 2 * tailoring.PILOT_N  # where a second rule is tried


def _chosen(plan: Plan, goal: Goal) -> Plan:
    """Return pydnet's method for a tolerance. A proof gains most from one large scramble."""
    if not plan.has_promise or plan.estimand.is_function or not rule_for(goal, plan).proves:
        return plan.choosing(_REPLICATES)
    plan = plan.choosing(1)
    n = rule_for(goal, plan).first_size()
    samplers = [tailoring.searched(x, n) for x in plan.samplers]
    if all(map(operator.is_, samplers, plan.samplers)):
        return plan
    other = Plan(samplers, plan.estimand, False, True)
    with contextlib.suppress(UnreachableToleranceError):
        if rule_for(goal._replace(max_n=n // 2), other).first_size() < n:
            return other
    return plan


class Run:
    """An integral whose values are computed elsewhere: `ask` for nodes, and `tell` their values.

    The result has the bits of `integrate`'s, whatever the batches, their order, and the saves and
    loads in between. Memory does not grow with the points told. Use it from one thread at a time.

    Parameters
    ----------
    measure, rule, n, weights, norm, p, center, replicates, rng, atol, rtol, confidence, max_n
        As for `integrate`.
    of, controls, log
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
    ) -> None:
        strata, goal = strata_of(measure), Goal.checked(n, atol, rtol, confidence, max_n)
        plan = Plan.checked(
            strata,
            Estimand.checked(of, controls, log),
            rule=rule,
            promise=(weights, norm, p),
            center=center,
            replicates=replicates,
            rng=rng,
            workers=threads.count(workers),
        )
        if goal.has_tolerance and rule is None and n is None and replicates is None:
            plan = _chosen(plan, goal)
        self._seeded = rng is not None
        self._begin(plan, goal, [], History(None, 0, plan.digest, {}))

    def _begin(self, plan: Plan, goal: Goal, strands: list[Strand], history: History) -> None:
        """Take up a goal, keeping what some strands have. An error leaves the run as it was."""
        rule = rule_for(goal, plan)
        first, reached = rule.first_size(), max((x.n for x in strands), default=0)
        if first < reached and not goal.has_tolerance:
            raise ValueError(
                f"n must be at least {reached}, which the run has reached, not {first}"
            )
        n = first if rule.adapts and not plan.has_promise else max(first, reached)
        plan.prover.at(n)  # a bound that is refused costs no values of f
        if any(x.ledger.pending and x.sampler.grid(n) != x.sampler.grid(x.n) for x in strands):
            raise ValueError("the centred nodes move for this goal; tell the pending batches first")
        if len(strands) > len(plan.samplers):  # of two rules for one measure, one is enough
            growing = [max(range(2), key=lambda k: strands[k].n)]
        else:
            strands = strands or [Strand(x, plan, n, pilot=plan.pilot) for x in plan.samplers]
            growing = list(range(len(strands)))
        with uninterrupted():
            self._plan, self._goal, self._rule, self._strands = plan, goal, rule, list(strands)
            self._doublings, self._discarded, self._origin, self.info = history
            self._doublings = self._doublings if first < reached else None
            self._end: tuple[Reckoning, Verdict] | None = None
            self._error: float | None = None
            for k in growing:
                self._grow(k, n)

    def _grow(self, k: int, n: int) -> None:
        if n <= (old := self._strands[k]).n:
            return
        sampler, moves = (
            tailoring.grown(old.sampler, n),
            old.sampler.grid(n) != old.sampler.grid(old.n),
        )
        tally, pilot = None if moves else old.tally, old.nodes.reading.pilot
        strand = Strand(sampler, self._plan, n, tally, old.ledger.pending, pilot)
        with uninterrupted():
            self._strands[k], self._doublings = strand, None
            self._discarded += old.tally.points * moves

    def _settle(self) -> None:
        """If every value of a stage is in, ask the stopping rule what follows."""
        plan, rule, strands = self._plan, self._rule, self._strands
        if self._end is not None or not all(x.ledger.is_empty for x in strands):
            return
        now = reckon(plan, strands, self._goal.confidence, rule.most)
        adapts = rule.adapts and not plan.has_promise
        n = strands[now.neediest].n if adapts else max(strands[k].n for k in now.leaders)
        verdict = rule.judge(Stage(n, now.found, self._doublings))
        self._error = None if now.found.radius is None else float(abs(now.found.radius).max())
        if verdict.go_on_to is None:
            self._end, self._doublings = (now, verdict), verdict.doublings
            return
        if adapts and n == _TAILORED_N and len(strands) == 1 and strands[0].tally.pilot is not None:
            pilot = strands[0].tally.pilot, now.found.rate, plan.estimand.log
            if sampler := tailoring.tailored(plan.samplers[0], *pilot):
                strands.append(Strand(sampler, plan, n))
                return
        with contextlib.nullcontext() if adapts else uninterrupted():  # parts keep one size
            for k in [now.neediest] if adapts else now.leaders:
                self._grow(k, verdict.go_on_to)

    def _history(self) -> History:
        return History(self._doublings, self._discarded, self._origin, self.info)

    @property
    def done(self) -> bool:
        """Whether the run wants no more values."""
        self._settle()
        return self._end is not None

    @property
    def pending(self) -> tuple[Batch, ...]:
        """The batches that were asked for and not told, the oldest of each strand first."""
        return tuple(
            Batch(spans, k, self._origin, strand.nodes)
            for k, strand in enumerate(self._strands)
            for spans in strand.ledger.pending
        )

    @property
    def told(self) -> int:
        """The number of nodes whose values have been told."""
        return sum(x.tally.points for x in self._strands) + self._discarded

    @property
    def wanted(self) -> int:
        """The number of values that the run is sure to need still, pending ones included."""
        self._settle()
        return sum(x.wanted for x in self._strands)

    @property
    def shape(self) -> tuple[int, ...] | None:
        """The shape of the value at one node, once any is told."""
        return next((x.tally.shape for x in self._strands if x.tally.shape is not None), None)

    @property
    def error(self) -> float | None:
        """The largest half-width of the estimated interval, at the last size that was complete."""
        self._settle()
        return self._error

    def ask(self, size: int | None = None) -> Batch | None:
        """Return the next batch, of at most `size` nodes; by default about a million numbers.

        Returns None if the run is done, or wants nothing more until pending values come in.
        """
        s = self._plan.s
        size = max(_BATCH_VALUES // s, 1) if size is None else checks.count("size", size, 1)
        rows = min(size, self.wanted)
        limits.require_memory(24 * rows * s, f"a batch of size {rows}", "ask for fewer nodes")
        with uninterrupted():
            for k, strand in enumerate(self._strands):
                if spans := strand.ledger.take(size):
                    return Batch(spans, k, self._origin, strand.nodes)
        return None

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
        strand = self._strands[batch.strand] if batch.strand < len(self._strands) else None
        if strand is None or batch.spans not in strand.ledger.pending:
            raise ValueError(
                f"batch {batch.name} is not pending: it was told already, or was asked for after "
                "this copy of the run was saved"
            )
        subject = "f returned" if isinstance(values, Summary) else "values has"
        if not isinstance(values, Summary):  # an executor sends one in place of the values
            values = summarize(values, batch.spans, strand.nodes, subject)
        if self.shape not in (None, values.shape):
            raise ValueError(
                f"{subject} values of shape {self.shape} at first, and then {values.shape}"
            )
        with uninterrupted():
            strand.tally.add(values, strand.nodes.reading)
            del strand.ledger.pending[batch.spans]

    def result(self) -> IntegrationResult:
        """Return the result of a run that is done. It warns as `integrate` does."""
        self._settle()
        if self._end is None:
            raise ValueError(
                f"the run is not done: it wants {self.wanted} more values, and "
                f"{len(self.pending)} batches are pending"
            )
        now, verdict = self._end
        return report(
            self._plan,
            self._goal,
            [self._strands[k] for k in now.leaders],
            now.found,
            complaint=verdict.complaint,
            guarantee=verdict.guarantee,
            doublings=verdict.doublings,
            evaluations=self.told,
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
        self._begin(self._plan, goal, self._strands, self._history())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run to an HDF5 file, without pickles. A failure leaves the old file whole."""
        checkpoint.write(as_path(path), self._plan, self._goal, self._strands, self._history())

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        measure: Any,
        *,
        of: Callable[[Any], Any] | None = None,
        controls: tuple[Any, ArrayLike] | None = None,
        workers: int | None = None,
    ) -> Run:
        """Read a saved run. The file cannot hold the measure, but refuses any other.

        Nor can it hold the functions in `of` and `controls`, so give those again.
        """
        strata, workers = strata_of(measure), threads.count(workers)
        saved = checkpoint.read(as_path(path))
        estimand, run = Estimand.checked(of, controls, saved.estimand["log"]), object.__new__(cls)
        Run._restore(
            run, saved, saved.plan(strata, estimand, workers), saved.goal, keep_pending=True
        )
        return run

    def _restore(self, saved: Saved, plan: Plan, goal: Goal, keep_pending: bool) -> None:
        strands = []
        for k, x in enumerate(saved.strands):
            sampler, pilot = plan.samplers[k % saved.parts], plan.pilot
            if k == saved.parts:
                sampler, pilot = sampler.but(base=x.base, keys=x.keys, shifted=x.shifted), 0
            strands.append(Strand(sampler, plan, x.n, x.tally, x.pending * keep_pending, pilot))
        self._begin(plan, goal, strands, saved.history)
        self._seeded = True

    def resume(self, path: str | os.PathLike[str]) -> None:
        """Take over the values of a saved run with the same nodes, and keep this run's own goal.

        Its pending batches are handed out anew. If this run has no `rng`, it takes the scrambles.
        """
        if self.told or self.pending:
            raise ValueError("only a new run can resume a saved one")
        saved = checkpoint.read(as_path(path))
        self._restore(
            saved, saved.adopted(self._plan, self._seeded), self._goal, keep_pending=False
        )

    def __repr__(self) -> str:
        state = (
            "done" if self.done else f"{self.wanted} wanted, {len(self.pending)} batches pending"
        )
        return f"Run({self.told} values told, {state})"
