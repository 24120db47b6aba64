"""Which arrays a write in place reaches. The record must agree with NumPy on that, or refuse.

A difference may be too narrow to show at any node, so comparing values cannot stand in for this.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable
from itertools import chain
from typing import Any

import numpy as np

from ..._core.types import Array

# A signalling NaN with its sign set: any arithmetic on it changes its bits.
_MARK = np.array(0xFFF4 << 48, np.uint64).view(float)
OWN = "start such an array with np.zeros_like(x[:, 0]), or join results with np.stack"
COPY = "to write in place, use np.array, which copies, for np.asarray"


def laid_out(cells: Array, real: Any, operands: list[Array]) -> Any:
    """Return cells as NumPy gave `real`: a scalar, a view of an operand, or new in that order."""
    if not isinstance(real, np.ndarray):
        return cells[()]
    if any(np.may_share_memory(real, operand) for operand in operands):
        return cells
    copy = np.empty_like(real, cells.dtype, subok=False)
    copy[...] = cells
    return copy


class PlainArrays:
    """The arrays of NumPy's own type that would share memory with recorded ones, and cannot."""

    def __init__(self, refusal: Callable[[str, str], Exception]) -> None:
        self._refusal = refusal
        self._spoilt: dict[int, list[tuple[Array, Array, bytes]]] = {}  # by their memory's owner
        self._lent: list[tuple[weakref.ref[Array], Array]] = []
        self.has_lent = False

    def spoil(self, array: Array) -> None:
        """Mark an array that should hold a result, which it cannot, so no use of it passes."""
        if array.dtype.kind != "f":
            raise self._refusal("fills a plain array in place", OWN)
        kin = self._spoilt.setdefault(id(array if array.base is None else array.base), [])
        if any(np.shares_memory(array, other) for other, _, _ in kin):
            raise self._refusal("fills a plain array in place for the second time", OWN)
        before = array.copy()
        with np.errstate(invalid="ignore"):
            array[...] = _MARK
        kin.append((array, before, array.tobytes()))

    def check_spoilt(self) -> None:
        """Refuse a later write to such an array, which the result has missed."""
        if any(array.tobytes() != marked for array, _, marked in chain(*self._spoilt.values())):
            raise self._refusal("writes to a plain array that was filled in place", OWN)

    def restore(self) -> None:
        """Give those arrays their numbers back."""
        for array, before, _ in chain(*self._spoilt.values()):
            array[...] = before

    def lend(self, entries: Array, cells: Array) -> None:
        """Note that an array stands for these cells. While it lives, neither may change."""
        entries.flags.writeable, self.has_lent = False, True
        self._lent.append((weakref.ref(entries), cells))

    def check_write(self, cells: Array) -> None:
        """Refuse a write that an array of `lend` would miss."""
        self._lent = [loan for loan in self._lent if loan[0]() is not None]
        if any(np.shares_memory(cells, lent) for _, lent in self._lent):
            raise self._refusal("writes to an array while np.asarray of it is held", COPY)
