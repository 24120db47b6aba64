from libc.stdint cimport uint64_t


# A rule has s coordinates, each interlaced from alpha components. A component of a point is the
# sum of the columns that its index selects, then Owen-scrambled if there are keys, then shifted.
ctypedef struct recipe:
    size_t s
    size_t alpha
    int m
    int digits
    const uint64_t* steps  # (m, s alpha): column j of every component
    const uint64_t* shift  # (s alpha)
    const uint64_t* keys  # (s alpha), or NULL


cdef class Source:
    cdef recipe rule
    cdef object arrays


cdef void move(const recipe* rule, uint64_t* point, uint64_t change) noexcept nogil
cdef uint64_t setting_for(const recipe* rule, int kind, bint center) noexcept nogil
cdef void finish(
    const recipe* rule, uint64_t* words, size_t rows, const uint64_t* keys, const uint64_t* shift
) noexcept nogil
cdef int fill_range(
    const recipe* rule, void* out, uint64_t start, size_t count, bint gray, int kind, bint center
) noexcept nogil
