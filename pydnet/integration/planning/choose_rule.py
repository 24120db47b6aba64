"""A proof from derivatives: weights from the code of f, and a rule that is built for them."""

from __future__ import annotations

import contextlib
import functools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..._core.types import Floats
from ..._support import checks
from ...figures.composite import CompositeWeights
from ...figures.majorants import MOST_M
from ...measures.core.errors import InfiniteVariance
from ...measures.joint.strata import Stratum
from ...measures.univariate.piecewise import Uniform
from ...nets import DigitalNet, Rule
from ...search import RepeatedComponentsWarning, cbc, sequence_search
from ...trace import Recording, derive_weights
from ...trace.formula.errors import Origin
from ...weights import AnalyticWeights
from ..problem.estimand import Estimand
from ..problem.goal import Goal
from ..problem.options import PROOF_KINDS, Options
from ..proof.mixing import mixed
from ..proof.prover import Promise, Proof, Prover
from .choose_size import UnreachableToleranceError, advised, allowed_error, guaranteed_size
from .sampler import base_rule

SEARCH_STEPS = 2**23  # points times coordinates of a search for weights: about a second
SEARCHED_SIZES = 6  # below the largest, that such a search counts
_PLAIN_M = 14  # with no n and no tolerance
_FIRST_M = 6
_TRIAL_M, _LOOK_BACK = (
    12,
    2,
)  # a large rule is judged by one of this size, and its rate over so many doublings
_CHEAP_N = 2**16  # a deterministic proof with so many points is always taken
_FAR_MORE = 32  # times the points of a probabilistic proof that a deterministic one may take
_PILOT = 8, 2**10  # scrambles and their points, for the size of the integral
_PILOT_SHARE = 0.8  # of the pilot's size that the integral is counted on to have

Builders = dict[
    str, Callable[[], Rule]
]  # of the rules of one size, by the way in which each is found


class _Family(Prover):
    """Bounds of one kind, for the best rule of each size."""

    def __init__(
        self,
        kind: str,
        part: int,
        given: Rule | None,
        weights: CompositeWeights,
        replicates: int,
        center: bool,
        workers: int,
    ) -> None:
        promise = Promise(weights, 1.0, math.inf, False)
        # These stand for the fresh scrambles that the run will draw.
        keys = np.arange(replicates, dtype=np.uint64) + np.uint64(part * replicates)
        super().__init__(None, replicates, weights.measure, promise, center, workers, keys)
        self.build = (
            _lattices(weights, kind, workers)
            if given is None
            else lambda _: {"given": lambda: given}
        )
        self.kind, self.rules, self.winner = kind, dict[int, Rule](), ""

    def prove(self, n: int) -> Proof:
        best, builders = None, self.build(n)
        if (
            n > 1 << _PLAIN_M and self.winner in builders
        ):  # a large rule is built only in the best way
            builders = {self.winner: builders[self.winner]}
        for way, build in builders.items():
            rule = build()
            scrambled = rule.randomize(rng=0) if self.kind == "probabilistic" else rule
            proof = self.proof_of(scrambled, n, [self.kind])
            if best is None or proof.least(0.5) < best.least(0.5):
                best, self.rules[n] = proof, rule
                self.winner = way if n >= max(1 << _TRIAL_M, *self.rules) else self.winner
        assert best is not None
        return best

    def rule_of_size(self, n: int) -> Rule:
        """Return the best rule. Its bound is computed only if there is a choice."""
        if n not in self.rules and n > 1 << _PLAIN_M and self.winner in (builders := self.build(n)):
            return builders[self.winner]()
        self.at(n)
        return self.rules[n]


