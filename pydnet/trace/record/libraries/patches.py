"""Putting the stand-ins in place for one call of f.

NumPy has no hook for `np.zeros` or `np.asarray`, nor have `math` and `scipy.stats`. So where a
plain record fails, their names are rebound while f is called again. Other threads, and the
libraries' own code, get the original functions throughout. NumPy's module is never changed, since
compiled code takes what `np.empty` gives on trust: the modules of f get a stand-in for it.
"""

from __future__ import annotations

import contextlib
import functools
import math
import sys
import threading
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...formula.errors import LIBRARIES, is_library
from ..tape import Recorded, Tape
from ..traced import Traced
from . import distributions

_LOCK = threading.RLock()
_MOST_ENTRIES = 2**18  # of a new array that is recorded
_SAME_NAME = (
    "exp",
    "expm1",
    "log1p",
    "log2",
    "log10",
    "sqrt",
    "cbrt",
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
)
_MATH = {
    name: name
    for name in (
        *_SAME_NAME,
        "fabs",
        "floor",
        "ceil",
        "hypot",
        "isnan",
        "isinf",
        "isfinite",
        "radians",
        "degrees",
    )
}
_MATH |= {
    f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
}
_SPECIAL = {"erf": "erf", "erfc": "erfc", "gamma": "gamma", "lgamma": "gammaln"}

StandIn = Callable[..., Any]  # of the tape, the original function and its arguments


def _has_formula(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_has_formula, value))
    if type(value) is np.ndarray and value.dtype == object:
        return any(map(_has_formula, value.flat))
    return isinstance(value, Recorded)


def _for_formulas(function: Callable[..., Any]) -> StandIn:
    def stand_in(tape: Tape, original: Any, *arguments: Any, **options: Any) -> Any:
        if not _has_formula([arguments, list(options.values())]):
            return original(*arguments, **options)
        given = (Traced.of(tape, x) if _has_formula(x) else x for x in arguments)
        return function(*given, **options)

    return stand_in


def _new(tape: Tape, original: Any, *arguments: Any, **options: Any) -> Any:
    if (
        original.__name__ == "full"
        and len(arguments) == 2
        and not options
        and _has_formula(arguments[1])
    ):
        return np.broadcast_to(Traced.of(tape, arguments[1]), arguments[0]).copy()
    array = original(*arguments, **options)
    if original.__name__ == "empty" and array.dtype.kind in "fib":
        array[...] = 0
    usable = (
        array.dtype in (float, bool, np.int64)
        and array.size <= _MOST_ENTRIES
        and np.isfinite(array).all()
    )
    return Traced.of(tape, array).copy("F" if np.isfortran(array) else "C") if usable else array


def _as_array(
    x: Any, dtype: Any = None, *, copy: bool | None = None, order: Any = "K", ndmin: int = 0
) -> Any:
    x = np.reshape(x, (*[1] * (ndmin - x.ndim), *x.shape)) if x.ndim < ndmin else x
    x = Traced(x.tape, x.cells.copy(), x.dtype) if x.is_scalar else x
    return x.astype(x.dtype if dtype is None else dtype, order or "K", copy=bool(copy))


def _logsumexp(a: Any, axis: Any = None, b: Any = None, keepdims: bool = False) -> Any:
    return np.log(np.sum(np.exp(a) if b is None else b * np.exp(a), axis, keepdims=keepdims))


def _softmax(x: Any, axis: int | None = None) -> Any:
    """As 1 / sum_j exp(x_j - x_i), which has no pole and lies in [0, 1] by its form."""
    line = np.ravel(x) if axis is None else np.moveaxis(x, axis, -1)
    shares = 1 / np.sum(np.exp(line[..., None, :] - line[..., None]), axis=-1)
    return shares.reshape(x.shape) if axis is None else np.moveaxis(shares, -1, axis)


