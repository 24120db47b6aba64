"""Walsh and Haar functions in base 2, and the bound on Haar coefficients of Lemma 1.

An index is a number for a function of one variable, which then acts on each entry of x. It is a
list for a function of several variables, which lie on the last axis of x.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ._core.types import Floats
from ._support import checks
from ._support.interval import EPS
from ._support.rounding import Wide
from .measures.joint.product import ProductMeasure
from .nets.dual import walsh_parities

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

__all__ = ["haar", "haar_coefficient_bound", "mu", "walsh"]

_LEVELS = 52  # a half-cell of the last level ends at a float


def mu(k: ArrayLike) -> Any:
    """Return the number of binary digits of k, summed over a vector on the last axis.

    Examples
    --------
    >>> mu(5), mu([5, 0, 1]), mu([[1], [2], [4]]).tolist()
    (3, 4, [1, 2, 3])
    """
    words = np.atleast_1d(checks.words("k", k, None))
    for step in (1, 2, 4, 8, 16, 32):
        words |= words >> np.uint64(step)
    total = np.bitwise_count(words).sum(axis=-1, dtype=np.int64)
    return total if total.ndim else int(total)


def _points(x: ArrayLike, shape: tuple[int, ...], unit: bool = True) -> Floats:
    """Check the argument of a function whose index has this shape; the variables come last."""
    values = checks.reals("x", x, None, *((0, 1) if unit else (-math.inf, math.inf)))
    if unit and np.any(values == 1):
        raise ValueError("x must lie in [0, 1), but it holds 1")
    if not shape:
        return values[..., None]
    if values.shape[-1:] != shape:
        raise ValueError(
            f"x must have {shape[0]} entries on its last axis, one for each index, not the shape "
            f"{values.shape}"
        )
    return values


def walsh(k: ArrayLike, x: ArrayLike) -> Floats:
    """Return the Walsh function wal_k, which is 1 or -1, at x in [0, 1).

    Examples
    --------
    >>> walsh(3, [0, 0.25, 0.5, 0.75]).tolist()
    [1.0, -1.0, -1.0, 1.0]
    """
    index = checks.words("k", k, None)
    if index.ndim > 1:
        raise ValueError(f"k must be a number or a list, not of shape {index.shape}")
    digits = (_points(x, index.shape) * 2.0**64).astype(np.uint64)
    return 1 - 2.0 * walsh_parities(index, digits)


def _indices(j: Any, m: Any) -> tuple[tuple[int, ...], list[tuple[int, int]]]:
    """Return the shape of a Haar index, and its pairs of level and place."""
    shape = checks.reals("j", j, None).shape
    if len(shape) > 1 or checks.reals("m", m, None).shape != shape:
        raise ValueError("j and m must be two integers, or two lists of one length")
    pairs = []
    for level, place in zip(j, m) if shape else [(j, m)]:
        level = checks.integer("j", level, -1, _LEVELS)
        pairs.append((level, checks.integer("m", place, 0, 2 ** max(level, 0) - 1)))
    return shape, pairs


def _quantiles(measure: Any, pairs: list[tuple[int, int]], parts: list[float]) -> Floats:
    """Return, for each pair, the quantiles at these parts of its cell."""
    if not isinstance(measure, ProductMeasure):
        try:
            measure = ProductMeasure([measure])
        except TypeError:
            shown = checks.show(measure)
            raise TypeError(
                f"measure must be a ProductMeasure or a marginal, not {shown}"
            ) from None
    if measure.s != len(pairs):
        raise ValueError(f"measure has s = {measure.s} coordinates, but j has {len(pairs)}")
    y = np.array([[(m + part) / 2 ** max(j, 0) for j, m in pairs] for part in parts])
    return np.where(y == 0, measure.box.a, np.where(y == 1, measure.box.b, measure.ppf(y))).T


def haar(j: ArrayLike, m: ArrayLike, x: ArrayLike, measure: Any = None) -> Floats:
    """Return the Haar function h_(j,m), of norm 1 in L2.

    Parameters
    ----------
    j : int or sequence of int
        The level, from -1 (the constant 1) to 52.
    m : int or sequence of int
        The place, below 2**j.
    x : array
        Points of [0, 1), or of the measure's support.
    measure : ProductMeasure or a marginal, optional
        Return h_(j,m)(cdf(x)), which is orthonormal under that measure if it has no atoms.

    Examples
    --------
    >>> haar(2, 1, [0.2, 0.3, 0.4]).tolist()
    [0.0, 2.0, -2.0]
    """
    shape, pairs = _indices(j, m)
    points = _points(x, shape, unit=measure is None)
    if measure is None:
        cuts = np.array([(place + np.array([0, 0.5, 1])) / 2.0**level for level, place in pairs])
    else:
        cuts = _quantiles(measure, pairs, [0, 0.5, 1])
    value = np.ones(points.shape[:-1])
    for i, (level, _) in enumerate(pairs):
        if level >= 0:
            left, middle, right = (points[..., i] >= cut for cut in cuts[i])
            with np.errstate(over="ignore", invalid="ignore"):
                value = np.where(left & ~right, value * 2 ** (level / 2) * (1 - 2.0 * middle), 0)
    return value[()]


def haar_coefficient_bound(measure: Any, j: ArrayLike, m: ArrayLike) -> float:
    """Return Lemma 1's bound on a Haar coefficient, for a mixed derivative of size at most 1.

    It is the product, over the coordinates with j >= 0, of 2**(-j/2) lambda, where lambda is half
    the length of the cell (j, m) under the measure, a `ProductMeasure` or one marginal.

    Examples
    --------
    >>> round(haar_coefficient_bound(ProductMeasure.uniform(0, [1, 4]), [-1, 2], [0, 3]), 12)
    0.25
    """
    pairs = _indices(j, m)[1]
    cuts = _quantiles(measure, pairs, [0, 1])
    product = Wide(1.0)
    for (level, _), (left, right) in zip(pairs, cuts.tolist()):
        if level >= 0:
            product = product * Wide(max(right - left, 0), error=EPS) * Wide(1.0, -level - 2) ** 0.5
    return product.upper
