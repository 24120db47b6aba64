"""A search for an integral that does not exist, as that of exp(x) for a lognormal x.

The series of such a function may fall for hundreds of orders before it grows. So the formula is
compared with the density far out, in logarithms. What is sampled here can only refuse a proof.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._core.types import Floats
from ..._support.interval import Interval
from ...measures import ProductMeasure
from ...measures.core.law import Law
from ..formula.operations import OPERATIONS, Operation
from .ranges import Ranges

_DISTANCES = 2.0 ** np.arange(0, 480, 2)  # from a marginal's extent, in lengths of it
_DEPTHS = 10.0 ** np.array([3, 4, 5, 6, 8, 12, 18, 30, 60])  # minus ln of the densities tried
_DIRECTIONS = 32
_AMID = 0.618  # of the extent; not its middle, which is often 0, and would hide a product
_HUGE = 700.0  # ln of the density times the value, from which the integral is given up
_SHARE = 0.999  # of ln of the value that counts, for the rounding of both
_CANCELLED = 1e-6  # of its largest term: a smaller sum is not trusted


class Signed(NamedTuple):
    """Numbers as signs and logarithms. NaN stands for one that is not known."""

    sign: Floats
    log: Floats

    @classmethod
    def of(cls, x: Floats) -> Signed:
        """Return floats in this form. A zero or an infinity may have left their range."""
        return cls(np.sign(x), np.where((x != 0) & np.isfinite(x), np.log(np.abs(x)), math.nan))


class Logarithms:
    """The algebra."""

    def sum(self, node: int, terms: list[Signed], factors: Interval, constant: Interval) -> Signed:
        numbers = [*factors.lo, constant.lo]
        signs = np.broadcast_arrays(*(x.sign for x in terms), 1.0)
        logs = np.array(np.broadcast_arrays(*(x.log for x in terms), 0.0)).T + np.log(
            np.abs(numbers)
        )
        top = logs.max(axis=-1, keepdims=True)
        shares = np.where(logs == top, 1, np.exp(logs - top))
        total = (np.transpose(signs) * np.sign(numbers) * shares).sum(axis=-1)
        size = np.where(np.abs(total) > _CANCELLED, np.log(np.abs(total)), math.nan)
        return Signed(np.sign(total), top[..., 0] + size)

    def multiply(self, a: Signed, b: Signed) -> Signed:
        return Signed(a.sign * b.sign, a.log + b.log)

    def apply(self, child: int, operation: Operation, a: Signed) -> Signed:
        x = a.sign * np.exp(a.log)
        if operation is OPERATIONS["exp"]:
            return Signed(np.ones_like(x), x)
        if operation is OPERATIONS["log"]:
            return Signed.of(a.log)
        if operation.exponent is not None:
            return Signed(a.sign**operation.exponent, a.log * operation.exponent)
        known = np.isfinite(x)
        enclosure = operation.value(Interval(np.where(known, x, 0)))
        return Signed.of(
            np.where(known & (enclosure.lo * enclosure.hi > 0), enclosure.lo, math.nan)
        )


def _far_points(law: Law) -> tuple[Floats, Floats]:
    """Return x and ln of its density, with a row for each depth; below, amid and above the bulk."""
    low, high = law.extent
    shape = len(_DEPTHS), 3
    x, logs = np.full(shape, low + _AMID * (high - low)), np.zeros(shape)
    for column, end, start, way in ((0, law.a, low, -1), (2, law.b, high, 1)):
        out = start + way * ((high - low) or 1) * _DISTANCES
        if math.isinf(end) and (densities := law.log_density(out)) is not None:
            reached = (-np.minimum.accumulate(densities) <= _DEPTHS[:, None]).sum(axis=1)
            x[:, column] = np.append(x[0, 1], out)[reached]
            logs[:, column] = np.append(0, densities)[reached]
    return x, logs


def outgrows_tails(ranges: Ranges, roots: Sequence[int], measure: ProductMeasure) -> bool:
    """Tell whether a root times the density was found to be past all floats, far out."""
    formula, laws = ranges.formula, measure.laws
    if not any(
        formula.nodes[k].kind == "exp" and ranges[k].hi == math.inf for k in formula.live(roots)
    ):
        return False  # what grows like a power is left to the moments
    ways = np.random.default_rng(0).integers(3, size=(measure.s, _DIRECTIONS))
    ways[:, :2] = 0, 2
    with np.errstate(all="ignore"):
        tables = np.array([_far_points(law) for law in laws.distinct])
        x, logs = np.moveaxis(tables[laws.index[:, None], :, :, ways], 2, 0).reshape(
            2, measure.s, -1
        )
        values = formula.evaluate(roots, dict(enumerate(map(Signed.of, x), 1)), Logarithms())
        return any(np.any(value.log * _SHARE + logs.sum(axis=0) > _HUGE) for value in values)