def _lattices(weights: CompositeWeights, kind: str, workers: int) -> Callable[[int], Builders]:
    measure, sure = weights.measure, kind == "deterministic"
    uniform = all(isinstance(law, Uniform) for law in measure.laws.distinct)
    higher = (
        sure
        and uniform
        and all(part.first(AnalyticWeights) for parts in weights.outputs for part in parts)
    )
    sobol = functools.partial(base_rule, None, measure.s)

    def searched(search: Callable[..., Rule], m: int, **options: Any) -> Callable[[], Rule]:
        def build() -> Rule:
            with (
                warnings.catch_warnings(action="ignore", category=RepeatedComponentsWarning),
                contextlib.suppress(InfiniteVariance),  # a bounded f may still have a bound
            ):
                rule: Any = search(
                    m,
                    weights,
                    measure,
                    workers=workers,
                    **{"figure": "auto" if sure else "mse"} | options,
                )
                return rule.net(m) if options.get("figure") == "digit" else rule
            return sobol()

        return build

    def builders(n: int) -> Builders:
        m = max((n - 1).bit_length(), 1)
        cheap = measure.s << m <= SEARCH_STEPS
        if m > MOST_M + 2 or (n != 1 << m and not cheap):
            return {"Sobol'": sobol}
        if n != 1 << m:  # a part of a lattice is a poor rule
            return {
                "sequence": searched(sequence_search, m, rng=0, m_min=max(m - SEARCHED_SIZES, 1)),
                "Sobol'": sobol,
            }
        ways = {
            f"lattice {x}": searched(cbc, m, interlacing=x) for x in ((1, 2) if higher else (1,))
        }
        return ways | (
            {"net": searched(sequence_search, m, rng=0, figure="digit", m_min=m)}
            if higher and cheap
            else {}
        )

    return builders


def _pilot(weights: CompositeWeights) -> Floats:
    """Return the means of the formula over a few small scrambles."""
    measure, generator = weights.measure, np.random.default_rng(0)
    rules = (base_rule(None, measure.s).randomize(rng=generator) for _ in range(_PILOT[0]))
    nodes = (measure.ppf(rule.points(_PILOT[1], center=True)) for rule in rules)
    return np.reshape([weights.enclose(x).lo.mean(axis=0) for x in nodes], (-1, *weights.shape))


def _tolerances(
    weights: Sequence[CompositeWeights], strata: Sequence[Stratum], estimand: Estimand, goal: Goal
) -> dict[str, float]:
    """Return the bound on the means to plan for, of each kind. The run itself proves the goal."""
    if not goal.relative.any() and not estimand.is_function:
        goal.check_shape(weights[0].shape)
        return dict.fromkeys(PROOF_KINDS, float(goal.absolute.min()))
    means: Any = sum(stratum.factor * _pilot(x) for x, stratum in zip(weights, strata))
    results = np.array([estimand.at(row) for row in means])
    size = np.maximum(np.abs(results.mean(axis=0)) - 2 * results.std(axis=0), 0)
    tolerance = goal.tolerance(size * _PILOT_SHARE / (1 + 2 * goal.relative))
    if not goal.has_tolerance:  # `of` must be readable all the same
        tolerance = np.full(size.shape, math.inf)
    if not tolerance.all():
        raise ValueError(
            "the integral cannot be told from zero, so no rtol can be proved; give atol"
        )
    share = _PILOT_SHARE if estimand.is_function else 1
    allowed = allowed_error(estimand, means.mean(axis=0), tolerance * share)
    shared_risk = math.sqrt(means[0].size) if estimand.is_function else 1
    return {"deterministic": allowed, "probabilistic": allowed / shared_risk}


