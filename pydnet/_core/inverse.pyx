"""Quantile functions made of polynomial pieces."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t

from .vector cimport active, piecewise

import numpy as np

PIECE_DEGREE = DEGREE


def quantiles(
    double[::1] x, const double[:, ::1] pieces, int bits, int octaves,
    bint odd=False, double loc=0, double scale=1, double a=-INFINITY, double b=INFINITY,
):
    """Replace probabilities by quantiles, as simd/quantile_loops.h says.

    Return the places of those that are left as they were. There are fewer than 2^31 in all.
    """
    cdef piecewise law = piecewise(&pieces[0, 0], bits, octaves, odd, loc, scale, a, b)
    cdef size_t missing = 0
    places = np.empty(x.shape[0], np.int32)
    cdef int32_t[::1] left = places
    if x.shape[0]:
        with nogil:
            missing = active().quantiles(&x[0], x.shape[0], &law, &left[0])
    return places[:missing]


cdef inline double chebyshev(const double* c, Py_ssize_t count, double t) noexcept nogil:
    cdef double b1 = 0, b2 = 0
    cdef Py_ssize_t k
    for k in range(count - 1, 0, -1):
        b1, b2 = (c[k] - b2) + 2 * t * b1, b1
    return (c[0] - b2) + t * b1


def evaluate_series(double[::1] t, const Py_ssize_t[::1] panel, const double[:, ::1] series):
    """Replace t[n] in [-1, 1] by the value there of the Chebyshev series of panel[n]."""
    cdef Py_ssize_t n
    with nogil:
        for n in range(t.shape[0]):
            t[n] = chebyshev(&series[panel[n], 0], series.shape[1], t[n])


def solve_series(double[::1] y, const Py_ssize_t[::1] panel, const double[:, ::1] series):
    """Replace y[n] by a t in [-1, 1] at which the series of panel[n] reaches it.

    Bisection makes the result monotone in y even where the series is not. Eight searches run side
    by side, because each one alone waits on its own recurrence.
    """
    cdef double t[8]
    cdef double step, value
    cdef Py_ssize_t start = 0, count, n
    cdef int _
    with nogil:
        while start < y.shape[0]:
            count = min(8, y.shape[0] - start)
            for n in range(count):
                t[n] = 0
            step = 0.5
            for _ in range(52):
                for n in range(count):
                    value = chebyshev(&series[panel[start + n], 0], series.shape[1], t[n])
                    t[n] += step * (2 * (value < y[start + n]) - 1)
                step *= 0.5
            for n in range(count):
                y[start + n] = t[n]
            start += count
