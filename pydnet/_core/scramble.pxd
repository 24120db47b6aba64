from libc.stdint cimport uint64_t


cdef void weave(uint64_t* out, const uint64_t* words, size_t count, size_t alpha) noexcept nogil
