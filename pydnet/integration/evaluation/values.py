"""Taking an integrand's values safely."""

from __future__ import annotations

import dataclasses
import functools
import inspect
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._core import compiled
from ..._core.types import Array, Floats
from ..._support import checks
from ..._support.interval import EPS
from ..._support.logs import over_units
from .accumulator import Failures, Largest, Summary
from .nodes import BaseNodes, Draw, Nodes, Span, size_of
from .weighing import failures, kept_rows, measure_logs, most_striking, weighed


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


def _place(spans: Sequence[Span], row: int) -> tuple[int, int]:
    """Return the replicate and the index of the point in a row of a batch."""
    for replicate, start, stop in spans:
        if row < stop - start:
            return replicate, start + row
        row -= stop - start
    raise IndexError(row)


def _refusal(
    value: Array, row: int, spans: Sequence[Span], nodes: BaseNodes, subject: str
) -> ValueError:
    replicate, index = _place(spans, row)
    node = nodes.at([Span(replicate, index, index + 1)])[0]
    assert isinstance(nodes, Nodes)
    on_boundary = not nodes.center and nodes.rules[replicate].randomization is None
    advice = "; if it is singular at the boundary, try center=True" * on_boundary
    return ValueError(
        f"{subject} {np.array2string(value, threshold=8)} at point {index}, "
        f"x = {np.array2string(node, threshold=16)}, row {row} of the batch; NaN and inf have "
        f"no integral{advice}"
    )


def _far(function: Callable[[Array], Any], x: Array, known: Callable[[], Array]) -> Any:
    """Call a function at nodes where it need not work, and put NaN where it raises an error.

    The error is passed on if it also comes at a `known` node, or at no single row.
    """
    with np.errstate(all="ignore"):
        try:
            return function(x.copy())
        except Exception as error:
            blank, rows = np.full(np.shape(function(known()))[1:], math.nan), []
            for k in range(len(x)):
                try:
                    rows.append(np.array(function(x[k : k + 1].copy())).reshape(blank.shape))
                except Exception:
                    rows.append(blank)
            if not any(row is blank for row in rows):
                raise error from None
            return rows


def _middle(nodes: BaseNodes) -> Draw:
    """Return an ordinary node, a little off the medians."""
    return Draw(nodes.laws.from_normal(np.cos(np.arange(len(nodes.laws.index)))[None] / 4))


def summarize(
    returned: Any, spans: Sequence[Span], nodes: BaseNodes, subject: str, draw: Draw | None = None
) -> Summary:
    """Check the values at the nodes of some spans, and sum them."""
    values, n, reading = as_numbers(returned, subject), size_of(spans), nodes.reading
    if values.shape[:1] != (n,) or not values.size:
        what = "a scalar" if not values.ndim else f"the shape {values.shape}"
        raise ShapeError(f"{subject} {what} for {n} nodes, and not ({n},) or ({n}, ...)")
    estimand, shape, precision, logs = (
        reading.estimand,
        values.shape[1:],
        precision_of(values),
        None,
    )
    with np.errstate(over="ignore"):
        own = values.reshape(n, -1).astype(
            complex if values.dtype.kind == "c" else float, copy=False
        )
    if reading.weights or reading.formula or estimand.controls or any(reading.change[:2]):
        own, draw = own.copy(), draw or nodes.draw(spans)  # h may fill the array that f returned
    if draw and reading.weights:
        weigh = functools.partial(measure_logs, reading)
        logs = np.asarray(
            _far(weigh, draw.z, lambda: _middle(nodes).z) if nodes.may_fail else weigh(draw.z)
        )
    kept = kept_rows(own, logs, spans, reading)
    if nodes.only_explores:
        return Summary(shape, False, [], np.empty((0, 0)), np.zeros(0), kept)
    columns = own
    if draw and estimand.controls:
        columns = np.hstack([own, estimand.controls.at(nodes.image(draw))])

    def summed(failed: Array | None) -> Summary:
        with np.errstate(all="ignore"):
            ready = weighed(columns, logs, failed, reading, draw)
        summary = Summary.of(ready, shape, spans, reading.grain)._replace(
            kept=kept, precision=precision
        )
        if not reading.watched:
            return summary
        sizes, rows = (x.tolist() for x in most_striking(ready, reading, own.shape[1]))
        return summary._replace(
            largest=[Largest(x, *_place(spans, k)) for x, k in zip(sizes, rows)]
        )

    if not (summary := summed(None)).is_finite() or (logs is not None and np.isnan(logs).any()):
        failed = failures(own, logs, estimand.log)
        if failed.any() and not nodes.may_fail and not estimand.omit:
            row = int(np.argmax(failed))
            if logs is not None and not logs[row] < math.inf:
                raise _refusal(logs[row], row, spans, nodes, "log_likelihood returned")
            raise _refusal(values[row], row, spans, nodes, subject)
        if not (summary := summed(failed)).is_finite():
            raise ValueError(f"{subject} values whose sum overflows; scale them down")
        top = draw.log_weights[failed].max() if draw and draw.log_weights is not None else 0.0
        summary = summary._replace(
            failures=Failures(int(failed.sum()), float(top)), candidates=summary.candidates[~failed]
        )
    if draw is None or reading.formula is None:
        return summary
    values = over_units(values, reading.formula.units) if estimand.log else values
    return summary._replace(miss=reading.formula.miss(reading.formula.enclose(draw.z), values))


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

    def summary(
        self, x: Array, draw: Draw, spans: Sequence[Span], nodes: BaseNodes, trusted: bool
    ) -> Summary:
        """Sum f at the image x of some nodes. `trusted` says that its shape has been seen to be
        right."""
        n, trusted = len(x), trusted or nodes.may_fail
        try:
            returned = (
                _far(self.__call__, x, lambda: nodes.image(_middle(nodes)))
                if nodes.may_fail
                else self(x)
            )
            summary = summarize(returned, spans, nodes, "f returned", draw)
            if self.vectorized and not trusted and n > 1 and n in x.shape[1:] + summary.shape:
                summary = summary.compact()
                self._confirm(summary.shape, spans[0], nodes, taken={*x.shape, *summary.shape})
            return summary
        except ShapeError as error:
            raise ShapeError(
                f"{error}: f must map an array of shape (n, s) = {x.shape} to (n,) or (n, ...); "
                "points are rows, and a function of one point needs vectorized=False"
            ) from None

    def _confirm(
        self, shape: tuple[int, ...], span: Span, nodes: BaseNodes, taken: set[int]
    ) -> None:
        """Another axis is as long as the batch, so see which one follows the number of nodes."""
        count = min(set(range(2, len(taken) + 3)) - taken)
        x = nodes.at([span._replace(stop=span.start + 1)] * count)
        returned = as_numbers(self(x), "f returned").shape
        if returned != (count, *shape):
            raise ShapeError(f"f returned the shape {returned} for {count} nodes")


def _own(value: Any, subject: str) -> Any:
    return value if isinstance(value, float | int) else np.array(as_numbers(value, subject))
