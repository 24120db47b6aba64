"""What is proved of an integral before f is called, and the choice of n that follows from it."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from .._support import checks, limits
from .._support.interval import EPS, Interval
from .._support.rounding import Wide
from ..bounds import selection
from ..bounds.methods import NoBoundError, Question
from ..bounds.selection import Bound
from ..figures.composite import CompositeWeights, domain_for
from ..measures import ProductMeasure
from ..measures.domain import unbounded
from ..measures.law import GRID_BITS
from ..nets import Rule
from ..weights import AnalyticWeights
from ..weights.base import Weights, as_weights, dual_exponent
from ..weights.estimates import is_estimated

_QUICK_STEPS = 2**27  # points times coordinates of a bound that comes at once
_ORDERS = 64  # of POD weights that a bound keeps, as a rule
_LEAST_TRUSTED = 11
_MARGIN = 4  # by which a bound may beat its rate
_LOOK_BACK = 4  # doublings over which a rate is measured
_QUICKENING = 1.5  # by which it may still grow


class UnreachableToleranceError(ValueError):
    """No n that is allowed can guarantee `atol`. The bound `best` was reached with `n` points."""

    best: float
    n: int


class Promise(NamedTuple):
    """What the user says of f's derivatives."""

    weights: Weights | None
    norm: float | None
    p: float
    estimated: bool

    @classmethod
    def checked(cls, weights: Any, norm: Any, p: Any, measure: ProductMeasure) -> Promise:
        """Check the arguments."""
        if weights is not None:
            domain_for(as_weights(weights, measure.s), measure, "measure")
        if isinstance(weights, CompositeWeights) and norm is not None and norm != 1:
            raise ValueError(
                f"norm must be 1 for weights from norms.derive, not {checks.show(norm)}"
            )
        return cls(
            weights,
            None if norm is None else checks.real("norm", norm, 0, math.inf, "[)"),
            checks.real("p", p, 1, math.inf, "[]"),
            is_estimated(norm) or (weights is not None and weights.estimated),
        )


class Proof(NamedTuple):
    """The bounds for some n, without the rounding of the sum."""

    error: Bound | None = None
    deviation: Bound | None = None  # of the mean of the replicates; its floor is a bias
    notes: tuple[str, ...] = ()

    def chebyshev(self, confidence: float) -> Bound | None:
        """Return the half-width of Chebyshev's interval."""
        factor = 1 / (1 - Interval(confidence)).sqrt()
        return self.deviation and self.deviation.times(factor, floor_too=False)

    def stopped(self, doublings: int) -> Proof:
        """Return what still holds if the values of f chose to stop after this many doublings.

        Stop k gets the share 1 / ((k + 1)(k + 2)) of the risk, and those shares sum to 1.
        """
        factor = Interval((doublings + 1) * (doublings + 2)).sqrt()
        return self._replace(deviation=self.deviation and self.deviation.times(factor, False))

    def bounds(self, confidence: float) -> list[Bound]:
        """Return the errors that are guaranteed, surely or with that confidence."""
        return [bound for bound in (self.error, self.chebyshev(confidence)) if bound]

    def least(self, confidence: float) -> float:
        """Return the least of them."""
        return min((bound.value for bound in self.bounds(confidence)), default=math.inf)

    def forecast(
        self, confidence: float, doublings: int, margin: float = 1, rate: float = math.inf
    ) -> float:
        """Return what `least` could fall to at best, if each bound beat its rate by a margin."""
        return min(
            bound.falling * 2.0 ** (-min(bound.rate, rate) * doublings) / margin + bound.floor
            for bound in self.bounds(confidence)
        )


