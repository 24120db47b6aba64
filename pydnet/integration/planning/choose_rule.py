"""`prove=`: weights from the code of f, and a rule that is built for them."""

from __future__ import annotations

import contextlib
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
from ...trace import derive_weights, recording_of
from ...trace.formula.errors import Origin
from ...weights import AnalyticWeights
from ..evaluation.integrand import Integrand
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
_CHEAP_N = 2**16  # a deterministic proof with so many points is always taken
_FAR_MORE = 32  # times the points of a probabilistic proof that a deterministic one may take
_PILOT = 8, 2**10  # scrambles and their points, for the size of the integral
_PILOT_SHARE = 0.8  # of the pilot's size that the integral is counted on to have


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
        self.build = _lattices(weights, kind, workers) if given is None else lambda _: [given]
        self.kind, self.rules = kind, dict[int, Rule]()

    def prove(self, n: int) -> Proof:
        best = None
        for rule in self.build(n):
            scrambled = rule.randomize(rng=0) if self.kind == "probabilistic" else rule
            proof = self.proof_of(scrambled, n, [self.kind])
            if best is None or proof.least(0.5) < best.least(0.5):
                best, self.rules[n] = proof, rule
        assert best is not None
        return best


def _lattices(weights: CompositeWeights, kind: str, workers: int) -> Callable[[int], list[Rule]]:
    measure = weights.measure
    uniform = all(isinstance(law, Uniform) for law in measure.laws.distinct)
    smooth = all(part.first(AnalyticWeights) for parts in weights.outputs for part in parts)

    def build(n: int) -> list[Rule]:
        m, sure = max((n - 1).bit_length(), 1), kind == "deterministic"
        if m > MOST_M + 2:
            return [base_rule(None, measure.s)]
        options: dict[str, Any] = {"workers": workers, "figure": "auto" if sure else "mse"}
        higher, candidates = sure and uniform and smooth, []
        with (
            warnings.catch_warnings(action="ignore", category=RepeatedComponentsWarning),
            contextlib.suppress(InfiniteVariance),  # a bounded f may still have a bound
        ):
            if n == 1 << m:
                alphas = (1, 2) if higher else (1,)
                candidates += [cbc(m, weights, measure, interlacing=x, **options) for x in alphas]
                if higher and measure.s << m <= SEARCH_STEPS:
                    options |= {"figure": "digit", "m_min": m}
                    candidates.append(sequence_search(m, weights, measure, rng=0, **options).net(m))
            elif measure.s << m <= SEARCH_STEPS:  # a part of a lattice is a poor rule
                options |= {"m_min": max(m - SEARCHED_SIZES, 1)}
                candidates += [
                    sequence_search(m, weights, measure, rng=0, **options),
                    base_rule(None, measure.s),
                ]
        return candidates or [base_rule(None, measure.s)]

    return build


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


def planned(options: Options, integrand: Integrand) -> Options:
    """Return the options with weights from the code of f, and rules that prove enough."""
    if integrand.is_compiled:
        raise Origin("the function").refusal("is compiled", "write it with NumPy")
    (f, vectorized, args), strata, goal = integrand, options.strata, options.goal
    weights = [
        derive_weights(recording_of(f, x, 1, vectorized, args), 1, options.estimand.log)
        for x in strata
    ]
    if options.estimand.log:  # the parts' bounds must be in one unit
        units = np.max([x.units for x in weights], axis=0)
        weights = [x.in_units(units) for x in weights]
        options = options._replace(estimand=options.estimand._replace(units=units))
    for own in weights:
        own.check_bounded()
    replicates, center = options.replicates, options.center is not False
    kinds = options.prove if replicates is None else ("probabilistic",)
    given = [None if x is None else base_rule(x, own.s) for x, own in zip(options.rules, weights)]
    families = {
        name: [
            _Family(name, k, x, own, replicates or 1, center, options.workers)
            for k, (x, own) in enumerate(zip(given, weights))
        ]
        for name in kinds
    }
    provers = {name: mixed(parts, strata) for name, parts in families.items()}
    least = min((x for x in given if x), key=lambda x: x.n, default=None)
    fixed = goal.n or (least.n if isinstance(least, DigitalNet) else None)
    if least is not None and fixed is not None:
        checks.count("n", fixed, 1, least.n, f"the rule has 2**{least.m} points")
    first = fixed or min(1 << (_FIRST_M if goal.has_tolerance else _PLAIN_M), goal.max_n)
    usable = {
        name: x for name, x in provers.items() if x.at(first).least(goal.confidence) < math.inf
    }
    if not usable:
        notes = "; ".join(note for prover in provers.values() for note in prover.at(first).notes)
        remedies = {
            "truncate the marginals": not all(x.measure.is_bounded for x in weights),
            "leave out rule": options.rule_given,
            "leave out replicates": replicates is not None and len(options.prove) > 1,
            "try prove=True": len(options.prove) == 1,
        }
        raise Origin("the function").refusal(
            f"has no finite {' or '.join(kinds)} bound with this rule and measure ({notes})",
            ", or ".join(advice for advice, applies in remedies.items() if applies),
        )
    name, n = next(iter(usable)), first
    tolerances = _tolerances(weights, strata, options.estimand, goal)
    if goal.has_tolerance:
        most = min(goal.max_n, least.n) if least else goal.max_n
        most = first if isinstance(least, DigitalNet) else most
        try:
            name, n = _cheaper(usable, tolerances, goal.confidence, first, most)
        except UnreachableToleranceError as error:
            raise advised(error, goal, "prove") from None
    rules = [family.rules[n] for family in families[name]]
    scramble = name == "probabilistic" and (
        replicates or len(rules) > 1 or rules[0].randomization not in ("owen", "linear")
    )
    return options._replace(
        goal=goal._replace(n=n, max_n=n if goal.has_tolerance else goal.max_n),
        rules=rules,
        rule_built=not options.rule_given,
        weights=weights,
        norms=[1.0] * len(strata),
        center=center,
        replicates=(replicates or 1) if scramble else None,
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
