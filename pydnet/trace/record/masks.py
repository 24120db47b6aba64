"""What a condition on x makes of an array: a selection of its entries, or a test of all its
rows."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .tape import Recorded

_WHERE = "write y[mask] = g(x[mask]) as y = np.where(mask, g(x), y)"


def has_mask(index: Any) -> bool:
    """Tell whether an index has a condition on x in it."""
    return any(isinstance(x, Recorded) for x in (index if isinstance(index, tuple) else [index]))


def _opened(array: Any, index: Any) -> tuple[Any, tuple[Any, ...]]:
    """Return the mask that an index starts with, and the index with every entry in its place."""
    mask, *rest = index if isinstance(index, tuple) else [index]
    simple = all(type(x) in (int, slice, type(None), type(...)) for x in rest)
    if (
        not simple
        or not isinstance(mask, Recorded)
        or mask.cells.shape != array.shape[: mask.cells.ndim]
    ):
        raise array.tape.refusal("has a mask that pydnet cannot follow", _WHERE)
    return mask, (*[slice(None)] * mask.cells.ndim, *rest)


class Selected(NDArrayOperatorsMixin):
    """x[mask].

    It keeps all of x, and may go through whatever treats each selected entry by itself.
    """

    __slots__ = "mask", "whole"

    def __init__(self, mask: Any, whole: Any) -> None:
        self.mask, self.whole = mask, whole

    @classmethod
    def of(cls, array: Any, index: Any) -> Selected:
        """Return array[index]."""
        array.tape.begin("an index")
        mask, opened = _opened(array, index)
        return cls(mask.copy(), array[opened].copy())

    def refusal(self) -> Exception:
        """Return the error for any other use."""
        self.mask.tape.begin("a selection by a mask")
        return self.mask.tape.refusal("has a length that depends on x", _WHERE)

    def partner(self, value: Any) -> Any:
        """Return a value in the form in which it meets `whole`."""
        if isinstance(value, Selected):
            if value.whole.ndim == self.whole.ndim and np.array_equal(
                value.mask.cells, self.mask.cells
            ):
                return value.whole
        elif np.ndim(value) <= self.whole.ndim - self.mask.ndim:
            return value
        raise self.refusal()

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        (out,) = options.pop("out", [None])
        if (
            method != "__call__"
            or options
            or ufunc.signature
            or not isinstance(out, Selected | None)
        ):
            raise self.refusal()
        result = ufunc(*map(self.partner, inputs))
        if out is None:
            return Selected(self.mask, result)
        self.partner(out)[...] = result
        return out

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function not in (np.where, np.clip) or options:
            raise self.refusal()
        return Selected(self.mask, function(*map(self.partner, arguments)))

    def __getitem__(self, index: Any) -> Selected:
        first, *rest = index if isinstance(index, tuple) else [index]
        if type(first) is not slice or first != slice(None):
            raise self.refusal()
        return Selected(self.mask, self.whole[_opened(self.whole, (self.mask, *rest))[1]])

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise self.refusal()

    __len__ = __bool__ = __array__ = __iter__ = __setitem__ = __float__ = _refuse

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name) if name.startswith("_") else self.refusal()


def assign(array: Any, index: Any, value: Any) -> None:
    """Do array[index] = value."""
    mask, opened = _opened(array, index)
    old = array[opened]
    spread = mask.reshape(*mask.shape, *[1] * (old.ndim - mask.ndim))
    array[opened] = np.where(spread, Selected(mask, old).partner(value), old)


class OverRows:
    """The largest or least entry of all rows. It may only be tested, as by a check of the input."""

    __slots__ = "entries", "is_largest"

    def __init__(self, entries: Any, is_largest: bool) -> None:
        self.entries, self.is_largest = entries, is_largest

    @classmethod
    def of(cls, entries: Any, is_largest: bool) -> Any:
        """Return it; or a plain truth value if the constant entries decide it."""
        fixed = entries.cells["node"] == 0
        if entries.dtype == bool and np.any(fixed & (entries.cells["scale"] == is_largest)):
            return np.bool_(is_largest)
        return (
            np.bool_(not is_largest)
            if entries.dtype == bool and fixed.all()
            else cls(entries.copy(), is_largest)
        )

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise self.entries.tape.mixing()

    def _compared(self, test: Callable[[Any, Any], Any], other: Any, rising: bool) -> Any:
        if np.ndim(other):
            self._refuse()
        answers = test(self.entries, other)
        return np.any(answers) if rising == self.is_largest else np.all(answers)

    def __gt__(self, other: Any) -> Any:
        return self._compared(operator.gt, other, True)

    def __ge__(self, other: Any) -> Any:
        return self._compared(operator.ge, other, True)

    def __lt__(self, other: Any) -> Any:
        return self._compared(operator.lt, other, False)

    def __le__(self, other: Any) -> Any:
        return self._compared(operator.le, other, False)

    def __bool__(self) -> bool:
        self.entries.tape.begin("a test of all rows")
        return self.entries.tape.fork(None)

    def __format__(self, spec: str) -> str:
        return "<a value of all rows>"

    __array_ufunc__ = __array_function__ = __array__ = __float__ = __neg__ = __abs__ = _refuse
    __add__ = __sub__ = __mul__ = __truediv__ = __pow__ = __eq__ = __ne__ = __hash__ = _refuse
    __radd__ = __rsub__ = __rmul__ = __rtruediv__ = __rpow__ = _refuse