class Prover:
    """Bounds the error of the mean of `replicates` independent copies of a rule."""

    def __init__(
        self,
        rule: Rule | None,
        replicates: int,
        measure: ProductMeasure,
        promise: Promise,
        center: bool,
        workers: int,
    ) -> None:
        self.rule, self.replicates, self.measure = rule, replicates, measure
        self.promise, self.center, self.workers = promise, center, workers
        self._known: dict[int, Proof] = {}

    def at(self, n: int) -> Proof:
        """Return the bounds for n points of each replicate."""
        if n not in self._known:
            self._known[n] = self.prove(n)
        return self._known[n]

    def prove(self, n: int) -> Proof:
        """Compute `at`."""
        assert self.rule is not None
        return self.proof_of(self.rule, n, ["deterministic", "probabilistic"])

    def proof_of(self, rule: Rule, n: int, kinds: list[str]) -> Proof:
        """Return the bounds of some kinds for n points of a rule."""
        (weights, norm, p, estimated), measure = self.promise, self.measure
        error, deviation, notes = None, None, []
        if weights is None or norm is None:
            if fault := unbounded(measure, measure.s):
                notes.append(f"no deterministic bound: {fault}")
            if weights is not None or norm is not None:
                notes.append("no bounds: they need both weights and norm")
            return Proof(notes=(*notes, *measure.laws.caveats()))
        q = dual_exponent(weights, p)
        question = Question(
            rule, weights, domain_for(weights, measure), q, self.workers, self.center, rough=True
        )
        try:
            if "deterministic" in kinds:
                error = selection.least(selection.on_the_error, question, n).times(norm)
                notes += selection.remarks(error) if isinstance(weights, AnalyticWeights) else []
        except NoBoundError as obstacle:
            notes.append(f"no deterministic bound: {obstacle}")
        if estimated:
            notes.append("nothing is proved: the weights or the norm are estimates")
        elif rule.randomization in ("owen", "linear") and "probabilistic" in kinds:
            try:
                deviation = selection.least(selection.on_the_deviation, question, n).times(norm)
                deviation = deviation.times(1 / Interval(self.replicates).sqrt(), floor_too=False)
            except NoBoundError as obstacle:
                notes.append(f"no rmse_bound: {obstacle}")
        if deviation and not weights.higher_order:  # those of higher order count it
            # On [0, 1] the cut of a point to a float is not in a law's drift.
            unit = Wide((measure.box.a == 0) & (measure.box.b == 1))
            cut = (weights.structure.singles() * unit).total().interval() * EPS * norm
            deviation = deviation._replace(floor=(cut + deviation.floor).upper)
        notes += measure.laws.caveats(tails=bool(error or deviation))
        return Proof(error, deviation, tuple(notes))

    def can_guarantee(self, n: int) -> bool:
        """Tell whether any bound applies, by trying n points."""
        return not self.promise.estimated and bool(self.at(n).error or self.at(n).deviation)

    def choose(self, atol: float, confidence: float, first: int, most: int) -> int:
        """Return `first`, or the first power of two up to `most` that guarantees `atol`.

        Each bound knows how fast it can fall, which rules out sizes without the cost of theirs.
        """
        steps = limits.KERNEL_WORK // self.measure.s
        top = min(most, 2**limits.KERNEL_M, steps).bit_length() - 1
        # A forecast may refuse from the marginals' least grid on, or sooner if that size is slow.
        n, trusted = first, min(GRID_BITS, top, max(self._quick_m(), _LEAST_TRUSTED))
        while (proof := self.at(n)).least(confidence) > atol:
            m = n.bit_length() - 1
            sizes = range(m + 1, top + 1)
            rate = self._rate(n, confidence)
            hopeful = [k for k in sizes if proof.forecast(confidence, k - m, _MARGIN, rate) <= atol]
            if not hopeful and m >= trusted:
                raise self._refusal(atol, confidence, n, top)
            n = 2 ** (min([*hopeful[:1], trusted]) if m < trusted else hopeful[0])
        return n

    def _quick_m(self) -> int:
        """Return the largest m whose bound comes at once."""
        weights = self.promise.weights
        orders = 1 if weights is None or weights.higher_order else weights.structure.rows
        return (_QUICK_STEPS // self.measure.s // min(orders or 1, _ORDERS)).bit_length() - 1

    def _rate(self, n: int, confidence: float) -> float:
        """Return a rate that the bounds will not beat from n on, as far as their past shows.

        Those of higher order seldom reach their best rate, and level off where rounding sets in.
        """
        weights, now = self.promise.weights, self.at(n).least(confidence)
        if n < 2**GRID_BITS or weights is None or not weights.higher_order or not now < math.inf:
            return math.inf
        before = self.at(1 << n.bit_length() - 1 - _LOOK_BACK).least(confidence)
        return max(math.log2(before / now) / _LOOK_BACK, 0) * _QUICKENING

    def _refusal(
        self, atol: float, confidence: float, n: int, top: int
    ) -> UnreachableToleranceError:
        quick = min(top, self._quick_m())
        cheap = all(law.closed_form for law in self.measure.laws.distinct)
        if self.promise.weights is not None and self.promise.weights.higher_order:
            n = min(self._known, key=lambda size: self.at(size).least(confidence))
        elif cheap or quick <= GRID_BITS + 2:
            n = max(n, 2**quick)
        proof, doublings = self.at(n), top - n.bit_length() + 1
        message = (
            f"atol = {atol:g} cannot be guaranteed within max_n or the rule's size: the best bound "
            f"found is {proof.least(confidence):.3g}, with n = {n}"
        )
        if doublings > 0:
            best = proof.forecast(confidence, doublings, rate=self._rate(n, confidence))
            message += f", and 2**{top} points would reach about {best:.1g} at best"
        error = UnreachableToleranceError(
            f"{message}. Raise atol or max_n, or leave out norm to get an estimated error"
        )
        error.best, error.n = proof.least(confidence), n
        return error
