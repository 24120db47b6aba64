from libc.stdint cimport uint64_t


cdef inline uint64_t reduced(uint64_t x, const uint64_t* basis, int size) noexcept nogil:
    """Reduce x by vectors of which each was reduced by those before it; 0 if it is in the span."""
    cdef int k
    for k in range(size):
        x = min(x, x ^ basis[k])
    return x


cdef void fill_lattice(uint64_t g, uint64_t f, uint64_t* columns) noexcept nogil
