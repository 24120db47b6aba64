from libc.stdint cimport uint64_t


cdef class Patterns:
    cdef const uint64_t[:, ::1] rows
    cdef int mu, depth
    cdef Py_ssize_t[::1] pick
    cdef int[::1] length, rank
    cdef uint64_t[::1] target
    cdef uint64_t basis[65]

    cdef int search(self, long steps) noexcept nogil
