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


cdef inline void offer(double* heap, Py_ssize_t size, Py_ssize_t stride, double x) noexcept nogil:
    """Put x in the place of the root of a heap that has its least number there."""
    cdef Py_ssize_t at = 0, child = 1
    while child < size:
        child += child + 1 < size and heap[(child + 1) * stride] < heap[child * stride]
        if heap[child * stride] >= x:
            break
        heap[at * stride] = heap[child * stride]
        at, child = child, 2 * child + 1
    heap[at * stride] = x


def keep_largest(double[:, ::1] heaps, const double[:, ::1] values, double sign):
    """Keep the largest of sign * values in each column of `heaps`, which starts as -inf."""
    cdef Py_ssize_t n, j, width = heaps.shape[1]
    if values.shape[1] != width or not heaps.shape[0]:
        raise ValueError("the heaps do not fit the values")
    with nogil:
        for n in range(values.shape[0]):
            for j in range(width):
                if sign * values[n, j] > heaps[0, j]:
                    offer(&heaps[0, j], heaps.shape[0], width, sign * values[n, j])
