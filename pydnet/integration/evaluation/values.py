"""Taking an integrand's values safely."""

from __future__ import annotations

import dataclasses
import inspect
import numbers
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core import compiled
from ..._core.types import Array, Floats
from ..._support import checks
from ..._support.interval import EPS
from ..._support.logs import over_units
from .accumulator import Summary
from .nodes import Nodes, Span, size_of


class ShapeError(ValueError):
    """There is not one value, or one array, for each node."""


def _masked(returned: Any) -> bool:
    if isinstance(returned, list | tuple):
        return any(_masked(item) for item in returned if not isinstance(item, float))
    return isinstance(returned, np.ma.MaskedArray) and np.ma.is_masked(returned)


def as_numbers(returned: Any, subject: str) -> Array:
    """Return an array of real or complex numbers, perhaps without a copy."""
    if _masked(returned):
        raise ValueError(f"{subject} masked values, which have no integral")
    try:
        values = np.asarray(returned)
    except ValueError:
        raise ValueError(f"{subject} values that are not of one shape at all points") from None
    if values.dtype == object and all(isinstance(x, numbers.Number) for x in values.flat):
        is_complex = any(isinstance(x, complex | np.complexfloating) for x in values.flat)
        try:
            return values.astype(complex if is_complex else float)
        except OverflowError:
            raise ValueError(f"{subject} a number too large for a float; scale it down") from None
    if values.dtype.kind not in "fiubc":
        raise TypeError(f"{subject} {checks.show(returned)}, and not real or complex numbers")
    return values


def precision_of(values: Array) -> float:
    """Return the relative spacing of the floats that values were computed in; 0 if they are exact.

    Floats of 32 bits are recognised after a conversion to 64 too, unless they are whole or short.
    """
    if values.dtype.kind not in "fc":
        return 0.0
    if (spacing := float(np.finfo(values.dtype).eps)) != EPS:
        return max(spacing, EPS)
    for part in (values.real.flat[:1], values.real):  # the first value nearly always tells
        digits = np.asarray(part).view(np.uint64)
        if np.any(digits & (2**29 - 1)):
            return EPS
    return 2.0**-23 if np.any((digits & (2**33 - 1) != 0) & (part != np.floor(part))) else 0.0


def _refusal(
    values: Array, row: int, spans: Sequence[Span], nodes: Nodes, subject: str
) -> ValueError:
    place = row
    for replicate, start, stop in spans:
        if place < stop - start:
            node = nodes.at([Span(replicate, start + place, start + place + 1)])[0]
            break
        place -= stop - start
    on_boundary = not nodes.center and nodes.rules[replicate].randomization is None
    advice = "; if it is singular at the boundary, try center=True" * on_boundary
    return ValueError(
        f"{subject} {np.array2string(values[row], threshold=8)} at point {start + place}, "
        f"x = {np.array2string(node, threshold=16)}, row {row} of the batch; NaN and inf have "
        f"no integral{advice}"
    )


def summarize(
    returned: Any, spans: Sequence[Span], nodes: Nodes, subject: str, x: Array | None = None
) -> Summary:
    """Check the values at the nodes x of some spans, and sum them."""
    values, n, reading = as_numbers(returned, subject), size_of(spans), nodes.reading
    if values.shape[:1] != (n,) or not values.size:
        what = "a scalar" if not values.ndim else f"the shape {values.shape}"
        raise ShapeError(f"{subject} {what} for {n} nodes, and not ({n},) or ({n}, ...)")
    columns = values.reshape(n, -1)
    if reading.controls:
        columns = columns.copy()  # h may fill the array that f returned
        columns = np.hstack([columns, reading.controls.at(nodes.at(spans) if x is None else x)])
    if reading.weights:
        z = nodes.unmapped(spans)
        logs = np.sum([weight.log_weights(z) for weight in reading.weights], axis=0)[:, None]
        with np.errstate(over="ignore", invalid="ignore"):
            weighed = columns + logs if reading.log else columns * np.exp(logs)
        columns = weighed if reading.log else np.where(columns == 0, 0, weighed)
    summary = Summary.of(columns, values.shape[1:], spans, reading, precision_of(values))
    if not summary.is_finite():
        flat = values.reshape(n, -1)
        finite = (np.isfinite(flat) | reading.log & (flat.real == -np.inf)).all(axis=1)
        if finite.all():
            raise ValueError(f"{subject} values whose sum overflows; scale them down")
        raise _refusal(values, int(np.argmin(finite)), spans, nodes, subject)
    if reading.formula is None:
        return summary
    enclosure = reading.formula.enclose(
        nodes.unmapped(spans) if x is None or nodes.transform else x
    )
    miss = reading.formula.miss(
        enclosure, over_units(values, reading.formula.units) if reading.log else values
    )
    return summary._replace(miss=miss)


