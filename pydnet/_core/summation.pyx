"""Compensated sums along one fixed binary tree, so that chunking cannot change a bit."""

from libc.math cimport fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from .vector cimport pair_add, pair_of

import numpy as np

cdef enum:
    LEAF = 8  # rows that are summed in registers


cdef inline pair two_rows(const double* x, Py_ssize_t width, double* size) noexcept nogil:
    size[0] = max(max(size[0], fabs(x[0])), fabs(x[width]))
    return pair_add(pair_of(x[0], 0), pair_of(x[width], 0))


cdef inline pair four_rows(const double* x, Py_ssize_t width, double* size) noexcept nogil:
    return pair_add(two_rows(x, width, size), two_rows(x + 2 * width, width, size))


cdef void sum_tree(
    const double* values, int64_t count, Py_ssize_t width, pair* stack, double* out
) noexcept nogil:
    """Sum 2^k rows into the three rows of `out`, which start as 0."""
    cdef int64_t n, leaf = LEAF if count >= LEAF else 1
    cdef Py_ssize_t j, level = 0
    cdef const double* rows
    cdef double size
    cdef pair x
    for n in range(count // leaf):
        for j in range(width):
            rows, size = values + n * leaf * width + j, out[2 * width + j]
            if leaf == LEAF:
                x = pair_add(
                    four_rows(rows, width, &size), four_rows(rows + 4 * width, width, &size)
                )
            else:
                x, size = pair_of(rows[0], 0), max(size, fabs(rows[0]))
            level = 0
            while n >> level & 1:
                x = pair_add(stack[level * width + j], x)
                level += 1
            stack[level * width + j], out[2 * width + j] = x, size
    for j in range(width):
        out[j], out[width + j] = stack[level * width + j].hi, stack[level * width + j].lo


cdef void add_sums(
    const double* left, const double* right, Py_ssize_t width, double* out
) noexcept nogil:
    """`out` may be either of the others."""
    cdef Py_ssize_t j
    cdef pair x
    for j in range(width):
        x = pair_add(pair_of(left[j], left[width + j]), pair_of(right[j], right[width + j]))
        out[j], out[width + j] = x.hi, x.lo
        out[2 * width + j] = max(left[2 * width + j], right[2 * width + j])


cdef inline int64_t subtree(int64_t start, int64_t stop, int64_t grain) noexcept nogil:
    """Return the size of the largest whole subtree that begins at `start`."""
    cdef int64_t count = 1
    while 2 * count <= min(stop - start, grain) and not start & count:
        count *= 2
    return count


def tree_sums(const double[:, ::1] values, spans, int64_t grain):
    """Cut each (replicate, start, stop) into the fewest whole subtrees of at most `grain` rows.

    Return their places, which are (replicate, first, count), and their sums. A sum is three rows:
    a high part, a low part, and the largest absolute value.
    """
    cdef int64_t replicate, start, stop, count, done = 0
    cdef Py_ssize_t k = 0, width = values.shape[1]
    for _, start, stop in spans:
        while start < stop:
            count = subtree(start, stop, grain)
            done, start, k = done + count, start + count, k + 1
    if done != values.shape[0] or not width:
        raise ValueError("the spans do not fit the values")
    result = np.empty((k, 3), np.int64), np.zeros((k, 3, width))
    cdef int64_t[:, ::1] places = result[0]
    cdef double[:, :, ::1] sums = result[1]
    cdef double[::1] stack = np.empty(2 * width * (int(done).bit_length() + 1))
    k = done = 0
    for replicate, start, stop in spans:
        while start < stop:
            places[k, 0], places[k, 1], places[k, 2] = replicate, start, subtree(start, stop, grain)
            start, k = start + places[k, 2], k + 1
    with nogil:
        for k in range(places.shape[0]):
            sum_tree(&values[done, 0], places[k, 2], width, <pair*> &stack[0], &sums[k, 0, 0])
            done += places[k, 2]
    return result


def join(int64_t[:, ::1] places, double[:, :, ::1] sums, int64_t grain):
    """Join the halves of subtrees of at most `grain` rows, in place; return how many are left.

    The trees must be in the order of their places.
    """
    cdef Py_ssize_t k, top = -1, width = sums.shape[2]
    if (places.shape[0], places.shape[1], sums.shape[1]) != (sums.shape[0], 3, 3):
        raise ValueError("the places do not fit the sums")
    for k in range(places.shape[0]):
        top += 1
        if top < k:
            memcpy(&places[top, 0], &places[k, 0], 3 * sizeof(int64_t))
            memcpy(&sums[top, 0, 0], &sums[k, 0, 0], 3 * width * sizeof(double))
        while (
            top
            and places[top - 1, 0] == places[top, 0]
            and places[top - 1, 1] == places[top, 1] ^ places[top, 2]
            and places[top - 1, 2] == places[top, 2] < grain
        ):
            top -= 1
            add_sums(&sums[top, 0, 0], &sums[top + 1, 0, 0], width, &sums[top, 0, 0])
            places[top, 2] *= 2
    return top + 1


def totals(const double[:, :, :, ::1] sums):
    """Return the sum of each row of sums, added from its end, and the sum of those."""
    cdef Py_ssize_t r, k, last = sums.shape[1] - 1, width = sums.shape[3]
    if not sums.shape[0] or last < 0 or sums.shape[2] != 3:
        raise ValueError("there are no sums")
    result = np.empty((sums.shape[0] + 1, 3, width))
    cdef double[:, :, ::1] out = result
    for r in range(sums.shape[0]):
        memcpy(&out[r + 1, 0, 0], &sums[r, last, 0, 0], 3 * width * sizeof(double))
        for k in range(last - 1, -1, -1):
            add_sums(&sums[r, k, 0, 0], &out[r + 1, 0, 0], width, &out[r + 1, 0, 0])
        if r:
            add_sums(&out[0, 0, 0], &out[r + 1, 0, 0], width, &out[0, 0, 0])
        else:
            memcpy(&out[0, 0, 0], &out[1, 0, 0], 3 * width * sizeof(double))
    return result[1:], result[0]


def merge(const double[:, ::1] left, const double[:, ::1] right):
    """Add two sums."""
    result = np.empty((3, left.shape[1]))
    cdef double[:, ::1] out = result
    add_sums(&left[0, 0], &right[0, 0], left.shape[1], &out[0, 0])
    return result


cdef inline void offer(double* heap, Py_ssize_t size, Py_ssize_t stride, double x) noexcept nogil:
    """Put x in the place of the root of a heap that has its least number there."""
    cdef Py_ssize_t at = 0, child = 1
    while child < size:
        if child + 1 < size:
            child += heap[(child + 1) * stride] < heap[child * stride]
        if heap[child * stride] >= x:
            break
        heap[at * stride] = heap[child * stride]
        at, child = child, 2 * child + 1
    heap[at * stride] = x


def keep_extremes(double[:, :, ::1] heaps, const double[:, ::1] values):
    """Keep the largest values of each column in heaps[0], and the largest negated in heaps[1]."""
    cdef Py_ssize_t n, j, size = heaps.shape[1], width = heaps.shape[2]
    if values.shape[1] != width or heaps.shape[0] != 2 or not size:
        raise ValueError("the heaps do not fit the values")
    with nogil:
        for n in range(values.shape[0]):
            for j in range(width):
                if values[n, j] > heaps[0, 0, j]:
                    offer(&heaps[0, 0, j], size, width, values[n, j])
                if -values[n, j] > heaps[1, 0, j]:
                    offer(&heaps[1, 0, j], size, width, -values[n, j])
