from libc.stdint cimport uint64_t

from .vector cimport pair

cdef enum:
    LEVELS = 65  # c_0 ... c_63, and the sum of all the later ones


ctypedef struct problem:
    size_t s
    int m  # at least TILE_BITS: a smaller net is padded with zero columns
    const uint64_t* columns  # (s, m)
    const double* tables  # (s, 2, LEVELS): the high and low parts of the kernel, by leading zeros


cdef void fill_table(const double* levels, double constant, double* table) noexcept nogil
cdef int sum_orders(
    const problem* net, uint64_t first, uint64_t count, bint precise, const double* ratios,
    const double* used, size_t orders, pair* total, double* size,
) noexcept nogil
