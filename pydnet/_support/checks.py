"""Checks of arguments. Each error names the argument, its value and what is allowed."""

from __future__ import annotations

import math
import numbers
import operator
import reprlib
import sys
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np

from .._core.types import Array, Floats, Words
from .limits import require_memory

T = TypeVar("T")
_BOOLS = (bool, np.bool_)
_LARGEST = sys.float_info.max


def show(value: object) -> str:
    """Describe a value briefly."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, int) and value.bit_length() > 128:
        return f"an integer of {value.bit_length()} bits"
    try:
        return reprlib.repr(value)
    except ValueError:  # it holds an integer too long to print
        return f"a {type(value).__name__}"


def integer(name: str, value: Any, low: int = 0, high: int | None = None, hint: str = "") -> int:
    """Return `value` as an int in [low, high]."""
    try:
        if isinstance(value, _BOOLS):
            raise TypeError
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {show(value)}") from None
    if number < low or (high is not None and number > high):
        allowed = f"at least {low}" if high is None else f"from {low} to {high}"
        remedy = f"; {hint}" if hint and number >= low else ""
        raise ValueError(f"{name} must be {allowed}, not {show(number)}{remedy}")
    return number


def count(name: str, value: Any, low: int = 0, high: int | None = None, hint: str = "") -> int:
    """As `integer`, for a number of things, which people also write as 1e6."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return integer(name, int(value) if whole else value, low, high, hint)


def real(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, ends: str = "()"
) -> float:
    """Return `value` as a float in the interval whose brackets are `ends`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {show(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = math.nan
    if not (low < number < high or (number, ends[0]) == (low, "[")
            or (number, ends[1]) == (high, "]")):  # fmt: skip
        raise ValueError(
            f"{name} must lie in {ends[0]}{low:g}, {high:g}{ends[1]}, not {show(value)}"
        )
    return number


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool."""
    if isinstance(value, (int, np.bool_, np.integer)) and value in (0, 1):
        return bool(value)
    raise TypeError(f"{name} must be True or False, not {show(value)}")


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return `value`, which must be one of `options`."""
    if isinstance(value, str) and value in options:
        return value
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name} must be one of {', '.join(map(repr, options))}, not {show(value)}")


def instance(name: str, value: Any, kind: type[T], description: str) -> T:
    """Return `value`, which must be a `kind`."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be {description}, not {show(value)}")
    return value


def function(name: str, value: T) -> T:
    """Return `value`, which must be callable."""
    if not callable(value):
        raise TypeError(f"{name} must be callable, not {show(value)}")
    return value


def any_array(name: str, value: Any, ndim: int | None, dtype: type | None = None) -> Array:
    """Return `value` as an array that fits in memory, perhaps without a copy."""
    try:
        if isinstance(value, range):
            require_memory(48 * len(value), name, "give fewer values")
        array: Array = np.asarray(value, dtype)
    except (ValueError, TypeError, OverflowError) as error:
        raise ValueError(
            f"{name} must be a rectangular array, not {show(value)}: {error}"
        ) from None
    if np.ma.is_masked(value) if hasattr(value, "mask") else False:
        raise ValueError(f"{name} has masked entries; fill or drop them")
    if ndim is not None and array.ndim != ndim:
        error_type = TypeError if array.ndim == 0 else ValueError
        raise error_type(f"{name} must be a {ndim}-dimensional array, not {show(value)}")
    require_memory(8 * array.size, name, "give fewer values")
    return array


def _first(name: str, array: Array, bad: Array) -> str:
    place = np.unravel_index(np.argmax(bad), array.shape)
    index = f"[{', '.join(map(str, place))}]" if place else ""
    return f"{name}{index} is {show(array[place])}"


def reals(
    name: str,
    value: Any,
    ndim: int | None = 1,
    low: float = -math.inf,
    high: float = math.inf,
    finite: bool = True,
) -> Floats:
    """Return a new C-contiguous float64 array with entries in [low, high]."""
    array = any_array(name, value, ndim)
    boxed = array.dtype == object and all(isinstance(x, numbers.Real) for x in array.flat)
    if array.dtype.kind not in "fiub" and not boxed:
        raise TypeError(f"{name} must hold real numbers, not {show(value)}")
    try:
        with np.errstate(over="ignore"):
            array = np.array(array, np.float64, order="C")
    except OverflowError:
        raise ValueError(f"{name} holds a number too large for a float") from None
    least, most = (max(low, -_LARGEST), min(high, _LARGEST)) if finite else (low, high)
    if array.size and not (array.min() >= least and array.max() <= most):
        good = (array >= least) & (array <= most)
        allowed = f"{'finite and ' if finite else ''}in [{low:g}, {high:g}]"
        raise ValueError(f"{_first(name, array, ~good)}, but it must be {allowed}")
    return array


def words(name: str, value: Any, ndim: int | None, high: int = 2**64 - 1) -> Words:
    """Return a new C-contiguous uint64 array with entries in [0, high]."""
    # NumPy would turn a list that mixes small and 64-bit integers into floats.
    array = any_array(name, value, ndim, None if isinstance(value, np.ndarray) else object)
    boxed = array.dtype == object and all(isinstance(x, int | np.integer) for x in array.flat)
    if array.size and array.dtype.kind not in "iub" and not boxed:
        raise TypeError(f"{name} must hold integers, not {show(value)}")
    if array.size and (int(array.min()) < 0 or int(array.max()) > high):
        bad = np.asarray((array < 0) | (array > high), bool)
        raise ValueError(f"{_first(name, array, bad)}, but it must be from 0 to {high}")
    return np.array(array, np.uint64, order="C")


def subset(name: str, value: Any, s: int) -> Array:
    """Return distinct coordinates below s, in the order given; a set is sorted."""
    if isinstance(value, set | frozenset):
        u = np.sort(words(name, list(value), 1, s - 1))
    else:
        u = words(name, value, 1, s - 1)
    if getattr(value, "dtype", None) == np.bool_:
        raise TypeError(f"{name} must list coordinates, not be a mask; use np.flatnonzero")
    if not 0 < len(set(u.tolist())) == len(u):
        raise ValueError(f"{name} must list at least one coordinate, none twice, not {show(value)}")
    return u.astype(np.intp)


def generator(rng: Any) -> np.random.Generator:
    """Return `numpy.random.default_rng(rng)`."""
    try:
        if (len(rng) if isinstance(rng, range) else getattr(rng, "size", 0)) > 2**20:
            raise ValueError("it is too long")
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"rng must be None, a seed or a Generator, not {show(rng)}: {error}") from None


def dual_exponent(p: Any) -> float:
    """Return q with 1/p + 1/q = 1."""
    p = real("p", p, 1, math.inf, "[]")
    return math.inf if p == 1 else 1 + 1 / (p - 1)
