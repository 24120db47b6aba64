"""Calling a compiled integrand, from the capsule of a `scipy.LowLevelCallable`, without the GIL."""

from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer

import numpy as np

ctypedef double (*of_vector)(int, double*) noexcept nogil
ctypedef double (*of_vector_with_data)(int, double*, void*) noexcept nogil
ctypedef double (*of_number)(double) noexcept nogil
ctypedef double (*of_number_with_data)(double, void*) noexcept nogil

# Those of scipy.integrate.quad and nquad.
SIGNATURES = (
    "double (int, double *)",
    "double (int, double *, void *)",
    "double (double)",
    "double (double, void *)",
)


def call(capsule, double[:, ::1] x):
    """Return the value at each row. The capsule's name is one of `SIGNATURES`."""
    cdef const char* name = PyCapsule_GetName(capsule)
    cdef void* f = PyCapsule_GetPointer(capsule, name)
    cdef void* data = PyCapsule_GetContext(capsule)
    cdef int kind = SIGNATURES.index(name.decode()), s = x.shape[1]
    cdef Py_ssize_t n
    result = np.empty(x.shape[0])
    cdef double[::1] out = result
    with nogil:
        for n in range(x.shape[0]):
            if kind == 0:
                out[n] = (<of_vector> f)(s, &x[n, 0])
            elif kind == 1:
                out[n] = (<of_vector_with_data> f)(s, &x[n, 0], data)
            elif kind == 2:
                out[n] = (<of_number> f)(x[n, 0])
            else:
                out[n] = (<of_number_with_data> f)(x[n, 0], data)
    return result
