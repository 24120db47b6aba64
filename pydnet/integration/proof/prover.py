"""What is proved of the error of a rule's mean, before f is called."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core.types import Words
from ..._support import checks
from ..._support.interval import EPS, Interval
from ..._support.rounding import Wide
from ...bounds import selection
from ...bounds.methods import NoBoundError, Question
from ...bounds.selection import Bound
from ...figures.composite import CompositeWeights, domain_for
from ...measures import ProductMeasure
from ...measures.joint.domain import unbounded
from ...nets import Rule
from ...weights import AnalyticWeights
from ...weights.base import Weights, as_weights, dual_exponent
from ...weights.estimates import is_estimated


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
        # P(|error - bias| >= t deviation) <= 1 / t^2, and the bias is at most the floor.
        return self.deviation and self.deviation.times(
            1 / (1 - Interval(confidence)).sqrt(), floor_too=False
        )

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


def are_independent(keys: Sequence[Words | None]) -> bool:
    """Tell whether Owen scrambles are independent: no key of one may occur again."""
    words = [x.ravel() for x in keys if x is not None]
    return len(words) == len(keys) and len(np.unique(np.hstack(words))) == sum(map(len, words))


class Prover:
    """Bounds the error of the mean of `replicates` copies of a rule.

    `keys` are those of all their Owen scrambles, if that is what they are.
    """

    def __init__(
        self,
        rule: Rule | None,
        replicates: int,
        measure: ProductMeasure,
        promise: Promise,
        center: bool,
        workers: int,
        keys: Words | None = None,
    ) -> None:
        self.keys = keys
        self.rule, self.replicates, self.measure = rule, replicates, measure
        self.promise, self.center, self.workers = promise, center, workers
        self.known: dict[int, Proof] = {}

    def at(self, n: int) -> Proof:
        """Return the bounds for n points of each replicate."""
        if n not in self.known:
            self.known[n] = self.prove(n)
        return self.known[n]

    def prove(self, n: int) -> Proof:
        """Compute `at`."""
        assert self.rule is not None
        return self.proof_of(self.rule, n, ["deterministic", "probabilistic"])

    def proof_of(self, rule: Rule, n: int, kinds: list[str]) -> Proof:
        """Return the bounds of some kinds for n points of a rule."""
        (weights, norm, p, estimated), measure = self.promise, self.measure
        error, deviation, notes = None, None, []
        if weights is None and norm is None:
            return Proof()
        if weights is None or norm is None:
            if fault := unbounded(measure, measure.s):
                notes.append(f"no deterministic bound: {fault}")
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
                # The mean of R independent scrambles has 1 / R of the variance, but the same bias.
                count = self.replicates if are_independent([self.keys]) else 1
                deviation = deviation.times(1 / Interval(count).sqrt(), floor_too=False)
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
