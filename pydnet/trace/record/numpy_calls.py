"""The array that f is called on, and NumPy's functions of whole arrays."""

from __future__ import annotations

import functools
import math
import operator
import string
import sys
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..._core.types import Array
from ..formula.errors import Origin
from .aliasing import laid_out
from .reductions import (
    EACH_BY_ITSELF,
    METHODS,
    REARRANGING,
    REARRANGING_METHODS,
    accumulate,
    einsum,
)
from .tape import CELL, PLAIN, Recorded, Tape
from .ufuncs import TESTS, UFUNCS

_NUMPY = "use NumPy's functions, such as np.exp for math.exp, on x as it comes"
_HOMES = "numpy", "scipy.special"  # of the ufuncs that are known by their names
_STEPPED = {"floor", "ceil", "rint", "trunc", "floor_divide", "remainder", "fmod", "heaviside"}
_CRASHES_ON_OBJECTS = "scipy.spatial's squareform"  # it miscounts references: SciPy's issue 22929


def _remembering(method: Callable[..., Any]) -> Callable[..., Any]:
    """A failure must count even if f catches it, since real arrays may take another path."""

    @functools.wraps(method)
    def wrapped(self: Traced, *arguments: Any, **options: Any) -> Any:
        try:
            return method(self, *arguments, **options)
        except Exception as error:
            self.tape.failure = self.tape.failure or error
            raise

    return wrapped


