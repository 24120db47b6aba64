"""The state of one sampler in a run: how many points it wants, which are out, and their sums."""

from __future__ import annotations

import math
from collections.abc import Iterable

from ..._core.types import Floats
from ..._support import limits
from ..estimation.replicate_means import ReplicateMeans, means_of
from ..estimation.statistics import Statistics
from ..evaluation.accumulator import Accumulator, Summary
from ..evaluation.nodes import Nodes, Reading, Span
from ..evaluation.sums import NO_GRAIN
from ..planning.plan import Plan
from ..planning.sampler import Sampler
from .pending import PendingPoints

_KEPT_BYTES = 40  # for a value that is kept, with the copies that sort it


class SamplerState:
    """Wants the first n points of each replicate. A larger n is a new state with the same sums."""

    def __init__(
        self,
        sampler: Sampler,
        plan: Plan,
        n: int,
        accumulator: Accumulator | None = None,
        pending: Iterable[tuple[Span, ...]] = (),
    ) -> None:
        self.sampler, self.n, self.blocks = sampler, n, plan.blocks
        self.estimand = plan.estimand
        self.accumulator, self.points = (
            accumulator or Accumulator(sampler.replicates),
            PendingPoints(pending),
        )
        self.points.extend(n, range(sampler.replicates), self.accumulator.spans())
        grain = max((1 << n.bit_length() - 1) // self.blocks, 1) if self.blocks else NO_GRAIN
        stratum, estimand = sampler.stratum, plan.estimand
        kept = n if estimand.estimator else plan.kept * (sampler in plan.samplers)
        # Only what turns values into sums goes to an executor.
        sent = estimand._replace(of=None, estimator=None)
        reading = Reading(
            stratum.weights,
            sent,
            sampler.formula,
            grain,
            kept,
            sampler.change,
            bool(estimand.estimator),
        )
        if estimand.estimator:
            size = (
                _KEPT_BYTES * n * sampler.replicates * (1 + math.prod(self.accumulator.shape or ()))
            )
            limits.require_memory(size, f"keeping the values of n = {n}", "lower n or max_n")
        laws, rules = stratum.product.laws, sampler.rules(n)
        self.nodes = Nodes(
            laws, stratum.transform, rules, sampler.center, self.wanted, sampler.workers, reading
        )
        self._means: ReplicateMeans | None = None
        self.judged: dict[int | None, Statistics] = {}  # see `Part.statistics`

    @property
    def wanted(self) -> int:
        """The number of values that are not told."""
        return self.n * self.sampler.replicates - self.accumulator.points

    @property
    def told(self) -> int:
        """The number of values that are."""
        return self.accumulator.points

    def add(self, summary: Summary) -> None:
        """Take in a batch."""
        self.accumulator.add(summary, self.nodes.reading)

    def striking(self) -> tuple[Floats, Floats | None]:
        """Return the nodes of the largest values in normal coordinates, and ln of their weights."""
        places = dict.fromkeys(x[1:3] for x in self.accumulator.largest if x.size > -math.inf)
        return self.nodes.normals([Span(k, i, i + 1) for k, i in places or [(0, 0)]])

    def means(self, confidence: float) -> ReplicateMeans:
        """Return the means, once every value is in."""
        if self._means is None:
            blocks = self.blocks * (self.n >= self.blocks)
            self._means = means_of(
                self.accumulator,
                self.n,
                blocks,
                confidence,
                self.sampler.stratum,
                self.estimand,
                self.nodes.may_fail,
            )
        return self._means
