"""Distances between nodes, and from the components of a mixture of normal laws."""

from libc.math cimport INFINITY, exp, log

import numpy as np


cdef extern from "distance_loops.h" nogil:
    enum: NODES
    void scaled_squares(
        double*, const double*, double*, size_t, const double*, const double*, const double*, size_t
    )
    size_t nearer_than_first(const float*, size_t, size_t)


cdef inline double log_sum(const double* logs, Py_ssize_t count) noexcept nogil:
    """Add `count` terms whose logarithms lie NODES apart."""
    cdef double top = -INFINITY, total = 0
    cdef Py_ssize_t k
    for k in range(count):
        top = max(top, logs[k * NODES])
    for k in range(count):
        if not logs[k * NODES] < top - 40:  # the others are lost to rounding
            total += exp(logs[k * NODES] - top)
    return top + log(total) if top > -INFINITY else top


def mixture_logs(
    const double[:, :] z, const double[:, ::1] means, const double[:, ::1] axes,
    const double[::1] scales, const Py_ssize_t[::1] ranks, const double[::1] levels,
):
    """Return ln of the sum over k of exp(levels[k] - d^2 / 2) at each row of z.

    d is the distance from means[k], over the scales along the next ranks[k] orthonormal axes.
    """
    cdef Py_ssize_t n = z.shape[0], s = z.shape[1], count = means.shape[0], first = 0, used = 0
    cdef Py_ssize_t k, i, p
    for k in range(ranks.shape[0]):
        used += ranks[k]
    shapes = means.shape[1], axes.shape[1], axes.shape[0], scales.shape[0], ranks.shape[0]
    if shapes != (s, s, used, used, count) or levels.shape[0] != count:
        raise ValueError("the components do not fit the nodes")
    result = np.empty(n)
    cdef double[::1] out = result
    cdef double[:, ::1] work = np.empty((2 * s + count, NODES))  # nodes, gaps and terms
    with nogil:
        while first < n:
            for p in range(NODES):
                for i in range(s):
                    work[i, p] = z[min(first + p, n - 1), i]
            used = 0
            for k in range(count):
                scaled_squares(
                    &work[2 * s + k, 0], &work[0, 0], &work[s, 0], s,
                    &means[k, 0], &axes[used, 0], &scales[used], ranks[k],
                )
                used += ranks[k]
                for p in range(NODES):
                    work[2 * s + k, p] = levels[k] - work[2 * s + k, p] / 2
            for p in range(min(<Py_ssize_t> NODES, n - first)):
                out[first + p] = log_sum(&work[2 * s, p], count)
            first += NODES
    return result


def count_nearer(const float[:, ::1] distances, const Py_ssize_t[::1] higher):
    """In each row, count the distances that are less than all of its first higher[row] ones."""
    cdef Py_ssize_t k, n = distances.shape[1]
    if higher.shape[0] != distances.shape[0]:
        raise ValueError("the counts do not fit the distances")
    result = np.empty(higher.shape[0], np.intp)
    cdef Py_ssize_t[::1] out = result
    for k in range(higher.shape[0]):
        out[k] = nearer_than_first(&distances[k, 0], n, min(max(higher[k], 0), n))
    return result
