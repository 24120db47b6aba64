"""Polynomials over GF(2) in one word: bit i is the coefficient of x^i. No divisor may be zero."""

from .vector cimport leading_zeros


cdef int degree_of(uint64_t a) noexcept nogil:
    return 63 - leading_zeros(a)


cdef uint64_t product(uint64_t a, uint64_t b, uint64_t* high) noexcept nogil:
    cdef uint64_t low = a if b & 1 else 0
    cdef int i
    high[0] = 0
    for i in range(1, degree_of(b) + 1):
        if b >> i & 1:
            low ^= a << i
            high[0] ^= a >> (64 - i)
    return low


cdef uint64_t divide(uint64_t a, uint64_t b, uint64_t* quotient) noexcept nogil:
    """Return the remainder."""
    cdef int excess = degree_of(a) - degree_of(b)
    quotient[0] = 0
    while excess >= 0:
        a ^= b << excess
        quotient[0] |= (<uint64_t> 1) << excess
        excess = degree_of(a) - degree_of(b)
    return a


cdef inline uint64_t remainder(uint64_t a, uint64_t b) noexcept nogil:
    cdef uint64_t quotient
    return divide(a, b, &quotient)


cpdef uint64_t mulmod(uint64_t a, uint64_t b, uint64_t f) noexcept nogil:
    cdef int m = degree_of(f)
    cdef uint64_t result = 0
    a = remainder(a, f)
    while b:
        result ^= a & (0 - (b & 1))
        b >>= 1
        a <<= 1
        a ^= f & (0 - (a >> m))
    return result


cpdef uint64_t powmod(uint64_t a, uint64_t exponent, uint64_t f) noexcept nogil:
    cdef uint64_t result = remainder(1, f)
    while exponent:
        if exponent & 1:
            result = mulmod(result, a, f)
        a = mulmod(a, a, f)
        exponent >>= 1
    return result


cpdef uint64_t gcd(uint64_t a, uint64_t b) noexcept nogil:
    while b:
        a, b = b, remainder(a, b)
    return a


cpdef uint64_t inverse(uint64_t a, uint64_t f) noexcept nogil:
    """Return the inverse of a modulo f, or 0 if there is none."""
    cdef uint64_t r0 = f, r1 = remainder(a, f), t0 = 0, t1 = 1, quotient = 0, rest
    while r1:
        rest = divide(r0, r1, &quotient)
        r0, r1 = r1, rest
        t0, t1 = t1, t0 ^ mulmod(t1, quotient, f)
    return t0 if r0 == 1 else 0


cpdef bint is_irreducible(uint64_t f) noexcept nogil:
    """Ben-Or's test: x^(2^d) - x is the product of the irreducibles whose degree divides d."""
    cdef uint64_t power = 2
    cdef int _
    if f < 2:
        return False
    for _ in range(degree_of(f) // 2):
        power = mulmod(power, power, f)
        if gcd(f, power ^ 2) != 1:
            return False
    return True


cpdef uint64_t laurent(uint64_t g, uint64_t f, int digits) noexcept nogil:
    """Return the coefficients of x^-1 ... x^-digits in g / f, the first most significant."""
    cdef int m = degree_of(f), _
    cdef uint64_t result = 0
    g = remainder(g, f)
    for _ in range(digits):
        g <<= 1
        result = result << 1 | g >> m
        g ^= f & (0 - (g >> m))
    return result


def mul(uint64_t a, uint64_t b):
    cdef uint64_t high = 0
    cdef uint64_t low = product(a, b, &high)
    return <object> high << 64 | <object> low


def quotient_and_remainder(uint64_t a, uint64_t b):
    cdef uint64_t quotient = 0
    cdef uint64_t rest = divide(a, b, &quotient)
    return quotient, rest
