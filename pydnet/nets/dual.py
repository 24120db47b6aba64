"""The dual net: its vectors, their counts, Walsh sums and quality parameters.

`rows` holds the first m rows of each matrix, one word a row.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._core import dual, enumerator, matrices, scramble
from .._core.types import Array, Words
from .._support import limits
from .._support.progress import Progress
from .rule import Rule

_TRIAL_STEPS = 2**24  # a fraction of a second


def vectors(rows: Words, max_mu: int | None) -> Iterator[tuple[int, ...]]:
    """Yield the non-zero dual vectors, all of them or by increasing mu."""
    s, m = rows.shape
    if max_mu is None:
        yield from dual.solutions(rows, dict.fromkeys(range(s), m), False)
        return
    most = min(max_mu, s * m)
    patterns = dual.Patterns(rows, most)
    for mu in range(1, most + 1):
        patterns.restart(mu)
        while patterns.advance():
            yield from dual.solutions(rows, patterns.lengths(), True)


@functools.cache
def expected_patterns(s: int, m: int) -> int:
    """Count the patterns shorter than the first dual vector that random matrices would have."""
    short = 0
    for mu in range(1, m + 1):
        sizes = range(1, min(s, mu) + 1)
        short += sum(math.comb(s, k) * math.comb(mu - 1, k - 1) << mu - k for k in sizes)
        if short >> m:
            return math.comb(s + mu - 1, s)
    return math.comb(s + m, s)


def t_value(rows: Words) -> int:
    """Return m + 1 less the least mu of a dual vector, or 0 if that is negative."""
    s, m = rows.shape
    patterns, steps = dual.Patterns(rows, m), 0
    with Progress("t-value", None, "patterns") as progress:

        def tick(count: int) -> None:
            nonlocal steps
            steps += count
            progress.advance(count)
            # A poor net shows a short vector early, so even a large one gets a trial.
            if steps >= _TRIAL_STEPS and max(steps, expected_patterns(s, m)) > limits.PATTERNS:
                raise ValueError(
                    f"the t-value of {s} coordinates at m = {m} needs more than the limit of "
                    f"{limits.PATTERNS:.1e} rank tests; give a smaller u, or use t_values"
                )

        for mu in range(1, m + 1):
            patterns.restart(mu)
            if patterns.advance(tick):
                return m + 1 - mu
    return 0


def t_values(words: Words, order: int) -> dict[tuple[int, ...], int]:
    """Return t_u for all subsets up to an order, given the columns."""
    s, m = words.shape
    total = 0
    for size in range(1, order + 1):
        total += math.comb(s, size)
        if total > limits.SUBSETS:
            raise ValueError(
                f"order = {order} gives more than the limit of {limits.SUBSETS} projections of "
                f"{s} coordinates; lower it, or project the net first"
            )
    rows, result = matrices.rows(words, m), {}
    with Progress("t-values", total, "projections") as progress:
        for size in range(1, order + 1):
            for u in itertools.combinations(range(s), size):
                result[u] = t_value(rows[list(u)])
                progress.advance()
    return result


def _chunks(net: Rule, steps: int, label: str) -> Iterator[Words]:
    """Yield all the points as integers, for a pass that takes `steps` steps a point."""
    if net.n * steps > limits.KERNEL_WORK >> 4:
        raise ValueError(
            f"{label} takes {net.n * steps:.1e} steps for m = {net.m}, past the limit of "
            f"{limits.KERNEL_WORK >> 4:.1e}; use a smaller m, u or max_mu"
        )
    rows = max(1, 2**21 // steps)
    with Progress(label, net.n, "points") as progress:
        for start in range(0, net.n, rows):
            yield net.integers(min(rows, net.n - start), start=start, workers=1)
            progress.advance(rows)


def counts(net: Rule, most: int) -> list[int]:
    """Count the dual vectors by mu, for an unrandomised net of 64 digits.

    By MacWilliams' identity their generating function is the mean over the points of the product
    over the coordinates of sum_k wal_k(y) x^mu(k). With z leading zeros in y, that factor is
    (1 - x)(1 - (2x)^(z+1)) / (1 - 2x) if z < m, and (1 - x - 2^m x^(m+1)) / (1 - 2x) otherwise.
    """
    s, m = net.s, net.m
    if s * s * (most + 1) > 2**26:
        raise ValueError(f"len(u)**2 max_mu must be at most 2**26, not {s * s * (most + 1)}")
    # The sums of prod (1 - x^(z+1)) have coefficients of at most this size.
    size = min(2**s, math.comb(s + most, most)) << m
    moduli: list[int] = []
    for candidate in itertools.count(2**62 - 1, -2):
        if math.prod(moduli) > 2 * size:
            break
        if math.gcd(candidate, math.prod(moduli)) == 1:
            moduli.append(candidate)
    residues = np.zeros((len(moduli), s + 1, most + 1), np.uint64)
    for words in _chunks(net, s * (most + 1) * len(moduli), "dual_counts"):
        for modulus, sums in zip(moduli, residues):
            enumerator.add_points(words, m, modulus, sums)

    whole = math.prod(moduli)
    units = [whole // modulus * pow(whole // modulus, -1, modulus) for modulus in moduli]
    powers = np.array([1 << k for k in range(most + 1)], object)
    total = np.zeros(most + 1, object)
    for zeros in np.flatnonzero(residues.any(axis=(0, 2))):
        joined = sum(unit * part[zeros].astype(object) for unit, part in zip(units, residues))
        series = ((joined + whole // 2) % whole - whole // 2) * powers
        for coordinate in range(s):
            before = series.copy()
            series[1:] -= before[:-1]
            if coordinate < zeros:
                series[m + 1 :] -= before[: -m - 1] << m
        total += series
    for _ in range(s):  # division by 1 - 2x
        total = np.array(list(itertools.accumulate(total, lambda a, b: 2 * a + b)), object)
    return [0, *(count >> m for count in total[1:])]


def walsh_parities(k: Words, words: Words) -> Array:
    """Return 1 where wal_k is -1, and else 0, for points of 64 digits on the last axis."""
    masks = np.array([int(f"{entry:064b}"[::-1], 2) for entry in k.ravel().tolist()], np.uint64)
    return np.bitwise_count(np.bitwise_xor.reduce(words & masks, axis=-1)) & 1


def walsh_sum(net: Rule, k: Words) -> float:
    """Return the mean of wal_k over a net."""

    def odd(words: Words) -> int:
        return int(walsh_parities(k, words).sum())

    parts = net.parts
    if parts.keys is not None:
        return 1 - 2 * sum(map(odd, _chunks(net, net.s, "walsh_sum"))) / net.n
    if odd(net.words.T):
        return 0.0
    return (
        1.0 if parts.shift is None else 1.0 - 2 * odd(scramble.interlace(parts.shift, parts.alpha))
    )
