"""What every run does: it hands out batches of nodes, and takes their values."""

from __future__ import annotations

import abc
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from .._support import checks, limits
from .._support.interrupts import uninterrupted
from ..io.atomic import replacing
from ..io.files import as_path
from .evaluation.accumulator import Summary
from .evaluation.outputs import in_order, labelled
from .evaluation.values import FailedNodesError, Good, summarize
from .problem.goal import Goal
from .state.batch import Batch
from .storage.witnesses import Witnesses

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_BATCH_VALUES = 2**20  # coordinates of nodes in a batch, by default


class BaseRun(abc.ABC):
    """A run has states, each with the `nodes` that it wants and the `points` that are still
    open."""

    info: dict[str, Any]
    args: str | None  # a digest of the numbers among the further arguments of f
    _goal: Goal
    _origin: str
    _s: int  # the most coordinates of a node
    _ended: bool

    @abc.abstractmethod
    def _states(self) -> Mapping[int, Any]:
        """Return them by `Batch.strand`."""

    @abc.abstractmethod
    def _settle(self) -> None:
        """While every value that was wanted is in, decide what follows."""

    @abc.abstractmethod
    def _aim_at(self, goal: Goal) -> None:
        """Take up another goal. An error leaves the run as it was."""

    def _take(self, state: Any, summary: Summary) -> None:
        state.add(summary)

    @property
    @abc.abstractmethod
    def told(self) -> int:
        """The number of nodes whose values have been told."""

    @property
    @abc.abstractmethod
    def shape(self) -> tuple[int, ...] | None:
        """The shape of the value at one node, once any is told."""

    @property
    @abc.abstractmethod
    def outputs(self) -> tuple[str, ...] | None:
        """The names of the outputs, if the values that were told had any."""

    @property
    @abc.abstractmethod
    def error(self) -> float | None:
        """The largest half-width so far."""

    @property
    @abc.abstractmethod
    def forecast(self) -> int:
        """About how many evaluations a proved tolerance takes; 0 if that is not known."""

    @abc.abstractmethod
    def witnesses(self) -> list[Witnesses]:
        """Return a few told values by which f is recognised; for pydnet's own packages."""

    @abc.abstractmethod
    def encoded(self) -> bytes:
        """Return the file that `save` writes; for pydnet's own packages."""

    @abc.abstractmethod
    def resume(self, path: str | os.PathLike[str]) -> None:
        """Take over the values of a saved run."""

    @abc.abstractmethod
    def result(self) -> Any:
        """Return the result of a run that is done."""

    @property
    def failed(self) -> int:
        """The number of values that ``nan_policy="omit"`` has left out."""
        return 0

    def _check_done(self) -> None:
        if not self.done:
            raise ValueError(
                f"the run is not done: it wants {self.wanted} more values, and "
                f"{len(self.pending)} batches are pending"
            )

    @property
    def done(self) -> bool:
        """Whether the run wants no more values."""
        self._settle()
        return self._ended

    @property
    def pending(self) -> tuple[Batch, ...]:
        """The batches that were asked for and not told, the oldest of each sampler first."""
        return tuple(
            Batch(spans, k, self._origin, state.nodes)
            for k, state in self._states().items()
            for spans in state.points.pending
        )

    @property
    def wanted(self) -> int:
        """The number of values that the run is sure to need still, pending ones included."""
        self._settle()
        return sum(x.wanted for x in self._states().values())

    def ask(self, size: int | None = None) -> Batch | None:
        """Return the next batch, of at most `size` nodes; by default about a million numbers.

        Returns None if the run is done, or wants nothing more until pending values come in.
        """
        s = self._s
        size = max(_BATCH_VALUES // s, 1) if size is None else checks.count("size", size, 1)
        self._settle()
        if size * s > _BATCH_VALUES:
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
        subject = "f returned" if isinstance(values, Summary | Good) else "tell got"
        spans = batch.spans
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
                self._take(state, values)
            state.points.close(batch.spans, spans)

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
        self._aim_at(goal)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run to an HDF5 file, without pickles. A failure leaves the old file whole."""
        data = self.encoded()
        with replacing(as_path(path)) as stream:
            stream.write(data)

    def __repr__(self) -> str:
        state = (
            "done" if self.done else f"{self.wanted} wanted, {len(self.pending)} batches pending"
        )
        return f"{type(self).__name__}({self.told} values told, {state})"
