"""Independent randomisations of one rule, whose points are made without a rule for each."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._core import points
from .._core.types import Array, Floats, Words
from .._support.frozen import Frozen, cached
from .rule import Rule


class Replicates(Frozen):
    """Row k of `keys` gives replicate first + k. Without keys, `base` is the only one."""

    base: Rule
    keys: Words | None
    kind: str  # one of RANDOMIZATIONS; the keys seed a linear scramble
    first: int

    def __init__(self, base: Rule, keys: Words | None, kind: str, first: int = 0) -> None:
        self._set(base=base, keys=keys, kind=kind, first=first)

    @cached
    def _rules(self) -> dict[int, Rule]:
        return {}

    def rule(self, replicate: int) -> Rule:
        """Return one of them."""
        if self.keys is None:
            return self.base
        if replicate not in self._rules:
            parts, words = self.base.parts, self.keys[replicate - self.first]
            if self.kind == "shift":
                parts = parts._replace(digits=64, randomization="shift", shift=words)
            elif self.kind == "linear":
                parts = parts.randomize("linear", np.random.default_rng(words[:4]))
            else:
                parts = parts.scrambled(words)
            self._rules[replicate] = self.base.from_parts(parts, {})
        return self._rules[replicate]

    def between(self, first: int, last: int) -> Replicates:
        """Return some of them, with their numbers."""
        keys = None if self.keys is None else self.keys[first - self.first : last - self.first + 1]
        return Replicates(self.base, keys, self.kind, first)

    def fill(self, out: Array, spans: Sequence[tuple[int, int, int]], center: bool) -> None:
        """Write the points, or integers, of each (replicate, start, stop) in turn."""
        if self.keys is not None and self.kind != "linear":
            kind = points.DOUBLE if out.dtype == float else points.INTEGER
            own = [(k - self.first, a, b) for k, a, b in spans] if self.first else spans
            source, keys = self.rule(self.first).source, np.ascontiguousarray(self.keys)
            return source.fill_spans(out, own, keys, self.kind == "shift", kind, center)
        for replicate, start, stop in spans:
            self.rule(replicate).fill(out[: stop - start], start, center)
            out = out[stop - start :]

    def points(self, n: int, center: bool = False) -> Floats:
        """Return the first n of each, in the shape (replicates, n, s)."""
        count = 1 if self.keys is None else len(self.keys)
        out = np.empty((count * n, self.base.s))
        self.fill(out, [(self.first + k, 0, n) for k in range(count)], center)
        return out.reshape(count, n, -1)
