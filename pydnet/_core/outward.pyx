"""Interval arithmetic. An interval is a row (lower, upper); an operand of one row serves all."""

from libc.math cimport INFINITY, fabs

from .vector cimport pair, pair_add, pair_of


def add(const double[:, ::1] x, const double[:, ::1] y, double[:, ::1] out):
    cdef Py_ssize_t k, i = x.shape[0] > 1, j = y.shape[0] > 1
    with nogil:
        for k in range(out.shape[0]):
            out[k, 0] = 0 - sum_up(-x[i * k, 0], -y[j * k, 0])
            out[k, 1] = sum_up(x[i * k, 1], y[j * k, 1])


cdef inline double largest_product(double a, double b, double c, double d) noexcept nogil:
    """Of [a, b] and [c, d]."""
    if c >= 0:
        return product_up(b, d if b >= 0 else c)
    if d <= 0:
        return product_up(a, c if a <= 0 else d)
    return max(product_up(a, c), product_up(b, d))


def multiply(const double[:, ::1] x, const double[:, ::1] y, double[:, ::1] out):
    cdef Py_ssize_t k, i = x.shape[0] > 1, j = y.shape[0] > 1
    cdef double a, b, c, d
    with nogil:
        for k in range(out.shape[0]):
            a, b, c, d = x[i * k, 0], x[i * k, 1], y[j * k, 0], y[j * k, 1]
            out[k, 0], out[k, 1] = 0 - largest_product(-b, -a, c, d), largest_product(a, b, c, d)


cdef inline double quotient_up(double a, double b) noexcept nogil:
    """At least a / b, for b >= 0."""
    if a == 0 or b == 1:
        return a
    return rounded_up(a / fabs(b)) if a > 0 else min(rounded_up(a / fabs(b)), 0)


def divide(const double[:, ::1] x, const double[:, ::1] y, double[:, ::1] out):
    """A divisor with 0 inside, or with nothing else, gives the whole line."""
    cdef Py_ssize_t k, i = x.shape[0] > 1, j = y.shape[0] > 1
    cdef double a, b, c, d
    with nogil:
        for k in range(out.shape[0]):
            a, b, c, d = x[i * k, 0], x[i * k, 1], y[j * k, 0], y[j * k, 1]
            if d <= 0:
                a, b, c, d = -b, -a, -d, -c
            if c < 0 or d == 0:
                out[k, 0], out[k, 1] = -INFINITY, INFINITY
            else:
                out[k, 0] = 0 - quotient_up(-a, c if a <= 0 else d)
                out[k, 1] = quotient_up(b, c if b >= 0 else d)


cdef double total_up(const double* x, Py_ssize_t count, double sign) noexcept nogil:
    """At least the sum of sign x[2 k]. Each addition's error is found exactly, and added upward."""
    cdef Py_ssize_t k
    cdef double lost = 0, plain = 0
    cdef pair total = pair_of(0, 0)
    for k in range(count):
        total = pair_add(pair_of(total.hi, 0), pair_of(sign * x[2 * k], 0))
        lost = sum_up(lost, total.lo)
    if fabs(total.hi) < INFINITY and lost == lost:
        return sum_up(total.hi, lost)
    for k in range(count):
        plain = sum_up(plain, sign * x[2 * k])
    return plain


def totals(const double[:, ::1] x, const Py_ssize_t[::1] offsets, double[:, ::1] out):
    """out[k] is the sum of x[offsets[k]:offsets[k + 1]]."""
    cdef Py_ssize_t k, count
    with nogil:
        for k in range(out.shape[0]):
            count = offsets[k + 1] - offsets[k]
            out[k, 0] = 0 - total_up(&x[offsets[k], 0], count, -1)
            out[k, 1] = total_up(&x[offsets[k], 1], count, 1)
