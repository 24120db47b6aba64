"""Compensated sums along one fixed binary tree, so that chunking cannot change a bit."""

from libc.math cimport fabs

from .vector cimport pair_add, pair_of

import numpy as np


def tree_sum(const double[:, ::1] values):
    """Sum 2^k rows. Return the rows (high part, low part, largest absolute value)."""
    cdef Py_ssize_t n, j, level, width = values.shape[1], depth = int(values.shape[0]).bit_length()
    cdef double[:, :, ::1] stack = np.empty((depth, width, 2))
    result = np.zeros((3, width))
    cdef double[:, ::1] out = result
    cdef pair x
    with nogil:
        for n in range(values.shape[0]):
            for j in range(width):
                x = pair_of(values[n, j], 0)
                out[2, j] = max(out[2, j], fabs(x.hi))
                level = 0
                while n >> level & 1:
                    x = pair_add(pair_of(stack[level, j, 0], stack[level, j, 1]), x)
                    level += 1
                stack[level, j, 0], stack[level, j, 1] = x.hi, x.lo
        for j in range(width):
            out[0, j], out[1, j] = stack[depth - 1, j, 0], stack[depth - 1, j, 1]
    return result


def merge(const double[:, ::1] left, const double[:, ::1] right):
    """Add two results: their first two rows as `tree_sum` would, and the larger of the third."""
    result = np.empty((3, left.shape[1]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t j
    cdef pair x
    for j in range(left.shape[1]):
        x = pair_add(pair_of(left[0, j], left[1, j]), pair_of(right[0, j], right[1, j]))
        out[0, j], out[1, j], out[2, j] = x.hi, x.lo, max(left[2, j], right[2, j])
    return result
