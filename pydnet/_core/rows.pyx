"""Choosing the rows of generating matrices one by one, for a figure of digits.

A row is an integer with a bit for each column. For the first 2^k points, weights[t, 2^k + x] is
the weight that term t gives to the sets of digits whose rows sum to x in their first k bits. The
sets with x = 0 are the dual net. All terms are positive, so nothing cancels.
"""

from libc.math cimport INFINITY
from libc.stdint cimport uint64_t

from .vector cimport leading_zeros

import numpy as np

cdef double NEGLIGIBLE = 1e-3  # of the least figure: a digit that weighs less is not searched


cdef inline bint parity(uint64_t x) noexcept nogil:
    x ^= x >> 32
    x ^= x >> 16
    x ^= x >> 8
    return 0x6996 >> ((x ^ x >> 4) & 15) & 1


cdef uint64_t regular_mask(const uint64_t* reduced, int r) noexcept nogil:
    """Return the bits of row r whose parity is the determinant of the first r + 1 rows."""
    cdef uint64_t mask = (<uint64_t> 1) << r
    cdef int i
    for i in range(r - 1, -1, -1):
        mask |= (<uint64_t> parity(reduced[i] & mask)) << i
    return mask


cdef void reduce(uint64_t* reduced, int r, uint64_t row) noexcept nogil:
    """Keep row r with its first r bits cleared by the rows before it."""
    cdef int i
    for i in range(r):
        if row >> i & 1:
            row ^= reduced[i]
    reduced[r] = row


cdef void add_row(double* v, uint64_t size, uint64_t row, double z) noexcept nogil:
    cdef uint64_t x, top, block = 0
    cdef double a, b
    if row == 0:
        for x in range(size):
            v[x] += z * v[x]
        return
    top = (<uint64_t> 1) << (63 - leading_zeros(row))
    while block < size:
        for x in range(block, block + top):
            a, b = v[x], v[x ^ row]
            v[x], v[x ^ row] = a + z * b, b + z * a
        block += 2 * top


cdef uint64_t best_row(
    double[:, ::1] weights, const double* shares, const double* z, const double* figures,
    double* scores, int low, int m, int kept, uint64_t known, uint64_t mask,
) noexcept nogil:
    """Minimise the sum over the sizes of what the row adds, over the least that the figure can be.

    The scores of size k lie from 2^(k - kept) on, and include those of the smaller sizes.
    """
    cdef uint64_t x, count = 1, best = 0
    cdef double least, factor, floor
    cdef double* now = scores
    cdef const double* v
    cdef Py_ssize_t t
    cdef int k
    for k in range(low, m + 1):
        count = (<uint64_t> 1) << (k - kept)
        now, least, floor = scores + count, INFINITY, 1e-300
        for x in range(count):
            now[x] = 0
        for t in range(weights.shape[0]):
            v, factor = &weights[t, ((<uint64_t> 1) << k) + known], shares[t] * z[t]
            floor += factor * z[t] / (<uint64_t> 1 << k)
            for x in range(count):
                now[x] += factor * v[x << kept]
        for x in range(count):
            least = min(least, now[x])
        factor = 1 / (figures[k] + least + floor)
        for x in range(count):
            now[x] *= factor
        if k > low:
            for x in range(count // 2):
                now[x] += scores[count // 2 + x]
                now[count // 2 + x] += scores[count // 2 + x]
    least = INFINITY
    if mask and not parity(known & mask):  # allowed, whatever the scores
        best = (<uint64_t> 1) << (63 - leading_zeros(mask) - kept)
    for x in range(count):
        if now[x] < least and (not mask or parity((known | x << kept) & mask)):
            least, best = now[x], x
    return known | best << kept


def choose(
    double[:, ::1] weights, const double[::1] shares, const double[:, ::1] z,
    const Py_ssize_t[:, ::1] places, uint64_t[:, ::1] rows, uint64_t[:, ::1] reduced,
    double[::1] figures, double[::1] scores, int low, int m, int kept,
):
    """Choose the bits kept ... m - 1 of some rows, for the sizes 2^low ... 2^m, with low > kept.

    Digit n has the size z[n, t] in term t, and the coordinate and the row places[n]. A coordinate's
    rows come in order. Those with negligible digits keep the bits that `rows` came with. Each
    leading square of a matrix is made regular, so each coordinate alone is perfectly stratified.
    """
    cdef Py_ssize_t n, t, i, r
    cdef uint64_t row, mask, size, known = ((<uint64_t> 1) << kept) - 1
    cdef double weight
    cdef int k
    with nogil:
        for n in range(places.shape[0]):
            i, r, weight = places[n, 0], places[n, 1], 0
            row, mask = rows[i, r], regular_mask(&reduced[i, 0], r) if kept <= r < m else 0
            for t in range(weights.shape[0]):
                weight += shares[t] * z[n, t] * weights[t, (<uint64_t> 1) << m]
            if weight > NEGLIGIBLE * figures[m]:
                row = row >> m << m | best_row(
                    weights, &shares[0], &z[n, 0], &figures[0], &scores[0],
                    low, m, kept, row & known, mask,
                )
                for k in range(low, m + 1):
                    size = (<uint64_t> 1) << k
                    for t in range(weights.shape[0]):
                        figures[k] += shares[t] * z[n, t] * weights[t, size + row % size]
                        add_row(&weights[t, size], size, row % size, z[n, t])
            elif mask and not parity(row & mask):
                row ^= (<uint64_t> 1) << r
            rows[i, r] = row
            if r < m:
                reduce(&reduced[i, 0], r, row)


def folded(const double[:, ::1] cosets, const Py_ssize_t[::1] parents, const uint64_t[::1] rows):
    """Average cosets[parents[n]] over the odd rows[n], cut to its length, and drop bit 0."""
    cdef uint64_t x, row, size = cosets.shape[1]
    cdef Py_ssize_t n
    cdef const double* v
    result = np.empty((parents.shape[0], size // 2))
    cdef double[:, ::1] out = result
    with nogil:
        for n in range(parents.shape[0]):
            v, row = &cosets[parents[n], 0], rows[n] % size
            for x in range(size // 2):
                out[n, x] = 0.5 * (v[2 * x] + v[2 * x ^ row])
    return result
