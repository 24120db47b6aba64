"""What a run integrates with: a sampler for each part of the measure, and what it estimates."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.types import Words
from .._support import checks, limits
from .._support.frozen import Frozen, cached
from ..measures.strata import Stratum
from ..nets import DigitalNet, Rule
from ..nets.net import point_count
from .controls import blocks_for
from .estimand import Estimand
from .goal import Goal
from .mixing import mixed
from .proofs import Promise, Prover
from .sampler import Sampler, base_rule
from .statistics import BLOCKS
from .tailoring import PILOT_N

_REPLICATES = 16  # with no rule
_PLAIN_N = 2**12  # with no rule and no tolerance
_FIRST_N = 2**8  # where doubling starts
_SCRAMBLE_BYTES = 4096, 1100  # of a replicate, and more for each of its components


def for_each(name: str, value: Any, strata: Sequence[Stratum]) -> list[Any]:
    """Return an argument for each part of a measure: a list's entries, or the same for all."""
    if not isinstance(value, list) or len(strata) == 1 != len(value):
        return [value] * len(strata)
    if len(value) != len(strata):
        raise ValueError(f"{name} lists {len(value)} entries, but measure has {len(strata)} parts")
    return value


def _keys(base: Rule, count: int, generator: np.random.Generator) -> Words:
    components = base.s * base.interlacing
    size = count * (_SCRAMBLE_BYTES[0] + _SCRAMBLE_BYTES[1] * components)
    limits.require_memory(size, f"replicates = {count}", "use fewer, with more points")
    return generator.integers(2**64, size=(count, components), dtype=np.uint64)


class Plan(Frozen):
    """All samplers have as many replicates. `chosen` says that the method is pydnet's."""

    samplers: tuple[Sampler, ...]
    estimand: Estimand
    rule_given: bool
    chosen: bool

    def __init__(
        self, samplers: Sequence[Sampler], estimand: Estimand, rule_given: bool, chosen: bool
    ) -> None:
        self._set(samplers=tuple(samplers), estimand=estimand, rule_given=rule_given, chosen=chosen)
        if estimand.controls and any(x.promise.weights is not None for x in samplers):
            raise ValueError("controls cannot lower a proved bound; give them, or prove or weights")
        if any(x.stratum.stretch and x.promise.weights is not None for x in samplers):
            raise ValueError("weights prove nothing on a Box with an infinite side; give a measure")

    @classmethod
    def checked(
        cls,
        strata: Sequence[Stratum],
        estimand: Estimand,
        *,
        rule: Any,
        promise: tuple[Any, Any, Any],
        center: Any,
        replicates: Any,
        rng: Any,
        workers: int,
    ) -> Plan:
        """Check the arguments; `promise` has weights, norm and p."""
        generator, samplers = checks.generator(rng), []
        count = _REPLICATES if replicates is None else replicates
        count = checks.count("replicates", count, 1, limits.REPLICATES)
        lists = {"rule": rule, "weights": promise[0], "norm": promise[1]}
        for stratum, given, weights, norm in zip(
            strata, *(for_each(name, value, strata) for name, value in lists.items())
        ):
            product = stratum.product
            base, own = (
                base_rule(given, product.s),
                Promise.checked(weights, norm, promise[2], product),
            )
            usual = not product.is_bounded or (weights is not None and weights.higher_order)
            centred = usual if center is None else checks.flag("center", center)
            keys = (
                None if replicates is None and rule is not None else _keys(base, count, generator)
            )
            samplers.append(Sampler(stratum, base, keys, centred, own, workers))
        return cls(samplers, estimand, rule is not None, False)

    def choosing(self, replicates: int) -> Plan:
        """Return the plan of pydnet's choice with the first few of these replicates."""
        samplers = [x.but(keys=x.keys[:replicates]) for x in self.samplers if x.keys is not None]
        return Plan(samplers, self.estimand, self.rule_given, True)

    @property
    def replicates(self) -> int:
        """How many there are."""
        return self.samplers[0].replicates

    @property
    def s(self) -> int:
        """The most coordinates of a part."""
        return max(x.base.s for x in self.samplers)

    @property
    def promise(self) -> Promise:
        """That of the first part."""
        return self.samplers[0].promise

    @property
    def has_promise(self) -> bool:
        """Whether any part has weights."""
        return any(x.promise.weights is not None for x in self.samplers)

    @property
    def blocks(self) -> int:
        """How many equal parts of each replicate keep their own sums; 0 for none."""
        controls = self.estimand.controls
        fitted = max(blocks_for(len(controls.means), self.replicates), BLOCKS) if controls else 0
        return max(BLOCKS * self.chosen, fitted)

    @property
    def pilot(self) -> int:
        """How many first values of each replicate are kept, to tailor a rule to them."""
        return PILOT_N if self.chosen and len(self.samplers) == 1 and not self.has_promise else 0

    @property
    def is_fixed(self) -> bool:
        """Whether a rule is a net, with a size of its own."""
        return any(isinstance(x.base, DigitalNet) for x in self.samplers)

    @cached
    def prover(self) -> Prover:
        """What bounds the error, if every part has the same number of points."""
        return mixed([x.prover for x in self.samplers], [x.stratum for x in self.samplers])

    @cached
    def digest(self) -> str:
        """Tells this plan's nodes from another's. A saved run keeps its first one."""
        return hashlib.sha256(b"".join(x.identity() for x in self.samplers)).hexdigest()[:32]

    def sizes(self, goal: Goal) -> tuple[int, int]:
        """Return the points of a replicate that a goal starts with, and the most that it allows."""
        n, bases = goal.n, [x.base for x in self.samplers]
        base = min(bases, key=lambda rule: rule.n)
        if n is None and len({x.n for x in bases if isinstance(x, DigitalNet)}) > 1:
            raise ValueError("the nets in rule must have one size, or n must say how much to use")
        if n is None and not self.is_fixed and (goal.has_tolerance or not self.rule_given):
            n = min(_FIRST_N if goal.has_tolerance else _PLAIN_N, goal.max_n, base.n)
        n, room = point_count(base, n), limits.EVALUATIONS // self.replicates
        if n > room:
            raise ValueError(
                f"n = {n} times {self.replicates} replicates is past the limit of 2**48 evaluations"
            )
        if goal.has_tolerance and n > goal.max_n:
            raise ValueError(f"max_n = {goal.max_n} is below n = {n}, where the rule starts")
        return n, n if self.is_fixed else min(goal.max_n, base.n, room)
