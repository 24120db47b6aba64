"""What a run integrates with: the measure, the rule and its replicates, and what is promised."""

from __future__ import annotations

import hashlib
from typing import Any

import numpy as np

from .. import _data
from .._core.types import Words
from .._support import checks, limits
from .._support.frozen import Frozen, cached
from ..figures.composite import CompositeWeights
from ..measures import ProductMeasure
from ..nets import DigitalNet, DigitalSequence, Rule, niederreiter, sobol
from ..nets.net import point_count
from ..nets.rule import as_rule
from .goal import Goal
from .nodes import Nodes
from .proofs import Promise, Prover

_REPLICATES = 16  # with no rule
_PLAIN_N = 2**12  # with no rule and no tolerance
_FIRST_N = 2**8  # where doubling starts
_SCRAMBLE_BYTES = 4096, 1100  # of a replicate, and more for each of its components


def base_rule(rule: Any, s: int) -> Rule:
    """Check a rule, or return the default one."""
    if rule is None:
        checks.integer("the s of measure", s, 1, _data.NIEDERREITER_COORDINATES, "give a rule")
        return sobol(s) if s <= _data.SOBOL_COORDINATES else niederreiter(s)
    if as_rule("rule", rule).s != s:
        raise ValueError(f"rule has s = {rule.s} coordinates, but measure has s = {s}; see project")
    return rule


def scramble_keys(base: Rule, given: bool, replicates: Any, rng: Any) -> Words | None:
    """Return a row of keys for each Owen scramble, or None if the rule is used as it is."""
    generator, components = checks.generator(rng), base.s * base.interlacing
    if replicates is None and given:
        return None
    count = _REPLICATES if replicates is None else replicates
    count = checks.count("replicates", count, 1, limits.REPLICATES)
    size = count * (_SCRAMBLE_BYTES[0] + _SCRAMBLE_BYTES[1] * components)
    limits.require_memory(size, f"replicates = {count}", "use fewer, with more points")
    return generator.integers(2**64, size=(count, components), dtype=np.uint64)


class Plan(Frozen):
    """The replicates are the scrambles of `base` with the rows of `keys`, or else `base` itself."""

    measure: ProductMeasure
    base: Rule
    rule_given: bool
    keys: Words | None
    center: bool
    promise: Promise
    workers: int

    def __init__(
        self,
        measure: ProductMeasure,
        base: Rule,
        rule_given: bool,
        keys: Words | None,
        center: bool,
        promise: Promise,
        workers: int,
    ) -> None:
        self._set(measure=measure, base=base, rule_given=rule_given, keys=keys)
        self._set(center=center, promise=promise, workers=workers)

    def with_keys(self, keys: Words | None) -> Plan:
        """Return the same plan with other scrambles."""
        return self._with(**self.__getstate__() | {"keys": keys})

    @property
    def replicates(self) -> int:
        """How many there are."""
        return 1 if self.keys is None else len(self.keys)

    def _replicate(self, rule: Rule, k: int) -> Rule:
        if self.keys is None:
            return rule
        kind = DigitalNet if isinstance(rule, DigitalNet) else DigitalSequence
        return kind.from_parts(rule.parts.scrambled(self.keys[k]), {})

    @cached
    def prover(self) -> Prover:
        """What bounds the error of the mean of the replicates."""
        rule = self._replicate(self.base, 0)
        return Prover(rule, self.replicates, self.measure, self.promise, self.center, self.workers)

    @property
    def formula(self) -> CompositeWeights | None:
        """The weights, if they know the integrand."""
        weights = self.promise.weights
        return weights if isinstance(weights, CompositeWeights) else None

    def _cut(self, n: int) -> Rule:
        base = self.base
        return base.net((n - 1).bit_length()) if isinstance(base, DigitalSequence) else base

    def nodes(self, n: int, expected: int) -> Nodes:
        """Return the maker of the first n nodes of each replicate."""
        rule = self._cut(n)
        rules = {k: self._replicate(rule, k) for k in range(self.replicates)}
        return Nodes(self.measure.laws, rules, self.center, expected, self.workers, self.formula)

    def grid(self, n: int) -> int:
        """The nodes for one n are among those for a larger one if both have the same grid.

        It changes for the centred nodes of an unscrambled sequence, whose cells shrink.
        """
        return self._cut(n).digits if self.center and self.keys is None else 0

    @cached
    def digest(self) -> str:
        """Tells this plan's nodes from another's. A saved run keeps its first one."""
        parts, laws = self.base.parts, self.measure.laws
        arrays = [x for x in (parts.columns, parts.shift, parts.keys, self.keys) if x is not None]
        found = hashlib.sha256(b"".join(x.astype("<u8").tobytes() for x in arrays))
        found.update(bytes([self.center, parts.alpha]))
        found.update(laws.signatures.astype("<f8").tobytes() + laws.index.astype("<i8").tobytes())
        return found.hexdigest()[:32]

    def sizes(self, goal: Goal) -> tuple[int, int]:
        """Return the points of a replicate that a goal starts with, and the most that it allows."""
        n, fixed = goal.n, isinstance(self.base, DigitalNet)
        if n is None and not fixed and (goal.has_tolerance or not self.rule_given):
            n = min(_FIRST_N if goal.has_tolerance else _PLAIN_N, goal.max_n, self.base.n)
        n, room = point_count(self.base, n), limits.EVALUATIONS // self.replicates
        if n > room:
            raise ValueError(
                f"n = {n} times {self.replicates} replicates is past the limit of 2**48 evaluations"
            )
        if goal.has_tolerance and n > goal.max_n:
            raise ValueError(f"max_n = {goal.max_n} is below n = {n}, where the rule starts")
        return n, n if fixed else min(goal.max_n, self.base.n, room)
