"""Polynomial lattices."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._core import matrices
from .._core.types import Words
from .._support import checks, limits
from .._support.frozen import brief, snapshot
from .net import DigitalNet
from .parts import Parts

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class PolynomialLattice(DigitalNet):
    """The net whose point h has the coordinates h g_i / f, cut to m digits.

    Parameters
    ----------
    modulus : int
        Any polynomial f of degree m, 1 <= m <= 63.
    vector : sequence of int
        The polynomials g_i, of degree below m. Those prime to f are projection regular.

    Examples
    --------
    >>> PolynomialLattice(0b111, [1, 2]).integers().tolist()
    [[0, 0], [1, 3], [3, 2], [2, 1]]
    """

    _modulus: int
    _vector: Words

    def __init__(self, modulus: int, vector: ArrayLike) -> None:
        modulus = checks.integer("modulus", modulus, 2, 2**64 - 1, "the degree is at most 63")
        m = modulus.bit_length() - 1
        components = checks.words("vector", vector, 1, 2**m - 1)
        checks.integer("the length of vector", len(components), 1, limits.COORDINATES)
        parts = Parts(matrices.lattice_columns(components, modulus), m)
        self._set(_parts=parts, _construction={}, _modulus=modulus, _vector=components)

    @property
    def modulus(self) -> int:
        """The polynomial f."""
        return self._modulus

    @property
    def vector(self) -> Words:
        """The generating vector."""
        return snapshot(self._vector)

    def _derive(self, parts: Parts) -> Any:
        lattice = {"modulus": self._modulus, "vector": self._vector.tolist()}
        return DigitalNet.from_parts(parts, {**self._construction, **lattice})

    def project(self, u: ArrayLike) -> PolynomialLattice:
        """Return the lattice of the distinct coordinates u, in the order given."""
        return PolynomialLattice(self._modulus, self._vector[checks.subset("u", u, self.s)])

    def _identity(self) -> tuple[Any, ...]:
        return *super()._identity(), self._modulus

    def __repr__(self) -> str:
        shape = f"s={self.s}, m={self.m}"
        return f"PolynomialLattice({shape}, modulus={self._modulus}, vector={brief(self._vector)})"