class Traced(Recorded, NDArrayOperatorsMixin):
    """Behaves as an array of float64 whose entries are formulas."""

    __slots__ = ("is_scalar",)
    dtype = np.dtype(float)
    shape = property(lambda self: self.cells.shape)
    ndim = property(lambda self: self.cells.ndim)
    size = property(lambda self: self.cells.size)
    T = property(lambda self: self.transpose())
    mT = property(lambda self: self.swapaxes(-1, -2))
    real = property(lambda self: self)
    # `isinstance` and `np.isscalar` read this, so f takes the branch that it takes for numbers.
    __class__: Any = property(lambda self: np.float64 if self.is_scalar else np.ndarray)

    def __init__(self, tape: Tape, cells: Any) -> None:
        """One cell that is no array gives a scalar, which nothing can change."""
        self.is_scalar = not isinstance(cells, np.ndarray)
        super().__init__(tape, np.array(cells).copy() if self.is_scalar else cells)

    def _like(self, cells: Any) -> Traced:
        return Traced(self.tape, cells)

    def _moving(self, value: Any) -> Any:
        """Return the cells for NumPy to rearrange; those of a scalar as a scalar."""
        cells = self.tape.cells(value)
        return cells.copy()[()] if isinstance(value, Traced) and value.is_scalar else cells

    def _as_from(self, function: Any, arguments: Any, options: Any, cells: Array) -> Traced:
        """Return the cells of a result in the form in which NumPy gives that call's."""
        operands = _stand_in(arguments)
        with np.errstate(all="ignore"):
            real = function(*operands, **{key: _stand_in(x) for key, x in options.items()})
        if type(real) is not np.ndarray and not np.isscalar(real):
            raise self.tape.refusal(f"gives a {type(real).__name__}, not a plain array", PLAIN)
        return self._like(laid_out(cells, real, [x for x in operands if isinstance(x, np.ndarray)]))

    def __len__(self) -> int:
        return len(self.cells)

    def __iter__(self) -> Iterator[Traced]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, index: Any) -> Traced:
        return self._like((self.cells.copy() if self.is_scalar else self.cells)[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        self.tape.begin("an assignment")
        self.tape.plain.check_write(self.cells)
        self.cells[index] = self.tape.cells(value)

    def __deepcopy__(self, memo: Any = None) -> Traced:
        return self.copy("K")

    __copy__ = __deepcopy__

    def __repr__(self) -> str:
        return f"<formulas of shape {self.shape}>"

    def _leaving(self, operation: str) -> Any:
        self.tape.begin(operation)
        raise self.tape.refusal("needs a plain number, so the code leaves NumPy", _NUMPY)

    def __float__(self) -> float:
        return self._leaving("a conversion to float")

    def __int__(self) -> int:
        return self._leaving("a conversion to int")

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        """An array of objects goes on recording, entry by entry."""
        if (place := Origin.here("a conversion")).operation.endswith(_CRASHES_ON_OBJECTS):
            self.tape.formula.origin = place
            raise self.tape.refusal("leaves what NumPy can record", "index x instead")
        if dtype is not None and dtype != np.object_:
            self.tape.begin(f"a conversion to a plain array of {np.dtype(dtype)}")
            raise self.tape.refusal(
                "leaves what NumPy can record",
                "leave out dtype; start an array that is filled with np.zeros_like(x), or join "
                "results with np.stack",
            )
        entries = np.empty_like(self.cells, object)
        for index in np.ndindex(self.shape):
            entries[index] = _Entry(self._like(self.cells[index]))
        if not copy and not self.is_scalar:
            self.tape.plain.lend(entries, self.cells)
        return entries

    def astype(self, dtype: Any, *arguments: Any, **options: Any) -> Traced:
        """Only to the type that it has."""
        if np.dtype(dtype) != self.dtype:
            self._leaving(f"astype({np.dtype(dtype)})")
        return self._like(self._moving(self).astype(self.cells.dtype, *arguments, **options))

    def __getattr__(self, name: str) -> Any:
        if name in REARRANGING_METHODS:
            return lambda *a, **k: self._like(getattr(self._moving(self), name)(*a, **k))
        if name in _FUNCTIONS and hasattr(np.ndarray, name):
            return functools.partial(getattr(np, name), self)
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"an array has no attribute {name!r}")
        self.tape.begin(f"ndarray.{name}")
        raise self.tape.refusal("is not an operation that pydnet can bound", "write it with others")

    @_remembering
    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        tape, name = self.tape, ufunc.__name__
        tape.begin(name if method == "__call__" else f"{name}.{method}")
        if not any(ufunc is getattr(sys.modules.get(home), name, None) for home in _HOMES):
            raise tape.refusal("is not NumPy's or SciPy's own function", "write it with theirs")
        (out,) = options.pop("out", [None])
        if (
            np.dtype(options.pop("dtype", None)) != self.dtype
            or options.pop("where", True) is not True
        ):
            raise tape.refusal("is given a dtype or a mask", "leave that out")
        if name in TESTS and method == "__call__" and out is None:
            operands = [tape.cells(x) for x in inputs]
            answers, rows = tape.each(functools.partial(TESTS[name], tape.builder), *operands)
            return np.reshape(answers, rows.shape)[()]
        if name not in (*UFUNCS, "matmul", "vecdot") or method not in METHODS:
            kind = "jumps" if name in _STEPPED else "is not an operation that pydnet can bound"
            raise tape.refusal(kind, "write it with others")
        cells = METHODS[method](tape, name, *(tape.cells(x) for x in inputs), **options)
        if isinstance(out, Traced) and not out.is_scalar:
            tape.plain.check_write(out.cells)
            out.cells[...] = cells
            return out
        if isinstance(out, np.ndarray):  # `total += ...` rebinds the name to what is returned
            tape.plain.spoil(out)
            return self._like(laid_out(cells, out, []))
        return self._as_from(getattr(ufunc, method), inputs, options, cells)

    @_remembering
    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        tape, name = self.tape, function.__name__
        tape.begin(name)
        if name in EACH_BY_ITSELF:
            moved = (self._moving(x) if isinstance(x, Traced) else x for x in arguments)
            result = function(*moved, **options)
            if isinstance(result, np.ndarray):
                return self._like(result)
            return tuple(self._like(x) if x.dtype == CELL else x for x in result)
        if name in REARRANGING:
            count = REARRANGING[name]
            listed = isinstance(arguments[0], list | tuple) and name.endswith(
                ("stack", "concatenate")
            )
            first = (
                [list(map(tape.cells, arguments[0]))]
                if listed
                else map(self._moving, arguments[:count])
            )
            result = function(*first, *arguments[count:], **options)
            if isinstance(result, list | tuple) and name != "shape":
                return [self._like(part) for part in result]
            return result if name in ("shape", "ndim", "size") else self._like(result)
        if name not in _FUNCTIONS or options.get("out") is not None:
            kind = (
                "may have kinks or jumps"
                if "sort" in name or "arg" in name
                else "is not an operation that pydnet can bound"
            )
            raise tape.refusal(kind, "write it with others")
        result = tape.cells(_FUNCTIONS[name](tape, *arguments, **options))
        return self._as_from(function, arguments, options, result)


def _stand_in(value: Any) -> Any:
    """Put plain numbers, which lie in memory as the cells do, in the place of what is recorded."""
    if isinstance(value, Recorded):
        numbers = value.cells["scale"]
        return numbers if isinstance(value, Traced) and not value.is_scalar else numbers[()]
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(_stand_in, value))
    if isinstance(value, np.ndarray) and value.dtype == object:
        return np.ones_like(value, float)
    return value


