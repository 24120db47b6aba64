"""The state of one sampler in a run: how many points it wants, which are out, and their sums."""

from __future__ import annotations

from collections.abc import Iterable

from .ledger import Ledger
from .nodes import Nodes, Reading, Span
from .plan import Plan
from .sampler import Sampler
from .samples import Sample, sample_of
from .tally import Tally

_NO_GRAIN = 2**64


class Strand:
    """Wants the first n points of each replicate. Growing makes a new strand with its tally."""

    def __init__(
        self,
        sampler: Sampler,
        plan: Plan,
        n: int,
        tally: Tally | None = None,
        pending: Iterable[tuple[Span, ...]] = (),
        pilot: int = 0,
    ) -> None:
        """The values at the first `pilot` points of each replicate are kept."""
        self.sampler, self.n, self.blocks = sampler, n, plan.blocks
        self.tally, self.ledger = tally or Tally(sampler.replicates), Ledger(pending)
        self.ledger.extend(n, sampler.replicates, self.tally.spans())
        grain = max((1 << n.bit_length() - 1) // self.blocks, 1) if self.blocks else _NO_GRAIN
        stratum, (_, controls, log) = sampler.stratum, plan.estimand
        reading = Reading(stratum.stretch, controls, log, sampler.formula, grain, pilot)
        laws, rules = stratum.product.laws, sampler.rules(n)
        self.nodes = Nodes(
            laws, stratum.transform, rules, sampler.center, self.wanted, sampler.workers, reading
        )
        self._sample: Sample | None = None

    @property
    def wanted(self) -> int:
        """The number of values that are not told."""
        return self.n * self.sampler.replicates - self.tally.points

    def sample(self, confidence: float) -> Sample:
        """Return the means, once every value is in."""
        if self._sample is None:
            blocks = self.blocks * (self.n >= self.blocks)
            self._sample = sample_of(self.tally, self.n, blocks, confidence, self.sampler.stratum)
        return self._sample
