"""Digital nets."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import matrices
from .._core.types import Words
from .._support import checks, limits
from . import dual
from .parts import Parts
from .rule import Rule

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class DigitalNet(Rule):
    """A digital net of 2**m points in base 2.

    Parameters
    ----------
    columns : (s, m) array of int
        The columns of the generating matrices, m <= 64. The most significant of a column's
        `digits` bits is the first row.
    digits : int
        The number of rows, at most 64.

    Examples
    --------
    >>> net = DigitalNet([[2, 1], [1, 2]], digits=2)
    >>> net.integers().tolist(), net.t_value()
    ([[0, 0], [2, 1], [1, 2], [3, 3]], 0)
    """

    def __init__(self, columns: ArrayLike, digits: int) -> None:
        self._set(_parts=parts_of(columns, digits), _construction={})

    @staticmethod
    def from_matrices(C: ArrayLike) -> DigitalNet:
        """Return the net of the matrices C, zeros and ones of shape (s, digits, m)."""
        entries = checks.reals("C", C, 3, 0, 1)
        if np.any(entries % 1):
            raise ValueError("C must hold only zeros and ones")
        s, digits, m = entries.shape
        if not (1 <= s <= limits.COORDINATES and 1 <= digits <= 64 and m <= 64):
            raise ValueError(
                f"C must have shape (s, digits, m) with 1 <= s <= {limits.COORDINATES}, "
                f"1 <= digits <= 64 and m <= 64, not {entries.shape}"
            )
        places = np.arange(digits, dtype=np.uint64)[::-1, None]
        return DigitalNet((entries.astype(np.uint64) << places).sum(axis=1), digits)

    def net(self, m: int) -> DigitalNet:
        """Return the net of the first 2**m points."""
        m = checks.integer("m", m, 0, self.m, f"the net has 2**{self.m} points")
        if m == self.m:
            return self
        parts = self._parts.first(m, trim=self._parts.digits == self.m)
        return DigitalNet.from_parts(parts, self._construction)

    def _words(self, u: Any) -> Words:
        return self.words if u is None else self.words[checks.subset("u", u, self.s)]

    def t_value(self, u: ArrayLike | None = None) -> int:
        """Return the exact quality parameter of the net, or of its projection to u.

        The work grows like the binomial coefficient of (m - t + s) over s, and is refused where
        docs/limits.md says.
        """
        return dual.t_value(matrices.rows(self._words(u), self.m))

    def t_values(self, order: int = 2) -> dict[tuple[int, ...], int]:
        """Return the exact quality parameter t_u of every projection u with len(u) <= order.

        Examples
        --------
        >>> import pydnet
        >>> pydnet.sobol(3).net(8).t_values(2)
        {(0,): 0, (1,): 0, (2,): 0, (0, 1): 0, (0, 2): 1, (1, 2): 1}
        """
        order = min(checks.integer("order", order, 1), self.s)
        return dual.t_values(self.words, order)

    def dual(
        self, u: ArrayLike | None = None, *, max_mu: int | None = None
    ) -> Iterator[tuple[int, ...]]:
        """Iterate lazily over the non-zero vectors of the dual net.

        Parameters
        ----------
        u : sequence of int, optional
            The coordinates; by default all.
        max_mu : int, optional
            Give only the vectors with mu(k) <= max_mu, in increasing order of mu(k).

        Yields
        ------
        tuple of int
            A k in {0, ..., 2**m - 1}**len(u) whose digits select rows that sum to zero. Shifts and
            Owen's scramble are not part of the matrices, and play no part.
        """
        if max_mu is not None:
            max_mu = checks.integer("max_mu", max_mu)
        return dual.vectors(matrices.rows(self._words(u), self.m), max_mu)

    def dual_counts(self, u: ArrayLike | None = None, *, max_mu: int | None = None) -> list[int]:
        """Count the vectors of `dual` by mu(k), exactly and without enumerating them.

        Returns
        -------
        list of int
            Entry l is the number with mu(k) = l, up to `max_mu` or m len(u). Entry 0 is 0.
        """
        words = self._words(u)
        most = self.m * len(words)
        if max_mu is not None:
            most = min(most, checks.integer("max_mu", max_mu))
        return dual.counts(DigitalNet.from_parts(Parts(words, 64), {}), most)

    def walsh_sum(self, k: ArrayLike) -> float:
        """Return the mean of the Walsh function wal_k over the points; k has s entries.

        It is 0 or 1, with a sign if the net is shifted. Under Owen's scramble it takes O(s N) time.
        """
        vector = checks.words("k", k, 1)
        if len(vector) != self.s:
            raise ValueError(f"k must have s = {self.s} entries, not {len(vector)}")
        return dual.walsh_sum(self, vector)

    def __repr__(self) -> str:
        return f"DigitalNet(s={self.s}, m={self.m}, digits={self.digits}{self._traits()})"


def parts_of(columns: ArrayLike, digits: int) -> Parts:
    """Check columns as users give them."""
    digits = checks.integer("digits", digits, 0 if _is_empty(columns) else 1, 64)
    words = checks.words("columns", columns, 2, 2**digits - 1)
    if not 1 <= len(words) <= limits.COORDINATES or words.shape[1] > 64:
        raise ValueError(
            f"columns must have shape (s, m) with 1 <= s <= {limits.COORDINATES} and m <= 64, "
            f"not {words.shape}"
        )
    return Parts(words << np.uint64(64 - digits), digits)


def _is_empty(columns: Any) -> bool:
    return isinstance(columns, np.ndarray) and columns.size == 0


def as_net(name: str, value: Any) -> DigitalNet:
    """Check that an argument is a net."""
    return checks.instance(name, value, DigitalNet, "a DigitalNet, such as sequence.net(m)")


def point_count(rule: Rule, n: Any) -> int:
    """Check how many points of a rule are asked for."""
    if n is None and not isinstance(rule, DigitalNet):
        raise ValueError("n is needed: a sequence has no natural end; or take .net(m)")
    return checks.count(
        "n", rule.n if n is None else n, 1, rule.n, f"the rule has 2**{rule.m} points"
    )