class _Entry(Recorded):
    """An entry of an array of objects. NumPy calls the method that has a function's name."""

    __class__: Any = property(lambda self: np.float64)

    def __init__(self, value: Traced) -> None:
        super().__init__(value.tape, value.cells)

    def __getattr__(self, name: str) -> Any:
        if name not in UFUNCS or not hasattr(np, name):
            raise AttributeError(name)
        return functools.partial(_on_entries(getattr(np, name)), self)

    def __float__(self) -> float:
        return float(Traced(self.tape, self.cells))


def _on_entries(function: Callable[..., Any], reflected: bool = False) -> Callable[..., Any]:
    def method(entry: _Entry, *others: Any) -> Any:
        operands = [
            Traced(x.tape, x.cells[()]) if isinstance(x, _Entry) else x for x in (entry, *others)
        ]
        result = function(*(operands[::-1] if reflected else operands))
        return _Entry(result) if isinstance(result, Traced) and not result.ndim else result

    return method


_ARITHMETIC = "add", "sub", "mul", "truediv", "pow"
for _name in _ARITHMETIC:
    setattr(_Entry, f"__r{_name}__", _on_entries(getattr(operator, _name), reflected=True))
for _name in (*_ARITHMETIC, "neg", "pos", "abs", "lt", "le", "gt", "ge", "eq", "ne"):
    setattr(_Entry, f"__{_name}__", _on_entries(getattr(operator, _name)))
setattr(_Entry, "__bool__", _on_entries(bool))  # noqa: B010


def _tensordot(tape: Tape, a: Any, b: Any, axes: Any = 2) -> Traced:
    x, y = tape.cells(a), tape.cells(b)
    if isinstance(axes, int):
        axes = range(-axes, 0), range(axes)
    left, right = list(string.ascii_lowercase[: x.ndim]), list(string.ascii_uppercase[: y.ndim])
    for i, j in zip(*map(np.atleast_1d, axes), strict=True):
        right[j] = left[i]
    output = [c for c in left + right if (left + right).count(c) == 1]
    return Traced(
        tape, einsum(tape, "{},{}->{}".format(*map("".join, (left, right, output))), x, y)
    )


def _dot(tape: Tape, a: Any, b: Any, second: int = -2) -> Traced:
    dimensions = tape.cells(a).ndim, tape.cells(b).ndim
    return _tensordot(tape, a, b, 0 if 0 in dimensions else (-1, max(second, -dimensions[1])))


def _reduction(name: str) -> Callable[..., Traced]:
    def function(
        tape: Tape, a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False
    ) -> Traced:
        return getattr(np, name).reduce(
            Traced(tape, tape.cells(a)), axis=axis, dtype=dtype, keepdims=keepdims
        )

    return function


_sum = _reduction("add")


