"""Products with a matrix whose bits do not depend on the other rows of the call."""

from .vector cimport PANEL, active

import numpy as np


def panels_of(matrix):
    """Arrange a matrix of shape (inner, width) for `affine`."""
    padded = np.zeros((len(matrix), matrix.shape[1] + -matrix.shape[1] % PANEL))
    padded[:, : matrix.shape[1]] = matrix
    return np.ascontiguousarray(padded.reshape(len(padded), -1, PANEL).swapaxes(0, 1))


def affine(const double[:, ::1] x, const double[:, :, ::1] panels, const double[::1] offset):
    """Return offset + x @ matrix."""
    cdef size_t rows = x.shape[0], inner = x.shape[1], width = offset.shape[0]
    if <size_t> panels.shape[1] != inner or <size_t> panels.shape[0] * PANEL < width:
        raise ValueError("the matrix does not fit")
    result = np.empty((rows, width))
    cdef double[:, ::1] out = result
    if rows and inner and width:
        with nogil:
            active().affine(&out[0, 0], &x[0, 0], &panels[0, 0, 0], &offset[0], rows, inner, width)
    return result
