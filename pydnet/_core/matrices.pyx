"""Generating matrices. A column is a word whose most significant bit is the first row."""

from cpython.exc cimport PyErr_CheckSignals

from .poly cimport degree_of, laurent, mulmod
from .vector cimport trailing_zeros

import numpy as np


cdef void fill_lattice(uint64_t g, uint64_t f, uint64_t* columns) noexcept nogil:
    """Column j is x^j g / f, cut to m digits."""
    cdef int m = degree_of(f), j
    cdef uint64_t series = laurent(g, f, m)
    g = mulmod(g, f ^ (<uint64_t> 1) << m, f)  # g x^m: the numerator of the digits after the m-th
    cdef uint64_t later = laurent(g, f, m) << (64 - m)
    for j in range(m):
        columns[j] = series << (64 - m)
        series = series << 1 | later >> 63
        later <<= 1


def lattice_columns(const uint64_t[::1] vector, uint64_t modulus):
    result = np.empty((vector.shape[0], degree_of(modulus)), np.uint64)
    cdef uint64_t[:, ::1] columns = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(vector.shape[0]):
            fill_lattice(vector[i], modulus, &columns[i, 0])
    return result


def sobol_columns(const uint64_t[::1] polynomials, const uint64_t[:, ::1] initial):
    """Run Sobol's recurrence from initial[i, :degree]. The polynomial 1 gives the identity."""
    result = np.empty((polynomials.shape[0], 64), np.uint64)
    cdef uint64_t[:, ::1] v = result
    cdef Py_ssize_t i
    cdef int e, j, k
    for i in range(polynomials.shape[0]):
        e = degree_of(polynomials[i])
        for j in range(64):
            if e == 0:
                v[i, j] = (<uint64_t> 1) << (63 - j)
            elif j < e:
                v[i, j] = initial[i, j] << (63 - j)
            else:
                v[i, j] = v[i, j - e] >> e
                for k in range(1, e + 1):
                    v[i, j] ^= v[i, j - k] & (0 - (polynomials[i] >> (e - k) & 1))
    return result


cdef void transpose(uint64_t* words) noexcept nogil:
    """Transpose 64 x 64 bits, whose rows have their first entry most significant."""
    cdef uint64_t mask = 0xFFFFFFFFULL, swap
    cdef int width = 32, k
    while width:
        for k in range(64):
            if not k & width:
                swap = (words[k] ^ words[k + width] >> width) & mask
                words[k] ^= swap
                words[k + width] ^= swap << width
        width >>= 1
        mask ^= mask << width


def niederreiter_columns(const uint64_t[::1] polynomials):
    """Row Q e + k holds the Laurent series of x^(e-1-k) / p^(Q+1), for p of degree e <= 32."""
    result = np.empty((polynomials.shape[0], 64), np.uint64)
    cdef uint64_t[:, ::1] matrix = result
    cdef uint64_t p, series = 0, rest, digit
    cdef Py_ssize_t i
    cdef int e, row
    for i in range(polynomials.shape[0]):
        PyErr_CheckSignals()
        p = polynomials[i]
        e = degree_of(p)
        for row in range(64):
            if row == 0:
                series = laurent((<uint64_t> 1) << (e - 1), p, 64)
            elif row % e == 0:
                # Long division by p moves the leading digit e places down.
                rest = 0
                for _ in range(64):
                    rest = rest << 1 | series >> 63
                    digit = rest >> e
                    rest ^= p & (0 - digit)
                    series = series << 1 | digit
            matrix[i, row] = series >> row % e
        transpose(&matrix[i, 0])
    return result


def rows(const uint64_t[:, ::1] columns, int count):
    """Return the first `count` rows of each matrix, as words whose bit j is in column j."""
    result = np.empty((columns.shape[0], count), np.uint64)
    cdef uint64_t[:, ::1] out = result
    cdef uint64_t words[64]
    cdef Py_ssize_t i
    cdef int j
    with nogil:
        for i in range(columns.shape[0]):
            for j in range(64):
                words[63 - j] = columns[i, j] if j < columns.shape[1] else 0
            transpose(words)
            for j in range(count):
                out[i, j] = words[j]
    return result


def pivots(const uint64_t[:, ::1] columns):
    """Mark the rows that are independent of the rows above them, first row most significant."""
    result = np.zeros(columns.shape[0], np.uint64)
    cdef uint64_t[::1] marks = result
    cdef uint64_t by_degree[64]
    cdef uint64_t x
    cdef Py_ssize_t i
    cdef int j, top
    with nogil:
        for i in range(columns.shape[0]):
            for j in range(columns.shape[1]):
                x = columns[i, j]
                while x:
                    top = degree_of(x)
                    if not marks[i] >> top & 1:
                        marks[i] |= (<uint64_t> 1) << top
                        by_degree[top] = x
                    x ^= by_degree[top]
    return result


def last_digits(const uint64_t[::1] words):
    """Return the position, from 1, of each word's last non-zero digit; 0 for a zero word."""
    result = np.zeros(words.shape[0], np.int64)
    cdef long long[::1] out = result
    cdef Py_ssize_t i
    for i in range(words.shape[0]):
        if words[i]:
            out[i] = 64 - trailing_zeros(words[i])
    return result
