"""The sum over the points that MacWilliams' identity turns into counts of dual vectors."""

from .vector cimport leading_zeros

import numpy as np


def add_points(const uint64_t[:, ::1] words, int m, uint64_t modulus, uint64_t[:, ::1] sums):
    """Add each point's prod (1 - x^(z + 1)), over its coordinates with z < m leading zeros, to
    sums[number of the other coordinates], modulo a number below 2^63 and a power of x."""
    cdef uint64_t[::1] p = np.empty(sums.shape[1], np.uint64)
    cdef Py_ssize_t n, i, k, top, zeros, last = sums.shape[1] - 1
    cdef int z
    cdef uint64_t x
    with nogil:
        for n in range(words.shape[0]):
            p[:] = 0
            p[0] = 1
            top = zeros = 0
            for i in range(words.shape[1]):
                z = leading_zeros(words[n, i])
                if z >= m:
                    zeros += 1
                    continue
                top = min(top + z + 1, last)
                for k in range(top, z, -1):
                    x = p[k] - p[k - z - 1]
                    p[k] = min(x, x + modulus)
            for k in range(top + 1):
                x = sums[zeros, k] + p[k]
                sums[zeros, k] = min(x, x - modulus)
