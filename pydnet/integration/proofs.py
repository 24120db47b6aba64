"""What is proved of an integral before f is called, and the choice of n that follows from it."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from .._support import checks, limits
from .._support.rounding import Wide, times, up
from ..bounds.best import error_bound, scrambled_error
from ..bounds.sharp import drift_bound
from ..measures.levels import InfiniteVariance
from ..measures.marginal import GRID_BITS
from ..measures.product import ProductMeasure
from ..nets import Rule
from ..norms import EstimatedNorm, EstimatedWeights
from ..weights.base import as_weights

_QUICK_STEPS = 2**27  # points times coordinates of a bound that comes at once


class UnreachableToleranceError(ValueError):
    """No n that is allowed can guarantee `atol`. The bound `best` was reached with `n` points."""

    best: float
    n: int


class Proof(NamedTuple):
    """The bounds for some n, without the rounding of the sum."""

    bound: float | None = None
    method: str | None = None
    deviation: float | None = None  # of the mean of the replicates
    bias: float = 0.0
    notes: tuple[str, ...] = ()

    def radius(self, confidence: float) -> float:
        """Return the half-width of Chebyshev's interval."""
        if self.deviation is None:
            return math.inf
        return up(self.deviation / math.sqrt(1 - confidence) + self.bias, 4)

    def stopped(self, doublings: int) -> Proof:
        """Return what still holds if the values of f chose to stop after this many doublings.

        Stop k gets the share 1 / ((k + 1)(k + 2)) of the risk, and those shares sum to 1.
        """
        if self.deviation is None:
            return self
        factor = math.sqrt((doublings + 1) * (doublings + 2))
        return self._replace(deviation=up(self.deviation * factor, 2))

    def least(self, confidence: float) -> float:
        """Return the least error that is guaranteed, surely or with that confidence."""
        return min(math.inf if self.bound is None else self.bound, self.radius(confidence))


class Prover:
    """Bounds the error of the mean of `replicates` independent copies of a rule."""

    def __init__(
        self,
        rule: Rule,
        replicates: int,
        measure: ProductMeasure,
        weights: Any,
        norm: Any,
        p: Any,
        workers: int,
    ) -> None:
        self.rule, self.replicates, self.measure = rule, replicates, measure
        self.p, self.workers = p, workers
        checks.dual_exponent(p)
        self.weights = None if weights is None else as_weights(weights, measure.s)
        self.norm = None if norm is None else checks.real("norm", norm, 0, math.inf, "[)")
        self.estimated = isinstance(weights, EstimatedWeights) or isinstance(norm, EstimatedNorm)
        self._known: dict[int, Proof] = {}

    def at(self, n: int) -> Proof:
        """Return the bounds for n points of each replicate."""
        if n not in self._known:
            self._known[n] = self._prove(n)
        return self._known[n]

    def _prove(self, n: int) -> Proof:
        rule, weights, norm, measure = self.rule, self.weights, self.norm, self.measure
        notes = []
        if not measure.is_bounded:
            first = int(measure.box.lengths.argmax())
            notes.append(f"no deterministic bound: marginal {first} is unbounded")
        if weights is None or norm is None:
            if weights is not None or norm is not None:
                notes.append("no bounds: they need both weights and norm")
            return Proof(notes=tuple(notes))
        proof = Proof(bias=times(norm, drift_bound(weights, Wide(measure._drift()))))
        if measure.is_bounded:
            found = error_bound(rule, weights, measure, n=n, p=self.p, workers=self.workers)
            proof = proof._replace(
                bound=up(times(norm, found.value) + proof.bias), method=found.method
            )
        if self.estimated:
            notes.append("nothing is proved: the weights or the norm are estimates")
        elif rule.randomization in ("owen", "linear") and rule.interlacing > 1:
            notes.append("no rmse_bound: the rule is interlaced")
        elif rule.randomization in ("owen", "linear"):
            try:
                deviation = scrambled_error(rule, n, weights, measure, self.workers)
                proof = proof._replace(
                    deviation=times(norm, up(deviation / math.sqrt(self.replicates), 2))
                )
            except InfiniteVariance as error:
                notes.append(f"no rmse_bound: {error}")
        return proof._replace(notes=tuple(notes))

    def can_guarantee(self, n: int) -> bool:
        """Tell whether any bound applies, by trying n points."""
        proof = self.at(n)
        return not self.estimated and (proof.bound is not None or proof.deviation is not None)

    def choose(self, atol: float, confidence: float, first: int, most: int) -> int:
        """Return `first`, or the first power of two up to `most` that guarantees `atol`.

        No bound here falls faster than 1 / N, or N^-3/2 for a deviation, but for a small factor.
        That rules out sizes without the cost of their bounds.
        """
        steps = limits.KERNEL_WORK // self.rule.s
        top = min(most, 2**limits.KERNEL_M, steps).bit_length() - 1
        n = first
        while (proof := self.at(n)).least(confidence) > atol:
            m = n.bit_length() - 1
            hopeful = [
                k for k in range(m + 1, top + 1) if self._hope(proof, k - m, confidence) <= 4 * atol
            ]
            if not hopeful and (m >= min(GRID_BITS, top)):
                raise self._refusal(atol, confidence, n, top)
            n = 2 ** (min(hopeful[:1] + [GRID_BITS, top]) if m < GRID_BITS else hopeful[0])
        return n

    @staticmethod
    def _hope(proof: Proof, doublings: int, confidence: float) -> float:
        """Extrapolate at the best rates; the bias, which stays, is counted four times."""
        bound = None if proof.bound is None else proof.bound / 2**doublings
        deviation = None if proof.deviation is None else proof.deviation / 8 ** (doublings / 2)
        return Proof(bound, None, deviation).least(confidence) + 4 * proof.bias

    def _refusal(
        self, atol: float, confidence: float, n: int, top: int
    ) -> UnreachableToleranceError:
        quick = min(top, (_QUICK_STEPS // self.rule.s).bit_length() - 1)
        if (
            all(marginal._closed_form for marginal in self.measure._distinct)
            or quick <= GRID_BITS + 2
        ):
            n = max(n, 2**quick)
        proof, doublings = self.at(n), top - n.bit_length() + 1
        message = (
            f"atol = {atol:g} cannot be guaranteed within max_n or the rule's size: the best bound "
            f"found is {proof.least(confidence):.3g}, with n = {n}"
        )
        if doublings > 0:
            hope = self._hope(proof, doublings, confidence)
            message += f", and 2**{top} points would reach about {hope:.1g} at best"
        error = UnreachableToleranceError(
            f"{message}. Raise atol or max_n, or leave out norm to get an estimated error"
        )
        error.best, error.n = proof.least(confidence), n
        return error
