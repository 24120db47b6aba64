"""Kernel sums on the dual side, where every term is positive and nothing cancels.

v[x] is the weight of the vectors k whose rows sum to x, their syndrome; v[0] is the dual net's.
"""

from libc.stdint cimport uint32_t

from .vector cimport leading_zeros, pair, pair_add, pair_of, trailing_zeros

import numpy as np


cdef inline uint64_t without(uint64_t x, uint64_t bit) noexcept nogil:
    """Close the gap of a bit that is zero."""
    return x >> 1 & ~(bit - 1) | x & (bit - 1)


cdef void spread_from(
    const double* v, uint64_t size, uint64_t* rows, const double* levels, int count, double last,
    double* out, double* scratch,
) noexcept nogil:
    """The mean over a row is the same at x and x + row, so the later levels take half the room."""
    cdef uint64_t x, y, row, top, half = size // 2
    cdef int j
    while count and rows[0] == 0:
        for x in range(size):
            out[x] += levels[0] * v[x]
        rows, levels, count = rows + 1, levels + 1, count - 1
    if count == 0:
        for x in range(size):
            out[x] += last * v[x]
        return
    row = rows[0]
    top = (<uint64_t> 1) << (63 - leading_zeros(row))
    for j in range(1, count):
        rows[j] = without(rows[j] ^ row if rows[j] & top else rows[j], top)
    for y in range(half):
        x = y + (y & ~(top - 1))
        scratch[y], scratch[half + y] = 0.5 * (v[x] + v[x ^ row]), 0
    spread_from(
        scratch, half, rows + 1, levels + 1, count - 1, last, scratch + half, scratch + size
    )
    for y in range(half):
        x = y + (y & ~(top - 1))
        out[x] += levels[0] * v[x ^ row] + scratch[half + y]
        out[x ^ row] += levels[0] * v[x] + scratch[half + y]


def spread(
    const double[::1] v, uint64_t[::1] rows, const double[::1] levels, double last, double[::1] out
):
    """Add a new coordinate's levels to `out`. `rows` is overwritten.

    Level j is levels[j] times the mean of v over row j plus the span of the rows before it. `last`
    multiplies the mean over the span of them all.
    """
    cdef double[::1] scratch = np.empty(2 * v.shape[0])
    with nogil:
        spread_from(
            &v[0], v.shape[0], &rows[0], &levels[0], rows.shape[0], last, &out[0], &scratch[0]
        )


def gain(const double[::1] v, const uint64_t[::1] rows, const double[::1] levels):
    """Return what the levels j < len(rows) of a new coordinate add to the dual net's weight."""
    cdef uint64_t k, x, count
    cdef double total = 0, part
    cdef pair level
    cdef Py_ssize_t j
    with nogil:
        for j in range(rows.shape[0]):
            count = (<uint64_t> 1) << j
            x, level, part = rows[j], pair_of(v[rows[j]], 0), 0
            for k in range(1, count):
                x ^= rows[trailing_zeros(k)]
                part += v[x]
                if k % 32 == 0:
                    level, part = pair_add(level, pair_of(part, 0)), 0
            total += levels[j] * ((level.hi + part) / count)
    return total


def cut(double[::1] out, const double[::1] v, const uint32_t[::1] places, double scale, double top):
    """out = min(scale v[places], top)."""
    cdef Py_ssize_t a
    with nogil:
        for a in range(out.shape[0]):
            out[a] = min(scale * v[places[a]], top)
