from libc.stdint cimport uint64_t


cdef int degree_of(uint64_t a) noexcept nogil
cdef uint64_t product(uint64_t a, uint64_t b, uint64_t* high) noexcept nogil
cdef uint64_t divide(uint64_t a, uint64_t b, uint64_t* quotient) noexcept nogil
cpdef uint64_t mulmod(uint64_t a, uint64_t b, uint64_t f) noexcept nogil
cpdef uint64_t powmod(uint64_t a, uint64_t exponent, uint64_t f) noexcept nogil
cpdef uint64_t gcd(uint64_t a, uint64_t b) noexcept nogil
cpdef uint64_t inverse(uint64_t a, uint64_t f) noexcept nogil
cpdef bint is_irreducible(uint64_t f) noexcept nogil
cpdef uint64_t laurent(uint64_t g, uint64_t f, int digits) noexcept nogil
