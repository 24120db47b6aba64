"""The terms of a polynomial, from a table of shape (degrees, coordinates, points)."""

import numpy as np


cdef extern from "term_loops.h" nogil:
    void term_values(double*, const double*, size_t, size_t, const signed char*, size_t)
    void add_multiple(double*, const double*, double, size_t)


cdef enum:
    BLOCK = 256  # points whose table stays in the cache


cdef int check(const double[:, :, ::1] table, const signed char[:, ::1] degrees) except -1:
    cdef Py_ssize_t k, i
    if degrees.shape[1] != table.shape[1]:
        raise ValueError("the degrees do not fit the table")
    for k in range(degrees.shape[0]):
        for i in range(degrees.shape[1]):
            if not 0 <= degrees[k, i] < table.shape[0]:
                raise ValueError("a degree is not in the table")
    return 0


def products(const double[:, :, ::1] table, const signed char[:, ::1] degrees):
    """Return a row of values for each row of degrees."""
    cdef Py_ssize_t k, s = table.shape[1], n = table.shape[2]
    check(table, degrees)
    result = np.empty((degrees.shape[0], n))
    cdef double[:, ::1] out = result
    with nogil:
        for k in range(degrees.shape[0] if n else 0):
            term_values(&out[k, 0], &table[0, 0, 0], n, n, &degrees[k, 0], s)
    return result


def combinations(
    const double[:, :, ::1] table, const signed char[:, ::1] degrees, const double[:, :] factors
):
    """Return `factors.T @ products`, with each point's terms added in their order."""
    cdef Py_ssize_t k, j, block, first, count, s = table.shape[1], n = table.shape[2]
    cdef double term[BLOCK]
    check(table, degrees)
    if factors.shape[0] != degrees.shape[0]:
        raise ValueError("the factors do not fit the terms")
    result = np.zeros((factors.shape[1], n))
    cdef double[:, ::1] out = result
    with nogil:
        for block in range((n + BLOCK - 1) // BLOCK):
            first = block * BLOCK
            count = min(n - first, <Py_ssize_t> BLOCK)
            for k in range(degrees.shape[0]):
                term_values(term, &table[0, 0, first], n, count, &degrees[k, 0], s)
                for j in range(factors.shape[1]):
                    add_multiple(&out[j, first], term, factors[k, j], count)
    return result
