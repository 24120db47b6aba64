"""Brownian paths from rows of normal coordinates; simd/path_loops.h has the formulas."""

import numpy as np


cdef extern from "path_loops.h" nogil:
    enum:
        LANES
        TAPS
    ctypedef struct paths:
        double* out
        double* scratch
        double scale
        const double* z
        const double* offset
        size_t stride, rows, s
    ctypedef struct grid:
        size_t size
        const ptrdiff_t* sources
        const double* before
        const double* turns
        const double* after
        const ptrdiff_t* firsts
        const double* weights
    void walks(paths, const double*)
    void bridges(paths, const ptrdiff_t*, const double*)
    void cosines(paths, grid)

WINDOW = TAPS


cdef class Paths:
    """Makes offset + scale W for each row of z. Columns before the last s get the offset alone."""

    cdef paths job
    cdef object arrays
    cdef object result

    def __cinit__(self, const double[:, ::1] z, double scale, const double[::1] offset):
        cdef Py_ssize_t rows = z.shape[0], s = z.shape[1], first = offset.shape[0] - s
        if first < 0 or not s:
            raise ValueError("the offset does not fit the coordinates")
        self.result = np.empty((rows, first + s))
        self.result[:, :first] = offset[:first]
        cdef double[:, ::1] out = self.result
        self.arrays = [z, offset]
        self.job = paths(&out[0, first], NULL, scale, &z[0, 0], &offset[first], first + s, rows, s)

    cdef int prepare(self, bint fits, size_t columns) except -1:
        if not fits:
            raise ValueError("the factors do not fit the coordinates")
        cdef double[::1] scratch = np.empty(LANES * columns + 8)
        self.arrays.append(scratch)
        self.job.scratch = &scratch[-(<size_t> &scratch[0] // 8) % 8]
        return 0

    def by_steps(self, const double[::1] steps):
        """Add one increment after another."""
        self.prepare(<size_t> steps.shape[0] == self.job.s, self.job.s)
        with nogil:
            walks(self.job, &steps[0])
        return self.result

    def by_bridge(self, const Py_ssize_t[:, ::1] places, const double[:, ::1] factors):
        """Fill in one time after another, between two that are known."""
        cdef Py_ssize_t s = self.job.s
        shapes = places.shape[0], places.shape[1], factors.shape[0], factors.shape[1]
        self.prepare(shapes == (s, 3, s, 2), 2 * s + 1)
        with nogil:
            bridges(self.job, <const ptrdiff_t*> &places[0, 0], &factors[0, 0])
        return self.result

    def by_cosines(
        self, const Py_ssize_t[::1] sources, const double[:, ::1] factors,
        const Py_ssize_t[::1] firsts, const double[:, ::1] weights,
    ):
        """Sum the principal components. The rows of `factors` are before, turns and after."""
        cdef Py_ssize_t s = self.job.s, size = sources.shape[0]
        shapes = factors.shape[0], factors.shape[1], firsts.shape[0], weights.shape[0]
        fits = shapes == (3, 2 * size, s, s) and weights.shape[1] == TAPS
        self.prepare(fits and size >= TAPS and not size & size - 1, s + 2 * size)
        cdef grid plan = grid(
            size, <const ptrdiff_t*> &sources[0], &factors[0, 0], &factors[1, 0], &factors[2, 0],
            <const ptrdiff_t*> &firsts[0], &weights[0, 0],
        )
        with nogil:
            cosines(self.job, plan)
        return self.result