@dataclasses.dataclass(frozen=True)
class Compiled:
    """A `scipy.LowLevelCallable`, as a function of an array. Any thread may call it."""

    source: Any

    def __call__(self, x: Array) -> Floats:
        if x.dtype.kind == "c" or ("int" not in self.source.signature and x.size != len(x)):
            raise ValueError(
                f"f has the signature {self.source.signature}, which cannot take {x.dtype} nodes "
                f"of shape {x.shape[1:]}"
            )
        rows = np.require(x.reshape(len(x), -1), float, ["C", "A", "W"])
        return compiled.call(tuple.__getitem__(self.source, 0), rows)


def _check_arity(f: Callable[..., Any], extra: int) -> None:
    """Refuse extra arguments that f has no place for, if its signature is known."""
    try:
        signature = inspect.signature(f, follow_wrapped=False) if extra else None
    except (TypeError, ValueError):
        return
    try:
        if signature:
            signature.bind(*[None] * (1 + extra))
    except TypeError as error:
        raise TypeError(f"f cannot take the nodes and the {extra} in args: {error}") from None


class Integrand(NamedTuple):
    """f, and how to call it."""

    f: Callable[..., Any]
    vectorized: bool
    args: tuple[Any, ...] = ()

    @classmethod
    def checked(cls, f: Any, vectorized: Any, args: Any = ()) -> Integrand:
        """Check the arguments. As in SciPy, `args` that is no tuple is the one extra argument."""
        vectorized, args = (
            checks.flag("vectorized", vectorized),
            args if isinstance(args, tuple) else (args,),
        )
        if not isinstance(f, tuple) or callable(f):
            _check_arity(checks.function("f", f), len(args))
            return cls(f, vectorized, args)
        from scipy import LowLevelCallable

        checks.instance("f", f, LowLevelCallable, "callable")
        checks.choice("the signature of f", getattr(f, "signature", None), compiled.SIGNATURES)
        if args:
            raise ValueError("a LowLevelCallable takes no args; give it user_data")
        return cls(Compiled(f), True)

    @property
    def is_compiled(self) -> bool:
        """Whether it runs without the GIL."""
        return isinstance(self.f, Compiled)

    def __call__(self, x: Array) -> Any:
        """Return what f gives for the rows of x."""
        if self.vectorized:
            return self.f(x, *self.args)
        # Copies, since f may fill the same array again.
        return [_own(self.f(row, *self.args), "f returned") for row in x]

    def summary(self, x: Array, spans: Sequence[Span], nodes: Nodes, trusted: bool) -> Summary:
        """Sum f at the nodes x. `trusted` says that its shape has been seen to be right."""
        n, reading = len(x), nodes.reading
        kept = (
            x.copy() if reading.formula is not None or reading.controls else None
        )  # f may change x
        try:
            summary = summarize(self(x), spans, nodes, "f returned", kept)
            if self.vectorized and not trusted and n > 1 and n in x.shape[1:] + summary.shape:
                summary = summary.compact()
                self._confirm(summary.shape, spans[0], nodes, taken={*x.shape, *summary.shape})
            return summary
        except ShapeError as error:
            raise ShapeError(
                f"{error}: f must map an array of shape (n, s) = {x.shape} to (n,) or (n, ...); "
                "points are rows, and a function of one point needs vectorized=False"
            ) from None

    def _confirm(self, shape: tuple[int, ...], span: Span, nodes: Nodes, taken: set[int]) -> None:
        """Another axis is as long as the batch, so see which one follows the number of nodes."""
        count = min(set(range(2, len(taken) + 3)) - taken)
        x = nodes.at([span._replace(stop=span.start + 1)] * count)
        returned = as_numbers(self(x), "f returned").shape
        if returned != (count, *shape):
            raise ShapeError(f"f returned the shape {returned} for {count} nodes")


def _own(value: Any, subject: str) -> Any:
    return value if isinstance(value, float | int) else np.array(as_numbers(value, subject))
