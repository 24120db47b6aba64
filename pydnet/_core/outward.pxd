from libc.float cimport DBL_EPSILON, DBL_MAX
from libc.math cimport INFINITY, fabs


cdef inline double step_up(double x) noexcept nogil:
    """A float above every number that rounds to x, if x is normal or infinite."""
    return -DBL_MAX if x == -INFINITY else x + fabs(x) * DBL_EPSILON


cdef inline double sum_up(double a, double b) noexcept nogil:
    """At least a + b, and equal to it if that is a float. The test is Knuth's error-free sum."""
    cdef double s = a + b, t = s - a
    return s if (a - (s - t)) + (b - t) <= 0 else step_up(s)


cdef inline double rounded_up(double x) noexcept nogil:
    """As `step_up`, for the result of a product or quotient, which may have underflowed."""
    return step_up(x) if fabs(x) > 1e-300 else step_up(x) + 5e-324


cdef inline double product_up(double a, double b) noexcept nogil:
    """At least a b, where 0 times inf is 0."""
    if a == 0 or b == 0:
        return 0
    if fabs(a) == 1 or fabs(b) == 1:
        return a * b
    return rounded_up(a * b) if (a > 0) == (b > 0) else min(rounded_up(a * b), 0)
