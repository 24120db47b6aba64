"""Digital sequences: Sobol's, Niederreiter's, and any other."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .. import _data
from .._core.types import Array
from .._support import checks
from .net import DigitalNet, parts_of
from .parts import Parts, missing_ranks
from .rule import Rule

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class DigitalSequence(Rule):
    """A digital sequence in base 2. `sobol` and `niederreiter` give the usual ones.

    Parameters
    ----------
    columns : (s, m) array of int
        The first m <= 64 columns of the generating matrices, as for `DigitalNet`. They give the
        points with indices below 2**m.
    digits : int
        The number of rows, at most 64.
    """

    def __init__(self, columns: ArrayLike, digits: int = 64) -> None:
        self._set(_parts=parts_of(columns, digits), _construction={})

    @property
    def is_projection_regular(self) -> bool:
        """Whether the first 2**m points are projection regular for every m."""
        return not any(missing_ranks(self.words[:, :m]).any() for m in range(1, self.m + 1))

    def net(self, m: int) -> DigitalNet:
        """Return the net of the first 2**m points. It has m digits if they need no more."""
        m = checks.integer("m", m, 0, self.m, f"the sequence has 2**{self.m} points")
        return DigitalNet.from_parts(self._parts.first(m, trim=True), self._construction)

    def _default_count(self, start: int, out: Array | None) -> int:
        if out is None or out.ndim == 0:
            raise ValueError("n is needed: a sequence has no natural end; or take .net(m)")
        return len(out)

    def __repr__(self) -> str:
        family = (
            f", family={self._construction['family']!r}" if "family" in self._construction else ""
        )
        return f"DigitalSequence(s={self.s}{family}{self._traits()})"


def sobol(s: int) -> DigitalSequence:
    """Return the Sobol' sequence with the direction numbers of Joe and Kuo.

    Parameters
    ----------
    s : int
        The dimension, at most 21,201.

    Examples
    --------
    >>> sobol(2).net(2).points().tolist()
    [[0.0, 0.0], [0.5, 0.5], [0.25, 0.75], [0.75, 0.25]]
    """
    columns = _data.sobol_columns(s)
    parts = Parts(columns, 64, polynomials=_data.sobol_polynomials(len(columns)))
    return DigitalSequence.from_parts(parts, {"family": "sobol"})


def niederreiter(s: int) -> DigitalSequence:
    """Return Niederreiter's sequence, with unit upper triangular matrices.

    Parameters
    ----------
    s : int
        The dimension, at most 111,013. Neighbouring late coordinates make poor pairs, which no
        scramble mends: prefer `sobol` or `cbc`.
    """
    columns = _data.niederreiter_columns(s)
    parts = Parts(columns, 64, polynomials=_data.niederreiter_polynomials(len(columns)))
    return DigitalSequence.from_parts(parts, {"family": "niederreiter"})
