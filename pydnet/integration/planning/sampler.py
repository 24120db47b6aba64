"""The replicates of one rule under one part of a measure."""

from __future__ import annotations

from typing import Any

import numpy as np

from ... import _data
from ..._core.types import Floats, Words
from ..._support import checks
from ..._support.frozen import Frozen, cached
from ...adaptation.observed import Change, Choice
from ...adaptation.search import searched_up_to
from ...figures.composite import CompositeWeights
from ...measures.joint.strata import Stratum
from ...nets import DigitalSequence, Rule, niederreiter, sobol
from ...nets.replicates import Replicates
from ...nets.rule import as_rule
from ..proof.prover import Promise, Prover


def base_rule(rule: Any, s: int) -> Rule:
    """Check a rule, or return the default one."""
    if rule is None:
        checks.integer("the s of measure", s, 1, _data.NIEDERREITER_COORDINATES, "give a rule")
        return sobol(s) if s <= _data.SOBOL_COORDINATES else niederreiter(s)
    if as_rule("rule", rule).s != s:
        raise ValueError(
            f"rule has s = {rule.s} coordinates, but measure has s = {s}; see rule.project"
        )
    return rule


class Sampler(Frozen):
    """The replicates are the scrambles of `base` with the rows of `keys`, or else `base` itself.

    A rule whose later digits are chosen too is only shifted by them: a scramble would undo it.
    """

    stratum: Stratum
    base: Rule
    keys: Words | None
    center: bool
    promise: Promise
    workers: int
    shifted: bool
    linear = False  # the scrambles are linear ones, with the keys as their seeds
    change = Change()

    def __init__(
        self,
        stratum: Stratum,
        base: Rule,
        keys: Words | None,
        center: bool,
        promise: Promise,
        workers: int,
        shifted: bool = False,
    ) -> None:
        self._set(stratum=stratum, base=base, keys=keys, center=center, promise=promise)
        self._set(workers=workers, shifted=shifted)

    def but(self, **changes: Any) -> Sampler:
        """Return a copy with some attributes changed."""
        return self._with(**self.__getstate__() | changes)

    def adapted(self, choice: Choice, seed: list[int]) -> Sampler:
        """Return the sampler of a pilot's choice, with scrambles of its own."""
        size = self.replicates, choice.rule.s * choice.rule.interlacing
        keys = np.random.default_rng(seed).integers(2**64, size=size, dtype=np.uint64)
        center = self.center or choice.change.proposal is not None
        return self.but(
            linear=False,
            base=choice.rule,
            keys=keys,
            center=center,
            shifted=choice.shifted,
            change=choice.change,
        )

    def grown(self, n: int) -> Sampler:
        """Return the sampler that serves n points. No node moves."""
        rule = searched_up_to(self.base, n) if self.shifted else self.base
        return self if rule is self.base else self.but(base=rule)

    @property
    def replicates(self) -> int:
        """How many there are."""
        return 1 if self.keys is None else len(self.keys)

    def _replicates(self, rule: Rule) -> Replicates:
        kind = "shift" if self.shifted else "linear" if self.linear else "owen"
        return Replicates(rule, self.keys, kind)

    @cached
    def prover(self) -> Prover:
        """What bounds the error of the mean of the replicates."""
        rule, product = self._replicates(self.base).rule(0), self.stratum.product
        keys = rule.parts.keys if self.keys is None else self.keys
        return Prover(rule, self.replicates, product, self.promise, self.center, self.workers, keys)

    @property
    def formula(self) -> CompositeWeights | None:
        """The weights, if they know the integrand."""
        weights = self.promise.weights
        return weights if isinstance(weights, CompositeWeights) else None

    def _cut(self, n: int) -> Rule:
        base = self.base
        return base.net((n - 1).bit_length()) if isinstance(base, DigitalSequence) else base

    def rules(self, n: int) -> Replicates:
        """Return the rules of the first n points of the replicates."""
        return self._replicates(self._cut(n))

    def grid(self, n: int) -> int:
        """The nodes for one n are among those for a larger one if both have the same grid.

        It changes for the centred nodes of an unscrambled sequence, whose cells shrink.
        """
        return self._cut(n).digits if self.center and self.keys is None else 0

    @cached
    def image(self) -> Floats:
        """`Stratum.signature`."""
        return self.stratum.signature()

    @cached
    def far_image(self) -> Floats:
        """`Stratum.far_signature`."""
        return self.stratum.far_signature()

    def identity(self) -> bytes:
        """Return what tells its nodes from others."""
        parts, laws = self.base.parts, self.stratum.product.laws
        words = [x for x in (parts.columns, parts.shift, parts.keys, self.keys) if x is not None]
        numbers = np.concatenate([laws.signatures.ravel(), laws.index, self.image])
        stored = [x.astype("<u8") for x in words] + [numbers.astype("<f8")]
        return b"".join(x.tobytes() for x in stored) + bytes([self.center, parts.alpha])

    def describe(self) -> str:
        """Say what the nodes are."""
        made = self.base.construction
        families = {"sobol": "Sobol' points", "niederreiter": "Niederreiter points"}
        what = made.get("pilot") or families.get(made.get("family", ""))
        what = what or (f"a rule from {made['search']}" if "search" in made else "the given rule")
        if self.keys is None:
            return what
        if proposal := self.change.proposal:
            what += f", {proposal.describe()}"
        if control := self.change.control:
            what += f", with a fitted polynomial of {len(control.degrees)} terms as a control"
        how = (
            "digital shift"
            if self.shifted
            else "linear scramble"
            if self.linear
            else "Owen scramble"
        )
        return f"{self.replicates} {how}{'s' * (self.replicates > 1)} of {what}"
