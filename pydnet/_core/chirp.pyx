"""Brownian paths from their principal components, in O(s log s) each."""

import numpy as np


cdef extern from "chirp_loops.h" nogil:
    enum: LANES
    void chirp_paths(
        double*, size_t, const double*, size_t, size_t, const double*, const double*, const double*,
        size_t, double*,
    )


def paths(
    const double[:, ::1] z,
    const double[:, ::1] factors,
    const double[::1] turns,
    const double[::1] filter,
    double[:, ::1] out,
):
    """Fill the last columns of `out`, as simd/chirp_loops.h says."""
    cdef Py_ssize_t rows = z.shape[0], s = z.shape[1], size = turns.shape[0] // 2
    fits = factors.shape[0] == s and factors.shape[1] == 6 and filter.shape[0] == 2 * size
    if not fits or size & size - 1 or not 0 < s < size or out.shape[0] != rows or out.shape[1] < s:
        raise ValueError("the arrays do not fit")
    cdef double[::1] scratch = np.empty(2 * LANES * size + 8)
    cdef size_t aligned = -(<size_t> &scratch[0] // 8) % 8
    if rows:
        with nogil:
            chirp_paths(
                &out[0, out.shape[1] - s], out.shape[1], &z[0, 0], rows, s, &factors[0, 0],
                &turns[0], &filter[0], size, &scratch[aligned],
            )
