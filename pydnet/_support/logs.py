"""Sums of positive terms in natural logarithms, for remainders that leave the range of floats."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._core.types import Array, Floats
from .interval import Interval
from .rounding import Wide

# Such a sum has far fewer than 2^20 roundings at the size of its result.
_SLACK = 2.0**-30
LARGEST_LOG = 2.0**55  # a value's logarithm below minus this stands for 0; above it, for inf
# ln 2 in two parts, of which the first has 21 digits, so that its multiples up to 2^32 are exact.
_HIGH = math.floor(math.log(2) * 2**21) / 2**21
_LOW = 4.7493250390316726e-07
_BLOCK = 16  # powers that share a row of exponentials
_FLOOR = -340.0  # smaller logarithms are raised to this, so that no product of two underflows
_CLEAR = -300.0  # from here on a sum does not feel that


def log(x: Any) -> Any:
    """Return the logarithm, with -inf for 0."""
    with np.errstate(divide="ignore"):
        return np.log(x)


def log_of(x: Wide) -> Floats:
    """Return the logarithms of wide numbers."""
    return np.where(x.positive, np.where(x.infinite, math.inf, x.log2() * math.log(2)), -math.inf)


def log_product(a: Any, b: Any) -> Any:
    """Add two logarithms, where 0 times inf is 0."""
    with np.errstate(invalid="ignore"):
        return np.nan_to_num(a + b, nan=-math.inf, posinf=math.inf, neginf=-math.inf)


def log_sum(logs: Any, axis: int = -1) -> Any:
    """Return the logarithm of a sum."""
    logs = np.asarray(logs)
    if logs.shape[axis] == 1:
        return logs.squeeze(axis) + 0.0
    top = logs.max(axis=axis, keepdims=True, initial=-math.inf)
    shift = np.where(np.isfinite(top), top, 0)
    with np.errstate(over="ignore", divide="ignore"):
        return np.log(np.exp(logs - shift).sum(axis=axis)) + shift.squeeze(axis)


def log_power_sums(weights: Floats, values: Floats, count: int) -> Floats:
    """Return ln sum w x^v for v = 1 ... count, given the logarithms of w and x.

    Each power is a product of two, so few exponentials are needed.
    """
    orders = np.arange(1, count + 1)
    log_sums, loose = np.empty(count), np.ones(count, bool)
    if np.isfinite(values).all() and np.isfinite(weights.max()):
        rows = weights + np.arange(0, count, _BLOCK)[:, None] * values
        columns = np.arange(1, _BLOCK + 1)[:, None] * values
        tops = [x.max(axis=1, keepdims=True) for x in (rows, columns)]
        shares = (np.exp(np.maximum(x - top, _FLOOR)) for x, top in zip((rows, columns), tops))
        sums = np.log(np.einsum("ak,bk->ab", *shares))
        log_sums = (sums + tops[0] + tops[1].T).ravel()[:count]
        loose = sums.ravel()[:count] < _CLEAR
    log_sums[loose] = log_sum(weights + orders[loose, None] * values)
    return log_sums


def log_factorial(k: Any) -> Any:
    """Return the logarithm of k!."""
    from scipy.special import gammaln

    return gammaln(np.add(k, 1.0))


def raised(logs: Any) -> Any:
    """Add room for the rounding of a sum that was formed in logarithms."""
    return logs + _SLACK * (1 + np.abs(np.where(np.isfinite(logs), logs, 0)))


def exp_up(logs: Any) -> Any:
    """Return floats above the numbers that such sums stand for."""
    return np.where(logs == -math.inf, 0, Interval(raised(logs)).exp().hi)[()]


def wide_up(logs: Floats) -> Wide:
    """Return wide numbers above them."""
    finite = np.isfinite(logs)
    twos = np.where(finite, raised(logs) / math.log(2), 0)
    return Wide(np.where(finite, np.exp2(twos % 1), np.exp(logs * ~finite)), np.floor(twos))


def _split(logs: Array) -> tuple[Array, Array]:
    """Return numbers near 1 and exponents of 2, whose products are the exponentials."""
    powers = np.rint(
        np.where(np.isnan(logs.real), 0, logs.real).clip(-LARGEST_LOG, LARGEST_LOG) / math.log(2)
    )
    values = np.exp((logs - powers * _HIGH) - powers * _LOW)
    values = np.where(logs.real <= -LARGEST_LOG, 0, values)
    return np.where(logs.real > LARGEST_LOG, math.inf, values), powers


def exponentials(logs: Array) -> tuple[Array, Array]:
    """Return exp(logs) / 2^e, and e for each column. Only the last step depends on other rows."""
    with np.errstate(all="ignore"):
        values, powers = _split(logs)
        exponents = powers.max(axis=0)
        return values * np.ldexp(1.0, (powers - exponents).astype(int)), exponents.astype(np.int64)


def over_units(logs: Array, units: Array) -> Array:
    """Return exp(logs) / 2^units."""
    with np.errstate(all="ignore"):
        values, powers = _split(logs.astype(complex if logs.dtype.kind == "c" else float))
        return values * np.ldexp(1.0, powers.astype(np.int64) - units)
