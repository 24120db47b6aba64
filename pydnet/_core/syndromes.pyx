"""Kernel sums on the dual side, where every term is positive and nothing cancels.

v[x] is the weight of the vectors k whose rows sum to x, their syndrome; v[0] is the dual net's.
"""

from .vector cimport leading_zeros, pair, pair_add, pair_of, trailing_zeros


def spread_level(double[::1] mean, uint64_t row, double level, double[::1] out):
    """Add level j of a new coordinate to `out`, and extend `mean` by its row.

    `mean` is v averaged over the span of the rows before j, and `level` is c_j.
    """
    cdef uint64_t x, size = mean.shape[0], top, block
    cdef double a, b
    with nogil:
        if row == 0:
            for x in range(size):
                out[x] += level * mean[x]
        else:
            top = (<uint64_t> 1) << (63 - leading_zeros(row))
            block = 0
            while block < size:
                for x in range(block, block + top):
                    a, b = mean[x], mean[x ^ row]
                    out[x] += level * b
                    out[x ^ row] += level * a
                    mean[x] = 0.5 * (a + b)
                    mean[x ^ row] = mean[x]
                block += 2 * top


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
