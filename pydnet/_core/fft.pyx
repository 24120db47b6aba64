"""Passes of the polynomial multiplication in simd/fft_loops.h.

x has two rows, the real and the imaginary parts, and a pass covers the node that begins at `start`.
"""

from .vector cimport LEAF, active

LEAF_SIZE = LEAF


def load(real[:, ::1] x, Py_ssize_t row, Py_ssize_t start, const double[::1] values, double scale):
    with nogil:
        active().fft[sizeof(real) == 8].load(&x[row, start], &values[0], scale, values.shape[0])


def radix4(
    real[:, ::1] x, const real[::1] roots, size_t node, Py_ssize_t start, size_t quarter,
    size_t count, bint forward,
):
    """Split a node into its four grandchildren, or join them, at `count` places of a quarter."""
    with nogil:
        if forward:
            active().fft[sizeof(real) == 8].split(
                &x[0, start], x.shape[1], quarter, count, &roots[0], node
            )
        else:
            active().fft[sizeof(real) == 8].join(
                &x[0, start], x.shape[1], quarter, count, &roots[0], node
            )


def descend(
    real[:, ::1] x, const real[:, ::1] factor, const real[::1] roots, size_t node,
    Py_ssize_t start, size_t size,
):
    cdef const void* leaves = NULL
    if factor is not None:
        leaves = &factor[0, start]
    with nogil:
        active().fft[sizeof(real) == 8].descend(
            &x[0, start], leaves, x.shape[1], size, &roots[0], node
        )
