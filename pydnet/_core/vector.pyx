"""The choice, at run time, among the compiled versions of the inner loops."""

from libc.stdlib cimport calloc

import os


cdef extern from "loops.h":
    const loops* portable_loops()
    const loops* avx2_loops()
    const loops* avx512_loops()


cdef const loops* tables[3]
tables[0] = portable_loops()
tables[1] = avx2_loops()
tables[2] = avx512_loops()
cdef const loops* chosen = tables[0]


cdef const loops* active() noexcept nogil:
    return chosen


cdef void* allocate(size_t size, void** owner) noexcept nogil:
    """Give zeroed memory that starts a cache line, or NULL. The caller frees `owner`."""
    owner[0] = calloc(size + 64, 1)
    if owner[0] == NULL:
        return NULL
    return <char*> owner[0] + (64 - <size_t> owner[0] % 64)


def available():
    """List the paths that this processor can run, slowest first."""
    return [tables[k].name.decode() for k in range(3) if tables[k] != NULL]


def current():
    """Name the path in use."""
    return chosen.name.decode()


def select(name):
    """Use the path `name` from now on."""
    global chosen
    for k in range(3):
        if tables[k] != NULL and tables[k].name.decode() == name:
            chosen = tables[k]
            return
    raise ValueError(f"PYDNET_SIMD is {name!r}, but this machine runs only {available()}")


select(os.environ.get("PYDNET_SIMD") or available().pop())
