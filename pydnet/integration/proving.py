"""`prove=`: weights from the code of f, and a rule that is built for them."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._support import checks, limits
from ..figures.composite import CompositeWeights
from ..figures.majorants import MOST_M
from ..measures.errors import InfiniteVariance
from ..measures.piecewise import Uniform
from ..nets import DigitalNet, Rule
from ..search import RepeatedComponentsWarning, cbc
from ..trace.errors import Origin
from .goal import Goal
from .plan import base_rule
from .proofs import Promise, Proof, Prover, UnreachableToleranceError

KINDS = ("deterministic", "probabilistic")
_PLAIN_M = 14  # with no n and no tolerance
_FIRST_M = 6
_CHEAP_N = 2**16  # a deterministic proof with so many points is always taken
_FAR_MORE = 32  # times the points of a probabilistic proof that a deterministic one may take
_PILOT = 8, 2**10  # scrambles and their points, for the size of the integral
_PILOT_SHARE = 0.8  # of the pilot's size that the integral is counted on to have


def checked_kind(prove: Any) -> str | None:
    """Return one of `KINDS`, "either", or None for no proof."""
    if isinstance(prove, str):
        return checks.choice("prove", prove, KINDS)
    return "either" if prove is not None and checks.flag("prove", prove) else None


class Choice(NamedTuple):
    """The arguments of a run."""

    rule: Rule
    replicates: int | None


class _Family(Prover):
    """Bounds of one kind, for the best rule of each size."""

    def __init__(
        self,
        kind: str,
        build: Callable[[int], list[Rule]],
        weights: CompositeWeights,
        replicates: int,
        center: bool,
        workers: int,
    ) -> None:
        promise = Promise(weights, 1.0, math.inf, False)
        super().__init__(None, replicates, weights.measure, promise, center, workers)
        self.kind, self.build, self.rules = kind, build, dict[int, Rule]()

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
    smooth = all(part.on_box for parts in weights.outputs for part in parts)

    def build(n: int) -> list[Rule]:
        m, sure = max((n - 1).bit_length(), 1), kind == "deterministic"
        if n != 1 << m or m > MOST_M + 2:  # a part of a lattice is a poor rule
            return [base_rule(None, measure.s)]
        options: dict[str, Any] = {"workers": workers, "figure": "auto" if sure else "mse"}
        with warnings.catch_warnings(action="ignore", category=RepeatedComponentsWarning):
            alphas = (1, 2) if sure and uniform and smooth else (1,)
            with contextlib.suppress(InfiniteVariance):  # a bounded f may still have a bound
                return [cbc(m, weights, measure, interlacing=alpha, **options) for alpha in alphas]
        return [base_rule(None, measure.s)]

    return build


def _tolerance(weights: CompositeWeights, goal: Goal) -> float:
    """Return the absolute tolerance to plan for. The run itself then proves `rtol`."""
    if not goal.rtol:
        return goal.atol or 0.0
    measure, generator = weights.measure, np.random.default_rng(0)
    rules = (base_rule(None, measure.s).randomize(rng=generator) for _ in range(_PILOT[0]))
    nodes = (measure.ppf(rule.points(_PILOT[1], center=True)) for rule in rules)
    means = np.array([weights.enclose(x).lo.mean(axis=0) for x in nodes])
    size = float((np.abs(means.mean(axis=0)) - 2 * means.std(axis=0)).min())
    if not size > 0 and not goal.atol:
        raise ValueError(
            "the integral cannot be told from zero, so no rtol can be proved; give atol"
        )
    return float(goal.tolerance(max(size, 0) * _PILOT_SHARE / (1 + 2 * goal.rtol)))


def choose(
    kind: str,
    weights: CompositeWeights,
    rule: Rule | None,
    replicates: Any,
    goal: Goal,
    center: bool,
    workers: int,
) -> tuple[Choice, int]:
    """Return the rule, the scrambles and the size with which a proof of a kind meets the goal."""
    kinds = list(KINDS) if kind == "either" else [kind]
    if replicates is not None:
        replicates = checks.count("replicates", replicates, 1, limits.REPLICATES)
        if kind == "deterministic":
            raise ValueError("a deterministic proof uses one rule as it is; leave out replicates")
        kinds = ["probabilistic"]
    given = None if rule is None else base_rule(rule, weights.s)
    families = {
        name: _Family(
            name,
            (lambda _: [given]) if given else _lattices(weights, name, workers),
            weights,
            replicates or 1,
            center,
            workers,
        )
        for name in kinds
    }
    fixed = goal.n or (given.n if isinstance(given, DigitalNet) else None)
    if given is not None and fixed is not None:
        checks.count("n", fixed, 1, given.n, f"the rule has 2**{given.m} points")
    first = fixed or min(1 << (_FIRST_M if goal.has_tolerance else _PLAIN_M), goal.max_n)
    usable = {
        name: x for name, x in families.items() if x.at(first).least(goal.confidence) < math.inf
    }
    if not usable:
        notes = "; ".join(note for family in families.values() for note in family.at(first).notes)
        raise Origin("the function").refusal(
            f"has no finite {' or '.join(kinds)} bound with this rule and measure ({notes})",
            "truncate the marginals, or try prove=True",
        )
    name, n = next(iter(usable)), first
    if goal.has_tolerance:
        most = (
            first
            if isinstance(given, DigitalNet)
            else min(goal.max_n, given.n if given else goal.max_n)
        )
        name, n = _cheaper(usable, _tolerance(weights, goal), goal.confidence, first, most)
    chosen = usable[name].rules[n]
    scramble = name == "probabilistic" and (
        replicates or chosen.randomization not in ("owen", "linear")
    )
    return Choice(chosen, (replicates or 1) if scramble else None), n


def _cheaper(
    families: dict[str, _Family], atol: float, confidence: float, first: int, most: int
) -> tuple[str, int]:
    """Take the deterministic proof, unless it costs far more."""
    (name, preferred), *others = families.items()
    for other, family in others:
        with contextlib.suppress(UnreachableToleranceError):
            return name, preferred.choose(atol, confidence, first, max(min(most, _CHEAP_N), first))
        with contextlib.suppress(UnreachableToleranceError):
            n = family.choose(atol, confidence, first, most)
            with contextlib.suppress(UnreachableToleranceError):
                return name, preferred.choose(atol, confidence, first, min(most, _FAR_MORE * n))
            return other, n
    return name, preferred.choose(atol, confidence, first, most)
