"""What a run integrates with: a sampler for each part of the measure, and what it estimates."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence

import numpy as np

from ..._core.types import Words
from ..._support import limits
from ..._support.frozen import Frozen, cached
from ...nets import DigitalNet, Rule
from ...nets.net import point_count
from ..estimation.controls import blocks_for
from ..estimation.statistics import BLOCKS
from ..problem.estimand import Estimand
from ..problem.goal import Goal
from ..problem.options import Options
from ..proof.mixing import mixed
from ..proof.prover import Promise, Prover
from .sampler import Sampler, base_rule

PILOT_N = 2**8  # points of each replicate whose values a pilot may use
_REPLICATES = 16  # with no rule
_PLAIN_N = 2**12  # with no rule and no tolerance
_BULK = (
    2**11,
    2**21,
)  # points of a replicate, and coordinates of all nodes, from which scrambling is dear
_FIRST_N = 2**8  # where doubling starts
_SCRAMBLE_BYTES = 4096, 1100  # of a replicate, and more for each of its components


def _keys(base: Rule, count: int, generator: np.random.Generator) -> Words:
    components = base.s * base.interlacing
    size = count * (_SCRAMBLE_BYTES[0] + _SCRAMBLE_BYTES[1] * components)
    limits.require_memory(size, f"replicates = {count}", "use fewer, with more points")
    return generator.integers(2**64, size=(count, components), dtype=np.uint64)


def _is_bulk(options: Options, width: int) -> bool:
    """Tell whether a call only wants the plain means of many nodes.

    Linear scrambles then serve: they have the variance of Owen's, at a fraction of the cost.
    Stopping rules and pilots keep Owen's, whose errors are nearly normal.
    """
    goal, features = options.goal, options.features()
    special = any(
        features[name]
        for name in ("rule", "weights", "adapt", "controls", "posterior", "replicates")
    )
    n = goal.n or _PLAIN_N
    plain = options.estimand.of is None and options.estimand.estimator is None
    return (
        plain and not special and not goal.has_tolerance and n >= _BULK[0] and n * width >= _BULK[1]
    )


class Plan(Frozen):
    """All samplers have as many replicates. `chosen` says that the method is pydnet's."""

    samplers: tuple[Sampler, ...]
    estimand: Estimand
    rule_given: bool
    chosen: bool
    proved: bool  # the weights come from `prove`
    techniques: tuple[str, ...]  # that pilots may try

    def __init__(
        self,
        samplers: Sequence[Sampler],
        estimand: Estimand,
        rule_given: bool,
        chosen: bool,
        proved: bool = False,
        techniques: Sequence[str] = (),
    ) -> None:
        if formula := samplers[0].formula:
            estimand = estimand._replace(units=formula.units)
        self._set(samplers=tuple(samplers), estimand=estimand, rule_given=rule_given, chosen=chosen)
        self._set(proved=proved, techniques=tuple(techniques))

    @classmethod
    def of(cls, options: Options) -> Plan:
        """Check the rules and the promises, and draw the scrambles."""
        samplers, as_given = [], options.replicates is None and options.rule_given
        for stratum, rule, weights, norm in zip(
            options.strata, options.rules, options.weights, options.norms
        ):
            product = stratum.product
            base = base_rule(rule, product.s)
            promise = Promise.checked(weights, norm, options.p, product)
            usual = not product.is_bounded or (weights is not None and weights.higher_order)
            center = usual if options.center is None else options.center
            count = options.replicates or _REPLICATES
            keys = None if as_given else _keys(base, count, options.generator)
            sampler = Sampler(stratum, base, keys, center, promise, options.workers)
            samplers.append(
                sampler.but(linear=True) if _is_bulk(options, count * product.s) else sampler
            )
        return cls(
            samplers,
            options.estimand,
            options.rule_given,
            False,
            bool(options.prove),
            options.techniques,
        )

    def choosing(self, replicates: int) -> Plan:
        """Return the plan of pydnet's choice with the first few of these replicates."""
        samplers = [x.but(keys=x.keys[:replicates]) for x in self.samplers if x.keys is not None]
        return Plan(samplers, self.estimand, self.rule_given, True, False, self.techniques)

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
    def guarded(self) -> bool:
        """Whether errors are held to what the blocks of the replicates predict."""
        return self.chosen or bool(self.techniques)

    @property
    def blocks(self) -> int:
        """How many equal parts of each replicate keep their own sums; 0 for none."""
        controls = self.estimand.controls
        fitted = max(blocks_for(len(controls.means), self.replicates), BLOCKS) if controls else 0
        return max(BLOCKS * self.guarded, fitted)

    @property
    def kept(self) -> int:
        """How many first values of each replicate are kept for a pilot."""
        return PILOT_N if self.techniques else 0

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
