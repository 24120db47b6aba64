"""The digit figure: a sum over the dual net of products of b_i L_i 2^-(j + 1) over the digits.

It bounds the error under uniform marginals; see docs/higher-order.md.
"""

from __future__ import annotations

import math

import numpy as np

from .._core import products as core
from .._core.types import Floats, Words
from .._support import threads
from .._support.interval import Interval
from .._support.logs import log, log_factorial
from .._support.progress import Progress
from .._support.rounding import Wide
from ..weights.growth import ORDERS, Growth
from .evaluate import check_work
from .kernels import DEPTH, Kernel
from .mixture import Mixture, mixture
from .products import STEP_ERROR, excess, rounding

_TASK_BITS = 14
_STEPS = 16  # in a factor: the eight digits of a byte, and the eight bytes
_MOST_ORDERS = 2**15  # whose sizes are bounded one by one
_DISCOUNT = 1 / 8  # see `mixture`
_RADII = 2.0 ** (np.arange(160) / 2)  # at which Cauchy's estimate is tried, over the sum of z
_BLOCK = 2**8  # coordinates whose digits are held at a time


def _of_digits(lengths: Floats, digits: int) -> Interval:
    """Return z_ij for j = 1 ... digits, given b_i L_i."""
    return Interval(lengths[:, None]) * 2.0 ** -np.arange(2, digits + 2)


def digit_mixture(growth: Growth, lengths: Floats, discount: float = _DISCOUNT) -> Mixture | None:
    """Return the mixture for the products b_i L_i. Order l has the size e_l(z)."""
    lengths = lengths[lengths > 0]
    if growth.constant or not len(lengths):
        return mixture(growth, np.full(ORDERS, -math.inf), -math.inf)
    total, count = Interval(lengths).sum().upper / 2, len(lengths) * DEPTH
    orders = np.arange(1, min(count, _MOST_ORDERS) + 1)
    sizes = orders * log(total) - log_factorial(orders)
    if total < math.inf:
        # e_l <= prod (1 + t z) / t^l for every t.
        radii, logs = _RADII / max(total, 1e-250), np.zeros(len(_RADII))
        for start in range(0, len(lengths), _BLOCK):
            z = _of_digits(lengths[start : start + _BLOCK], DEPTH).hi.ravel()
            logs += np.log1p(radii[:, None] * z).sum(axis=1)
        sizes = np.minimum(sizes, (logs[:, None] - np.log(radii)[:, None] * orders).min(axis=0))
    beyond = -math.inf if count <= _MOST_ORDERS else growth.series(total, _MOST_ORDERS + 1)
    return mixture(growth, sizes, beyond, discount)


def _product_mean(words: Words, lengths: Floats, digits: int, workers: int) -> Interval:
    """Enclose the mean over the points of the product of 1 +- z_ij, less 1."""
    m, order = words.shape[1], np.argsort(lengths, kind="stable")
    words, lengths = np.ascontiguousarray(words[order]), lengths[order]
    peaks = excess(_of_digits(lengths, digits)).hi
    error = rounding(peaks) + (excess(Interval(peaks)) + 1) * (
        Interval(np.minimum(peaks, 1)).sum() * (_STEPS * STEP_ERROR)
    )
    if not error.upper < math.inf:
        return Interval(0.0, math.inf)
    size, first_digits = 1 << min(m, _TASK_BITS), (Interval(lengths) * 0.25).hi.copy()
    total = Interval(0.0)
    with Progress("digit sums", 1 << m, "points") as progress, threads.kept():

        def run(first: int) -> Interval:
            state = np.zeros(size)
            for start in range(0, len(words), _BLOCK):
                part = slice(start, start + _BLOCK)
                core.multiply_digits(state, words[part], first_digits[part], digits, first)
            progress.advance(size)
            return Interval(state).sum()

        for start in range(0, 1 << m, size * _BLOCK):
            firsts = range(start, min(1 << m, start + size * _BLOCK), size)
            total = total + Interval.stack(threads.run(run, firsts, workers)).sum()
    return Interval.around(total * 2.0**-m, error).maximum(0.0)


def digit_figure(
    words: Words, growth: Growth, lengths: Floats, digits: int, workers: int
) -> Interval:
    """Bound the sum over l of Gamma_l times the mean of e_l(z), for the first `digits` digits."""
    if (mixed := digit_mixture(growth, lengths)) is None:
        return Interval(0.0, math.inf)
    check_work(words.shape[1], len(words) * len(mixed.rates))
    total = Interval(0.0, mixed.rest)
    for weight, rate in zip(mixed.weights, mixed.rates):
        total = (
            total + _product_mean(words, (Interval(lengths) * rate).hi, digits, workers) * weight
        )
    return total


def variance_kernel(lengths: Floats, alpha: int) -> Kernel:
    """Return the kernel of the mean squared error, on the components of an interlaced net.

    The Walsh functions whose last digit in a component is j have the energy z_j^2 times the product
    of 1 + z^2 over its earlier digits.
    """
    levels = Interval(np.zeros((len(lengths), alpha, DEPTH + 1)))
    z = _of_digits(lengths, DEPTH) ** 2
    for r in range(alpha):
        earlier = Interval(np.ones(len(lengths)))
        for j, digit in enumerate(range(r, DEPTH, alpha)):
            levels[:, r, j] = z[:, digit] * earlier
            earlier = earlier * (z[:, digit] + 1)
    rows = np.ascontiguousarray(levels.hi.reshape(-1, DEPTH + 1))
    return Kernel(Wide(np.ones(len(lengths))), rows, np.arange(len(rows)), components=alpha)