def _mean(
    tape: Tape,
    a: Any,
    axis: Any = None,
    dtype: Any = None,
    *,
    keepdims: bool = False,
    ddof: int = 0,
) -> Traced:
    total = _sum(tape, a, axis, dtype, keepdims=keepdims)
    return total / (tape.cells(a).size // total.size - ddof)


def _var(tape: Tape, a: Any, axis: Any = None, **options: Any) -> Traced:
    return _mean(tape, (a - _mean(tape, a, axis, keepdims=True)) ** 2, axis, **options)


def _average(tape: Tape, a: Any, axis: Any = None, weights: Any = None) -> Traced:
    if weights is None:
        return _mean(tape, a, axis)
    if np.shape(weights) != np.shape(a):
        return np.tensordot(a, weights, (axis, range(np.ndim(weights)))) / np.sum(weights)
    return np.sum(a * weights, axis) / np.sum(weights, axis)


def _norm(tape: Tape, x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Traced:
    p = 2 if ord in (None, "fro") else ord
    if ord not in (None, "fro") and (x.ndim if axis is None else np.size(axis)) != 1:
        raise tape.refusal("of a matrix is not an operation that pydnet can bound", "give an axis")
    if p == math.inf:
        return np.max(abs(x), axis, keepdims=keepdims)
    total = _sum(tape, (x if p % 2 == 0 else abs(x)) ** p, axis, keepdims=keepdims)
    root = 1 / Fraction(p)
    return Traced(tape, tape.map(lambda node: tape.formula.product([(node, root)]), total.cells))


def _where(tape: Tape, condition: Any, a: Any, b: Any) -> Traced:
    condition = condition != 0 if isinstance(condition, Recorded) else np.asarray(condition, bool)
    if condition.all() or not condition.any():  # the other branch may well be NaN
        a = b = np.broadcast_arrays(
            tape.cells(a if condition.all() else b), *(np.empty(np.shape(x)) for x in (a, b))
        )[0]
        return Traced(tape, np.where(condition, a, b))
    return Traced(tape, np.where(condition, tape.cells(a), tape.cells(b)))


def _clip(tape: Tape, a: Any, a_min: Any = None, a_max: Any = None, **ends: Any) -> Traced:
    low, high = ends.pop("min", a_min), ends.pop("max", a_max)
    for extreme, end, none in ((np.maximum, low, -math.inf), (np.minimum, high, math.inf)):
        if end is not None and (isinstance(end, Recorded) or np.any(np.not_equal(end, none))):
            a = extreme(a, end, **ends)
    return a


def _full_like(
    tape: Tape, a: Traced, fill_value: Any, dtype: Any = None, *, shape: Any = None
) -> Traced:
    cells = np.broadcast_to(tape.cells(fill_value), a.shape if shape is None else shape)
    return Traced(tape, cells).astype(dtype)


def _filled(value: float) -> Callable[..., Traced]:
    return lambda tape, a, *more, **options: _full_like(tape, a, value, *more, **options)


def _diff(tape: Tape, a: Any, n: int = 1, axis: int = -1, prepend: Any = None) -> Traced:
    a = np.moveaxis(a, axis, 0)
    if n and prepend is not None:
        first = np.moveaxis(prepend, axis, 0) if np.ndim(prepend) else np.full_like(a[:1], prepend)
        a = np.concatenate([first, a])
    for _ in range(n):
        a = a[1:] - a[:-1]
    return np.moveaxis(a, 0, axis)


def _polyval(tape: Tape, p: Any, x: Any) -> Traced:
    return sum((c * x**k for k, c in enumerate(list(p)[::-1])), np.zeros_like(x))


def _running(name: str) -> Callable[..., Traced]:
    return lambda tape, a, axis=None: Traced(tape, accumulate(tape, name, tape.cells(a), axis))


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sum": _sum,
    "prod": _reduction("multiply"),
    **dict.fromkeys(["max", "amax"], _reduction("maximum")),
    **dict.fromkeys(["min", "amin"], _reduction("minimum")),
    "mean": _mean,
    "average": _average,
    "var": _var,
    "std": lambda tape, *a, **k: np.sqrt(_var(tape, *a, **k)),
    "cumsum": _running("add"),
    "cumprod": _running("multiply"),
    "diff": _diff,
    "dot": _dot,
    "inner": functools.partial(_dot, second=-1),
    "outer": lambda tape, a, b: np.multiply.outer(np.ravel(a), np.ravel(b)),
    "tensordot": _tensordot,
    "einsum": lambda tape, text, *xs, optimize=None: Traced(
        tape, einsum(tape, text, *map(tape.cells, xs))
    ),
    "norm": _norm,
    "where": _where,
    "clip": _clip,
    "polyval": _polyval,
    "real": lambda tape, a: a,
    **dict.fromkeys(["zeros_like", "empty_like"], _filled(0.0)),
    "ones_like": _filled(1.0),
    "full_like": _full_like,
}