def _stand_ins() -> Iterator[tuple[Any, str, StandIn]]:
    from scipy import special

    yield from ((np, name, _new) for name in ("zeros", "empty", "ones", "full", "eye"))
    functions: list[tuple[Any, str, Any]] = [
        (np, "array", functools.partial(_as_array, copy=True)),
        (np, "asarray", _as_array),
        (np, "asanyarray", _as_array),
        (np, "ascontiguousarray", functools.partial(_as_array, order="C", ndmin=1)),
        (math, "log", lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base)),
        (math, "pow", np.power),
        (math, "fsum", lambda x: np.sum(x, axis=0)),
        *((math, name, getattr(np, own)) for name, own in _MATH.items()),
        *((math, name, getattr(special, own)) for name, own in _SPECIAL.items()),
        (special, "logsumexp", _logsumexp),
        (special, "softmax", _softmax),
        (special, "log_softmax", lambda x, axis=None: x - _logsumexp(x, axis, keepdims=True)),
    ]
    yield from ((home, name, _for_formulas(function)) for home, name, function in functions)
    if stats := sys.modules.get("scipy.stats"):
        for home, names in (
            (stats.rv_continuous, distributions.CONTINUOUS),
            (stats.rv_discrete, distributions.DISCRETE),
        ):
            for name in names:
                yield home, name, _for_formulas(functools.partial(distributions.method, name))


def _switch(tape: Tape, original: Any, stand_in: StandIn, is_method: bool, live: list[int]) -> Any:
    @functools.wraps(original)
    def function(*arguments: Any, **options: Any) -> Any:
        caller = sys._getframe(1)  # noqa: SLF001
        if threading.get_ident() not in live or (is_library(caller) and not is_method):
            return original(*arguments, **options)
        try:
            return stand_in(tape, original, *arguments, **options)
        except Exception as error:  # it counts even if f catches it
            tape.failure = tape.failure or error
            raise

    return function


class _AsType(type):
    def __call__(cls, *arguments: Any, **options: Any) -> Any:
        recorded = len(arguments) == 1 and isinstance(arguments[0], Recorded)
        return arguments[0].__class__ if recorded else type(*arguments, **options)

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, type)


class _Type(metaclass=_AsType):
    """`type`, which calls a recorded array what a real one is."""


class _Extreme:
    """`np.maximum` or `np.minimum`, whose `reduce` would make objects of a list of recorded
    arrays."""

    def __init__(self, ufunc: Any) -> None:
        self._ufunc = ufunc

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self._ufunc(*arguments, **options)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._ufunc, name)

    def reduce(self, array: Any, *arguments: Any, **options: Any) -> Any:
        listed = isinstance(array, list | tuple) and _has_formula(array)
        return self._ufunc.reduce(np.stack(array) if listed else array, *arguments, **options)


class _NumPy:
    """The module, with stand-ins by the ids of their originals."""

    def __init__(self, switches: dict[int, Any]) -> None:
        self._switches = switches

    def __getattr__(self, name: str) -> Any:
        value = getattr(np, name)
        return (
            _Extreme(value)
            if name in ("maximum", "minimum")
            else self._switches.get(id(value), value)
        )


@contextlib.contextmanager
def patched(tape: Tape) -> Iterator[None]:
    """Rebind the names in the libraries, and those that the modules of f have imported from
    them."""
    live, switches = [threading.get_ident()], {}
    with _LOCK, contextlib.ExitStack() as undo:
        undo.callback(live.clear)  # a name that f keeps is the original from then on
        for home, name, stand_in in _stand_ins():
            original = getattr(home, name)
            switches[id(original)] = _switch(tape, original, stand_in, isinstance(home, type), live)
            if home is not np:
                undo.callback(setattr, home, name, original)
                setattr(home, name, switches[id(original)])
        for names in (
            x for x in tape.modules if str(x.get("__name__")).partition(".")[0] not in LIBRARIES
        ):
            if "type" not in names:
                undo.callback(names.pop, "type", None)
                names["type"] = _Type
            for name, value in list(names.items()):
                bound = type(value) is types.MethodType
                switch: Any = switches.get(id(value.__func__ if bound else value))
                if switch or value is np:
                    undo.callback(names.__setitem__, name, value)
                    own = types.MethodType(switch, value.__self__) if bound else switch
                    names[name] = own or _NumPy(switches)
        yield
