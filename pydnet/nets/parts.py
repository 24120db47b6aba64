"""What a rule is made of, and the maps from one rule's parts to another's."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._core import matrices, scramble
from .._core.types import Array, Words

RANDOMIZATIONS = ("owen", "linear", "shift")


class Parts(NamedTuple):
    """A coordinate is interlaced from `alpha` consecutive components.

    A component of a point is the sum of the columns that its index selects, Owen-scrambled if
    there are keys, then shifted. Every word has its first digit in the most significant bit.
    """

    columns: Words  # (components, m)
    digits: int  # of a component
    alpha: int = 1
    randomization: str | None = None
    shift: Words | None = None
    keys: Words | None = None
    polynomials: Words | None = None  # of Sobol' or Niederreiter coordinates; they bound t_u

    def interlaced_columns(self) -> Words:
        """Return the (s, m) columns of the coordinates."""
        if self.alpha == 1:
            return self.columns
        components, m = self.columns.shape
        words = scramble.interlace(self.columns.T.ravel(), self.alpha)
        return np.ascontiguousarray(words.reshape(m, components // self.alpha).T)

    def take(self, components: Array) -> Parts:
        """Keep some components."""
        arrays = {k: v[components] for k, v in self._asdict().items() if isinstance(v, np.ndarray)}
        return self._replace(**arrays)  # type: ignore[arg-type]

    def project(self, u: Array) -> Parts:
        """Keep the coordinates u."""
        return self.take((u[:, None] * self.alpha + np.arange(self.alpha)).ravel())

    def interlace(self, alpha: int) -> Parts:
        """Interlace `alpha` coordinates at a time. Doing it twice is one interlacing, reordered."""
        order = np.arange(len(self.columns)).reshape(-1, alpha, self.alpha).swapaxes(1, 2)
        return self.take(order.ravel())._replace(alpha=alpha * self.alpha, polynomials=None)

    def scrambled(self, keys: Words) -> Parts:
        """Apply Owen's scramble, with a key for each component."""
        return self._replace(digits=64, randomization="owen", shift=None, keys=keys)

    def randomize(self, kind: str, rng: np.random.Generator) -> Parts:
        """Randomise the components. A component's random words do not depend on m or on s."""
        width = {"owen": 1, "shift": 1, "linear": 1 + 64}[kind]  # a shift, and a matrix's rows
        noise = rng.integers(2**64, size=(len(self.columns), width), dtype=np.uint64)
        first = noise[:, 0].copy()
        if kind == "owen":
            return self.scrambled(first)
        if kind == "linear":
            columns = scramble.linear(self.columns, np.ascontiguousarray(noise[:, 1:]))
            return self._replace(
                columns=columns, digits=64, randomization=kind, shift=first, keys=None
            )
        shift = first if self.shift is None else first ^ self.shift
        return self._replace(digits=64, randomization=self.randomization or kind, shift=shift)

    def first(self, m: int, trim: bool) -> Parts:
        """Keep m columns; with `trim`, also keep just m digits if the later ones are all zero."""
        columns = np.ascontiguousarray(self.columns[:, :m])
        short = trim and self.randomization is None and m < self.digits
        digits = m if short and not np.any(columns << np.uint64(m)) else self.digits
        return self._replace(columns=columns, digits=digits)


def missing_ranks(words: Words) -> Array:
    """Return m less the rank of the upper m x m block of each coordinate's m columns."""
    m = words.shape[1]
    pivots = matrices.pivots(np.ascontiguousarray(words))
    return m - np.bitwise_count(pivots >> np.uint64(64 - m)).astype(np.int64)
