"""Elementary symmetric polynomials of non-negative numbers, each a mantissa and an exponent."""

from libc.math cimport frexp, ldexp

cdef double PAST_FLOATS = 1100  # a shift by more places than this gives 0 anyway


cdef inline void add_product(double* x, const double* a, const double* b) noexcept nogil:
    """x += a b, with one rounding of the product and one of the sum."""
    cdef double product = a[0] * b[0], exponent = a[1] + b[1], top
    cdef int extra
    if product == 0:
        return
    top = max(exponent, x[1]) if x[0] else exponent
    product = ldexp(product, <int> max(exponent - top, -PAST_FLOATS))
    if x[0]:
        product += ldexp(x[0], <int> max(x[1] - top, -PAST_FLOATS))
    x[0] = frexp(product, &extra)
    x[1] = top + extra


def advance(double[:, ::1] plain, double[:, ::1] marked, const double[::1] x, const double[::1] y):
    """Multiply the polynomial `plain` + e `marked` by 1 + (x + e y) t, where e^2 = 0."""
    cdef Py_ssize_t k
    with nogil:
        for k in range(plain.shape[0] - 1, 0, -1):
            add_product(&marked[k, 0], &marked[k - 1, 0], &x[0])
            add_product(&marked[k, 0], &plain[k - 1, 0], &y[0])
            add_product(&plain[k, 0], &plain[k - 1, 0], &x[0])