class SmoothPlan:
    """The kind of proof and the size that serve a goal.

    Without a tolerance, the rule is built last.
    """

    def __init__(self, options: Options, recordings: Sequence[Recording]) -> None:
        strata, goal = options.strata, options.goal
        weights = [derive_weights(x, 1, options.estimand.log) for x in recordings]
        if options.estimand.log:  # the parts' bounds must be in one unit
            units = np.max([x.units for x in weights], axis=0)
            weights = [x.in_units(units) for x in weights]
            options = options._replace(estimand=options.estimand._replace(units=units))
        for own in weights:
            own.check_bounded("leave out rule and replicates, so that cells can prove it")
        self._options, self._weights = options, weights
        given = [
            None if x is None else base_rule(x, own.s) for x, own in zip(options.rules, weights)
        ]
        settings = options.replicates or 1, options.center is not False, options.workers
        self._families = {
            name: [
                _Family(name, k, x, own, *settings)
                for k, (x, own) in enumerate(zip(given, weights))
            ]
            for name in (options.prove if options.replicates is None else ("probabilistic",))
        }
        self._provers = {name: mixed(parts, strata) for name, parts in self._families.items()}
        least = min((x for x in given if x), key=lambda x: x.n, default=None)
        fixed = goal.n or (least.n if isinstance(least, DigitalNet) else None)
        if least is not None and fixed is not None:
            checks.count("n", fixed, 1, least.n, f"the rule has 2**{least.m} points")
        self.n = fixed or min(1 << (_FIRST_M if goal.has_tolerance else _PLAIN_M), goal.max_n)
        self._tried = (
            self.n if goal.has_tolerance or least or self.n <= 1 << _PLAIN_M else 1 << _TRIAL_M
        )
        usable = self._usable(all_kinds=goal.has_tolerance)
        self.kind, tolerances = (
            next(iter(usable)),
            _tolerances(weights, strata, options.estimand, goal),
        )
        if goal.has_tolerance:
            most = min(goal.max_n, least.n) if least else goal.max_n
            try:
                self.kind, self.n = _cheaper(
                    usable,
                    tolerances,
                    goal.confidence,
                    self.n,
                    self.n if isinstance(least, DigitalNet) else most,
                )
            except UnreachableToleranceError as error:
                raise advised(error, goal, "prove") from None
            self._tried = self.n

    def _usable(self, all_kinds: bool) -> dict[str, Prover]:
        options, usable = self._options, dict[str, Prover]()
        for name, prover in self._provers.items():
            if (all_kinds or not usable) and prover.at(self._tried).least(
                options.goal.confidence
            ) < math.inf:
                usable[name] = prover
        if usable:
            return usable
        notes = "; ".join(
            note for prover in self._provers.values() for note in prover.at(self._tried).notes
        )
        remedies = {
            "truncate the marginals": not all(x.measure.is_bounded for x in self._weights),
            "leave out rule": options.rule_given,
            "leave out replicates": options.replicates is not None and len(options.prove) > 1,
            "try prove=True": len(options.prove) == 1,
        }
        raise Origin("the function").refusal(
            f"has no finite {' or '.join(self._provers)} bound with this rule and measure "
            f"({notes})",
            ", or ".join(advice for advice, applies in remedies.items() if applies),
        )

    @property
    def outlook(self) -> tuple[int, float, bool]:
        """The points of all parts, about the bound on the means that they give, and whether it is
        sure."""
        prover, confidence = self._provers[self.kind], self._options.goal.confidence
        bound = prover.at(self._tried).least(confidence)
        if self._tried < self.n and bound:
            before = prover.at(self._tried >> _LOOK_BACK).least(confidence)
            rate = max(math.log2(before / bound) / _LOOK_BACK if before < math.inf else 0, 0.5)
            bound *= (self._tried / self.n) ** min(rate, 2)
        return self.n * len(self._weights), bound, self.kind == "deterministic"

    @property
    def spread(self) -> float:
        """About the deviation of f."""
        x = self._weights[0].measure.ppf(
            np.random.default_rng(0).random((2**8, self._weights[0].s))
        )
        return (
            float(np.ptp(self._weights[0].enclose(x).hi, axis=0).max() / 6)
            * self._options.strata[0].factor
        )

    def options(self) -> Options:
        """Return the options with the weights, and rules that prove enough."""
        options, n, families = self._options, self.n, self._families[self.kind]
        rules = [family.rule_of_size(n) for family in families]
        scramble = self.kind == "probabilistic" and (
            options.replicates or len(rules) > 1 or rules[0].randomization not in ("owen", "linear")
        )
        return options._replace(
            goal=options.goal._replace(
                n=n, max_n=n if options.goal.has_tolerance else options.goal.max_n
            ),
            rules=rules,
            rule_built=not options.rule_given,
            weights=self._weights,
            norms=[1.0] * len(rules),
            center=options.center is not False,
            replicates=(options.replicates or 1) if scramble else None,
        )


def _cheaper(
    provers: dict[str, Prover],
    tolerances: dict[str, float],
    confidence: float,
    first: int,
    most: int,
) -> tuple[str, int]:
    """Take the deterministic proof, unless it costs far more."""

    def size(kind: str, limit: int) -> int:
        return guaranteed_size(
            provers[kind], tolerances[kind], confidence, first, max(min(most, limit), first)
        )

    preferred, *others = provers
    for other in others:
        with contextlib.suppress(UnreachableToleranceError):
            return preferred, size(preferred, _CHEAP_N)
        with contextlib.suppress(UnreachableToleranceError):
            n = size(other, most)
            with contextlib.suppress(UnreachableToleranceError):
                return preferred, size(preferred, _FAR_MORE * n)
            return other, n
    return preferred, size(preferred, most)
