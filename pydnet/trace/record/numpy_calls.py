"""NumPy's functions of whole arrays, written with its elementwise ones."""

from __future__ import annotations

import functools
import math
import string
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from . import branches
from .reductions import accumulate, einsum
from .tape import Recorded, Tape
from .traced import Traced

_MOST_SORTED = 32  # entries of a line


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
            Traced.of(tape, a), axis=axis, dtype=dtype, keepdims=keepdims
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
    condition = Traced.of(tape, condition).astype(bool)
    if (known := condition.numbers()) is None:
        choose = functools.partial(branches.where, tape.builder)
        return Traced(tape, tape.map(choose, *map(tape.cells, (condition, a, b))))
    if known.all() or not known.any():  # the other branch may well be NaN
        a = b = np.broadcast_arrays(
            tape.cells(a if known.all() else b), *(np.empty(np.shape(x)) for x in (a, b))
        )[0]
        return Traced(tape, np.where(known, a, b))
    return Traced(tape, np.where(known, tape.cells(a), tape.cells(b)))


def _select(tape: Tape, condlist: Any, choicelist: Any, default: Any = 0) -> Traced:
    for condition, choice in zip(condlist[::-1], choicelist[::-1], strict=True):
        default = _where(tape, condition, choice, default)
    return default


def _sort(tape: Tape, a: Any, axis: int = -1) -> Any:
    """By insertion, with a maximum and a minimum for each exchange."""
    if len(line := list(np.moveaxis(a, axis, 0))) > _MOST_SORTED:
        raise tape.refusal(f"is given more than {_MOST_SORTED} entries", "use np.max or np.min")
    for end in range(1, len(line)):
        for k in range(end, 0, -1):
            line[k - 1 : k + 1] = np.minimum(line[k - 1], line[k]), np.maximum(line[k - 1], line[k])
    return np.stack(line, axis)


def _interp(tape: Tape, x: Any, xp: Any, fp: Any) -> Traced:
    if np.any(np.diff(xp := np.asarray(xp, float)) <= 0):
        raise tape.refusal("needs points that rise")
    ramps = (np.clip(x, a, b) - a for a, b in zip(xp, xp[1:]))
    return sum((y * slope for y, slope in zip(ramps, np.diff(fp) / np.diff(xp))), fp[0] + 0 * x)


def _trapezoid(tape: Tape, y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Traced:
    y = np.moveaxis(y, axis, -1)
    steps = dx if x is None else np.diff(np.moveaxis(x, axis, -1) if np.ndim(x) > 1 else x)
    return np.sum((y[..., 1:] + y[..., :-1]) * steps / 2, axis=-1)


def _solve(tape: Tape, a: Any, b: Any) -> Any:
    """By elimination in the given order. A pivot that may vanish shows later, as a pole."""
    a, vector = Traced.of(tape, a), np.ndim(b) == 1
    b = Traced.of(tape, b)[:, None] if vector else Traced.of(tape, b)
    if (known := a.numbers()) is not None:
        return (np.linalg.inv(known) @ b)[..., 0 if vector else slice(None)]
    count = a.shape[-1]
    rows = [[a[..., i, j, None] for j in range(count)] + [b[..., i, :]] for i in range(count)]

    def is_zero(entry: Traced) -> bool:
        return (numbers := entry.numbers()) is not None and not numbers.any()

    def eliminate(k: int, others: list[list[Any]]) -> None:
        for row in (x for x in others if not is_zero(x[k])):
            factor, row[k] = row[k] / rows[k][k], np.zeros_like(row[k])
            for j in (j for j in range(k + 1, count + 1) if not is_zero(rows[k][j])):
                row[j] = row[j] - factor * rows[k][j]

    for k in range(count):
        eliminate(k, rows[k + 1 :])
    solution: list[Traced] = []
    for k, row in reversed(list(enumerate(rows))):
        later = (c * x for c, x in zip(row[k + 1 : -1], solution) if not is_zero(c))
        solution.insert(0, (row[-1] - sum(later)) / row[k])
    return np.stack(np.broadcast_arrays(*solution), -2)[..., 0 if vector else slice(None)]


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
    return Traced(tape, cells).astype(a.dtype if dtype is None else dtype)


def _filled(value: float) -> Callable[..., Traced]:
    return lambda tape, a, *more, **options: _full_like(tape, a, value, *more, **options)


def _diff(tape: Tape, a: Any, n: int = 1, axis: int = -1, prepend: Any = None) -> Traced:
    a = np.moveaxis(a, axis, 0)
    if n and prepend is not None:
        first = np.moveaxis(prepend, axis, 0) if np.ndim(prepend) else np.full_like(a[:1], prepend)
        a = np.concatenate([first, a])
    for _ in range(n):
        a = a[1:] != a[:-1] if a.dtype == bool else a[1:] - a[:-1]
    return np.moveaxis(a, 0, axis)


def _polyval(tape: Tape, p: Any, x: Any) -> Traced:
    return sum((c * x**k for k, c in enumerate(list(p)[::-1])), np.zeros_like(x))


def _running(name: str) -> Callable[..., Traced]:
    return lambda tape, a, axis=None: Traced(tape, accumulate(tape, name, tape.cells(a), axis))


FUNCTIONS: dict[str, Callable[..., Any]] = {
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
    "select": _select,
    "any": _reduction("logical_or"),
    "all": _reduction("logical_and"),
    "count_nonzero": lambda tape, a, axis=None: _sum(tape, a != 0, axis),
    **dict.fromkeys(
        ["round", "around"],
        lambda tape, a, decimals=0: np.rint(a * 10.0**decimals) / 10.0**decimals,
    ),
    "sort": _sort,
    "interp": _interp,
    "trapezoid": _trapezoid,
    "solve": _solve,
    "clip": _clip,
    "polyval": _polyval,
    "real": lambda tape, a: a,
    **dict.fromkeys(["zeros_like", "empty_like"], _filled(0.0)),
    "ones_like": _filled(1.0),
    "full_like": _full_like,
}
