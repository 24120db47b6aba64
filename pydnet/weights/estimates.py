"""Numbers that were estimated, and that hand this mark on to whatever is computed from them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np


def is_estimated(*values: Any) -> bool:
    """Tell whether an estimate is among the values, or within their lists and mappings."""
    for value in values:
        if isinstance(value, EstimatedNorm | EstimatedArray):
            return True
        if isinstance(value, Mapping):
            value = list(value.values())
        listed = isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.object_
        if listed and is_estimated(*getattr(value, "flat", value)):
            return True
    return False


def marked(value: Any, estimated: bool = True) -> Any:
    """Return floats, and arrays and lists of them, as estimates if `estimated`."""
    if estimated and isinstance(value, float | np.floating):
        return EstimatedNorm(value)
    if estimated and isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return value.view(EstimatedArray)
    if estimated and type(value) in (list, tuple):
        return type(value)(map(marked, value))
    return value


def _plain(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    if isinstance(value, EstimatedArray):
        return value.view(np.ndarray)
    return float(value) if isinstance(value, EstimatedNorm) else value


def _marking(function: Callable[..., Any]) -> Callable[..., Any]:
    def method(*arguments: Any, **options: Any) -> Any:
        plain = {name: _plain(value) for name, value in options.items()}
        return marked(function(*_plain(arguments), **plain))

    return method


class _ThroughNumPy:
    """Marks the results of NumPy's functions."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _marking(getattr(ufunc, method))(*inputs, **options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return _marking(function)(*arguments, **options)


class EstimatedNorm(_ThroughNumPy, float):
    """A number from `norms.estimate`, or computed from one by arithmetic or NumPy.

    `integrate` reports what follows from it as an estimate. ``float(norm)`` drops the mark.
    """

    def __repr__(self) -> str:
        return f"EstimatedNorm({float(self)})"


class EstimatedArray(_ThroughNumPy, np.ndarray):
    """An array of estimates. `numpy.array` and `numpy.asarray` drop the mark."""

    def __iter__(self) -> Iterator[Any]:
        return map(marked, _plain(self))

    def __repr__(self) -> str:
        return repr(_plain(self)).replace("array", "EstimatedArray", 1)

    def __str__(self) -> str:
        return str(_plain(self))


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow"):
    for _method in (f"__{_name}__", f"__r{_name}__"):
        setattr(EstimatedNorm, _method, _marking(getattr(float, _method)))
for _method in ("__neg__", "__pos__", "__abs__", "__round__"):
    setattr(EstimatedNorm, _method, _marking(getattr(float, _method)))
for _method in ("__getitem__", "tolist", "item", "dot"):
    setattr(EstimatedArray, _method, _marking(getattr(np.ndarray, _method)))
