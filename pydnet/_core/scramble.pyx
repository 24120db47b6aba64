"""Maps of the digits: the linear scramble and interlacing. Owen's acts on points, in `points`."""

from .vector cimport active

import numpy as np


def linear(const uint64_t[:, ::1] columns, const uint64_t[:, ::1] noise):
    """Multiply matrix i from the left by the unit lower triangular matrix filled from noise[i]."""
    result = np.empty((columns.shape[0], columns.shape[1]), np.uint64)
    cdef uint64_t[:, ::1] out = result
    cdef Py_ssize_t i
    if columns.shape[1]:
        with nogil:
            for i in range(columns.shape[0]):
                active().left_multiply(&out[i, 0], &columns[i, 0], &noise[i, 0], columns.shape[1])
    return result


cdef inline uint64_t spread_by_two(uint64_t x) noexcept nogil:
    x >>= 32
    x = (x | x << 16) & 0x0000FFFF0000FFFFULL
    x = (x | x << 8) & 0x00FF00FF00FF00FFULL
    x = (x | x << 4) & 0x0F0F0F0F0F0F0F0FULL
    x = (x | x << 2) & 0x3333333333333333ULL
    return (x | x << 1) & 0x5555555555555555ULL


cdef void weave(uint64_t* out, const uint64_t* words, size_t count, size_t alpha) noexcept nogil:
    """Interlace each run of alpha words into one of `count` words. `out` may be `words`."""
    cdef size_t k, r, place
    cdef uint64_t x, woven
    for k in range(count):
        if alpha == 2:
            out[k] = spread_by_two(words[2 * k]) << 1 | spread_by_two(words[2 * k + 1])
            continue
        woven = 0
        for r in range(alpha):
            x = words[alpha * k + r]
            place = r
            while place < 64:
                woven |= x >> 63 << (63 - place)
                x <<= 1
                place += alpha
        out[k] = woven


def interlace(const uint64_t[::1] words, size_t alpha):
    result = np.empty(words.shape[0] // alpha, np.uint64)
    cdef uint64_t[::1] out = result
    if out.shape[0]:
        with nogil:
            weave(&out[0], &words[0], out.shape[0], alpha)
    return result
