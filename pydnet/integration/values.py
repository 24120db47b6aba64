"""Taking an integrand's values safely."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core.types import Array, Floats
from .._support import checks
from .nodes import Nodes, Span, size_of
from .tally import Summary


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


def summarize(
    returned: Any, spans: Sequence[Span], nodes: Nodes, subject: str, x: Floats | None = None
) -> Summary:
    """Check the values at the nodes x of some spans, and sum them."""
    values, n = as_numbers(returned, subject), size_of(spans)
    if values.shape[:1] != (n,) or not values.size:
        what = "a scalar" if not values.ndim else f"the shape {values.shape}"
        raise ShapeError(f"{subject} {what} for {n} nodes, and not ({n},) or ({n}, ...)")
    summary = Summary.of(values, spans)
    if not summary.is_finite():
        finite = np.isfinite(summary.candidates).all(axis=1)
        if finite.all():
            raise ValueError(f"{subject} values whose sum overflows; scale them down")
        row = place = int(np.argmin(finite))
        for replicate, start, stop in spans:
            if place < stop - start:
                node = nodes.at([Span(replicate, start + place, start + place + 1)])[0]
                break
            place -= stop - start
        advice = "" if nodes.center else "; if it is singular at the boundary, try center=True"
        raise ValueError(
            f"{subject} {np.array2string(values[row], threshold=8)} at point {start + place}, "
            f"x = {np.array2string(node, threshold=16)}, row {row} of the batch; NaN and inf have "
            f"no integral{advice}"
        )
    if nodes.formula is None:
        return summary
    enclosure = nodes.formula.enclose(nodes.at(spans) if x is None else x)
    return summary._replace(miss=nodes.formula.miss(enclosure, values))


class Integrand(NamedTuple):
    """f, and how to call it."""

    f: Callable[[Floats], Any]
    vectorized: bool

    def summary(self, x: Floats, spans: Sequence[Span], nodes: Nodes, trusted: bool) -> Summary:
        """Sum f at the nodes x. `trusted` says that its shape has been seen to be right."""
        (n, s), subject = x.shape, "f returned"
        kept = None if nodes.formula is None else x.copy()  # f may change x
        try:
            if not self.vectorized:  # copies, since f may fill the same array again
                return summarize(
                    [_own(self.f(row), subject) for row in x], spans, nodes, subject, kept
                )
            summary = summarize(self.f(x), spans, nodes, subject, kept)
            if not trusted and n > 1 and (n == s or n in summary.shape):
                summary = summary.compact()
                self._confirm(summary.shape, spans[0], nodes, taken={n, s, *summary.shape})
            return summary
        except ShapeError as error:
            raise ShapeError(
                f"{error}: f must map an array of shape (n, s) = ({n}, {s}) to (n,) or (n, ...); "
                "points are rows, and a function of one point needs vectorized=False"
            ) from None

    def _confirm(self, shape: tuple[int, ...], span: Span, nodes: Nodes, taken: set[int]) -> None:
        """Another axis is as long as the batch, so see which one follows the number of nodes."""
        count = min(set(range(2, len(taken) + 3)) - taken)
        x = nodes.at([span._replace(stop=span.start + 1)] * count)
        found = as_numbers(self.f(x), "f returned").shape
        if found != (count, *shape):
            raise ShapeError(f"f returned the shape {found} for {count} nodes")


def _own(value: Any, subject: str) -> Any:
    return value if isinstance(value, float | int) else np.array(as_numbers(value, subject))
