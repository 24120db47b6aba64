"""The level sums of a quantile function, from upper estimates on the cells of a dyadic grid."""

from libc.float cimport DBL_EPSILON

import numpy as np


cdef inline double plus(double a, double b) noexcept nogil:
    """At least a + b, for non-negative numbers."""
    return (a + b) * (1 + DBL_EPSILON)


def merge(double[::1] rise, double[::1] below, double[::1] above):
    """Merge 2^bits cells in pairs, in place, until the first one stands for all.

    Return, for each level j < bits, the sum of the half-cell differences and of their squares.
    Everything is rounded upward, but for underflow in the squares.
    """
    cdef Py_ssize_t j, k, bits = int(rise.shape[0]).bit_length() - 1
    cdef double difference, total, squares
    result = np.empty((2, bits))
    cdef double[:, ::1] out = result
    with nogil:
        for j in range(bits - 1, -1, -1):
            total = squares = 0
            for k in range(<Py_ssize_t> 1 << j):
                difference = plus(above[2 * k], below[2 * k + 1])
                total += difference
                squares += difference * difference
                below[k] = plus(plus(below[2 * k], rise[2 * k]), below[2 * k + 1]) / 2
                above[k] = plus(plus(above[2 * k], rise[2 * k + 1]), above[2 * k + 1]) / 2
                rise[k] = plus(rise[2 * k], rise[2 * k + 1])
            # A sum of 2^j terms has as many roundings.
            out[0, j] = total * (1 + DBL_EPSILON * (1 + (<Py_ssize_t> 1 << j)))
            out[1, j] = squares * (1 + DBL_EPSILON * (1 + (<Py_ssize_t> 1 << j)))
    return result


def sums(const double[::1] x):
    """Return upper estimates of the sum of some non-negative numbers, and of their squares."""
    cdef Py_ssize_t k
    cdef double total = 0, squares = 0, slack = 1 + DBL_EPSILON * (1 + x.shape[0])
    with nogil:
        for k in range(x.shape[0]):
            total += x[k]
            squares += x[k] * x[k]
    return total * slack, squares * slack
