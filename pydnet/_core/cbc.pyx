"""The steps of a component-by-component search, over the non-zero points of a lattice.

w holds a kernel's values, and is read cyclically from `offset`.
"""

from libc.string cimport memset

from .matrices cimport fill_lattice
from .poly cimport degree_of, mulmod
from .vector cimport active, leading_zeros, pair, pair_add, trailing_zeros

cdef enum:
    STRIP = 512  # points whose orders are updated together, while q stays in the cache


def fill_powers(uint32_t[::1] out, uint64_t first, uint64_t generator, uint64_t modulus):
    """out[a] = first generator^a, for a modulus of degree at most 32."""
    cdef uint32_t times[4][256]
    cdef Py_ssize_t a, byte
    cdef uint32_t x = <uint32_t> first
    with nogil:
        for byte in range(4):
            for a in range(256):
                times[byte][a] = <uint32_t> mulmod(generator, <uint64_t> a << 8 * byte, modulus)
        for a in range(out.shape[0]):
            out[a] = x
            x = (
                times[0][x & 255] ^ times[1][x >> 8 & 255]
                ^ times[2][x >> 16 & 255] ^ times[3][x >> 24]
            )


def fill_zeros(uint8_t[::1] out, const uint32_t[::1] residues, int m):
    """The leading zeros of h / f are m - 1 - deg h."""
    cdef Py_ssize_t a
    with nogil:
        for a in range(out.shape[0]):
            out[a] = leading_zeros(residues[a]) - (64 - m)


def fill_values(double[::1] out, const uint8_t[::1] zeros, const double[::1] table):
    cdef Py_ssize_t a
    with nogil:
        for a in range(out.shape[0]):
            out[a] = table[zeros[a]]


def fill_component(double[::1] out, uint64_t g, uint64_t modulus, const double[::1] table):
    """The kernel at the non-zero points of the component g, in Gray order, by its definition."""
    cdef uint64_t columns[64]
    cdef uint64_t n, y = 0
    if out.shape[0] >> degree_of(modulus):
        raise ValueError("more values than points")
    with nogil:
        fill_lattice(g, modulus, columns)
        for n in range(<uint64_t> out.shape[0]):
            y ^= columns[trailing_zeros(n + 1)]
            out[n] = table[leading_zeros(y)]


def cyclic_dot(const double[::1] q, const double[::1] w, Py_ssize_t offset):
    cdef Py_ssize_t head = min(q.shape[0], w.shape[0] - offset)
    cdef pair total
    with nogil:
        total = active().dot(&q[0], &w[offset], head)
        if head < q.shape[0]:
            total = pair_add(total, active().dot(&q[head], &w[0], q.shape[0] - head))
    return total.hi


def advance_product(
    double[::1] q, const double[::1] w, Py_ssize_t offset, double scale, double unit
):
    cdef Py_ssize_t head = min(q.shape[0], w.shape[0] - offset)
    with nogil:
        active().advance_product(&q[0], &w[offset], scale, unit, head)
        if head < q.shape[0]:
            active().advance_product(&q[head], &w[0], scale, unit, q.shape[0] - head)


def advance_orders(
    double[:, ::1] rows, double[::1] q, const double[::1] w, Py_ssize_t offset,
    const double[::1] scales, const double[::1] shares, Py_ssize_t start, Py_ssize_t stop,
):
    """rows[l] += scales[l - 1] w rows[l - 1] and q = sum of shares[l - 1] rows[l], for l >= 1."""
    cdef Py_ssize_t count, at, order
    with nogil:
        while start < stop:
            at = (start + offset) % w.shape[0]
            count = min(<Py_ssize_t> STRIP, stop - start, w.shape[0] - at)
            memset(&q[start], 0, 8 * count)
            for order in range(scales.shape[0], 0, -1):
                active().advance_order(
                    &rows[order, start], &rows[order - 1, start], &w[at], scales[order - 1],
                    &q[start], shares[order - 1], count,
                )
            start += count
