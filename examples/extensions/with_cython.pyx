"""A Cython extension: the mean of exp(x_1 + ... + x_s) over a rule's points, or its nodes."""

from cpython.object cimport PyObject
from libc.math cimport exp
from libc.stdint cimport uint64_t

from pydnet cimport capi

import array

cdef const capi.pydnet_api* api = capi.pydnet_import()


cdef int check(int status) except -1 nogil:
    if status != capi.PYDNET_OK:
        with gil:
            raise ValueError(api.message(status).decode())
    return 0


def mean(source, uint64_t n):
    """Return the mean over the first n points, one at a time."""
    cdef capi.pydnet_rule* rule = NULL
    cdef capi.pydnet_cursor* cursor = NULL
    cdef double[::1] x
    cdef double total = 0, exponent
    cdef Py_ssize_t i
    cdef uint64_t _
    try:
        check(api.rule_from_object(<PyObject*> source, &rule))
        check(api.cursor_new(rule, 0, 0, &cursor))
        x = array.array("d", [0] * source.s)
        with nogil:
            for _ in range(n):
                check(api.cursor_next(cursor, &x[0]))
                exponent = 0
                for i in range(x.shape[0]):
                    exponent += x[i]
                total += exp(exponent)
        return total / n
    finally:
        api.cursor_free(cursor)
        api.rule_free(rule)


def mean_under(source, size_t n, law):
    """Return the mean over the first n nodes of a measure, all at once."""
    cdef capi.pydnet_rule* rule = NULL
    cdef capi.pydnet_measure* measure = NULL
    cdef double[::1] x
    cdef double total = 0, exponent
    cdef size_t i, k, width = 0
    try:
        check(api.rule_from_object(<PyObject*> source, &rule))
        check(api.measure_from_object(<PyObject*> law, &measure))
        check(api.measure_size(measure, NULL, &width))
        x = array.array("d", [0] * width) * n
        with nogil:
            check(api.nodes(rule, measure, 0, n, 0, &x[0]))
            for k in range(n):
                exponent = 0
                for i in range(width):
                    exponent += x[k * width + i]
                total += exp(exponent)
        return total / n
    finally:
        api.measure_free(measure)
        api.rule_free(rule)
