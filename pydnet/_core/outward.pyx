"""Interval arithmetic on arrays of complex numbers, whose parts are the lower and upper ends."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY, fabs

from .vector cimport pair, pair_add, pair_of

ADD, SUBTRACT, MULTIPLY, DIVIDE = range(4)


cdef inline double largest_product(double a, double b, double c, double d) noexcept nogil:
    """Of [a, b] and [c, d]."""
    if c >= 0:
        return product_up(b, d if b >= 0 else c)
    if d <= 0:
        return product_up(a, c if a <= 0 else d)
    return max(product_up(a, c), product_up(b, d))


cdef inline double quotient_up(double a, double b) noexcept nogil:
    """At least a / b, for b >= 0."""
    if a == 0 or b == 1:
        return a
    return rounded_up(a / fabs(b)) if a > 0 else min(rounded_up(a / fabs(b)), 0)


cdef inline void divide(double a, double b, double c, double d, double* out) noexcept nogil:
    """A divisor with 0 inside, or with nothing else, gives the whole line."""
    if d <= 0:
        a, b, c, d = -b, -a, -d, -c
    if c < 0 or d == 0:
        out[0], out[1] = -INFINITY, INFINITY
    else:
        out[0] = 0 - quotient_up(-a, c if a <= 0 else d)
        out[1] = quotient_up(b, c if b >= 0 else d)


cdef void apply(
    int operation, const double* x, Py_ssize_t i, const double* y, Py_ssize_t j, double* out,
    Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t k
    cdef double a, b, c, d
    for k in range(count):
        a, b, c, d = x[i * k], x[i * k + 1], y[j * k], y[j * k + 1]
        if operation == 0:
            out[2 * k], out[2 * k + 1] = 0 - sum_up(-a, -c), sum_up(b, d)
        elif operation == 1:
            out[2 * k], out[2 * k + 1] = 0 - sum_up(-a, d), sum_up(b, -c)
        elif operation == 2:
            out[2 * k] = 0 - largest_product(-b, -a, c, d)
            out[2 * k + 1] = largest_product(a, b, c, d)
        else:
            divide(a, b, c, d, out + 2 * k)


def combine(int operation, x, y, out):
    """Each operand is contiguous, and has one entry or as many as `out`.

    Most arrays here are tiny, and plain buffers cost far less to take than memory views.
    """
    cdef Py_buffer views[3]
    cdef int taken = 0
    cdef Py_ssize_t size
    try:
        for array in (x, y, out):
            PyObject_GetBuffer(
                array, &views[taken], PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE * (taken == 2)
            )
            taken += 1
        size = views[2].len
        if views[0].len not in (16, size) or views[1].len not in (16, size):
            raise ValueError("the operands do not fit the result")
        with nogil:
            apply(
                operation, <double*> views[0].buf, 2 * (views[0].len > 16), <double*> views[1].buf,
                2 * (views[1].len > 16), <double*> views[2].buf, size // 16,
            )
    finally:
        while taken:
            taken -= 1
            PyBuffer_Release(&views[taken])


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
