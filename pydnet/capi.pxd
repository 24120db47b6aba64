# The C interface, for Cython. pydnet.h documents it; add pydnet.get_include() to the include path.

from cpython.object cimport PyObject
from libc.stdint cimport uint64_t


cdef extern from "pydnet.h" nogil:
    const char* PYDNET_CAPSULE

    enum:
        PYDNET_API_VERSION
        PYDNET_OK
        PYDNET_INVALID
        PYDNET_RANGE
        PYDNET_MEMORY
        PYDNET_MARGINAL
        PYDNET_GRAY
        PYDNET_CENTER
        PYDNET_FIGURE_B
        PYDNET_FIGURE_R
        PYDNET_FIGURE_P

    ctypedef struct pydnet_rule
    ctypedef struct pydnet_cursor
    ctypedef struct pydnet_measure

    ctypedef struct pydnet_view:
        size_t s
        int m
        int digits
        int randomized
        const uint64_t* columns

    ctypedef struct pydnet_api:
        unsigned version
        const char* (*message)(int status) noexcept nogil

        int (*mul)(uint64_t a, uint64_t b, uint64_t* high, uint64_t* low) noexcept nogil
        int (*divmod)(uint64_t a, uint64_t b, uint64_t* quotient, uint64_t* rest) noexcept nogil
        int (*mulmod)(uint64_t a, uint64_t b, uint64_t modulus, uint64_t* out) noexcept nogil
        int (*powmod)(uint64_t a, uint64_t exponent, uint64_t modulus, uint64_t* out) noexcept nogil
        int (*inverse)(uint64_t a, uint64_t modulus, uint64_t* out) noexcept nogil
        int (*laurent)(uint64_t g, uint64_t modulus, int digits, uint64_t* out) noexcept nogil
        uint64_t (*gcd)(uint64_t a, uint64_t b) noexcept nogil
        int (*is_irreducible)(uint64_t f) noexcept nogil

        int (*rule_from_object)(PyObject* rule, pydnet_rule** out) noexcept nogil
        int (*rule_from_lattice)(
            uint64_t modulus, const uint64_t* vector, size_t s, pydnet_rule** out
        ) noexcept nogil
        void (*rule_free)(pydnet_rule* rule) noexcept nogil
        int (*view)(const pydnet_rule* rule, pydnet_view* out) noexcept nogil

        int (*points)(
            const pydnet_rule* rule, uint64_t start, size_t count, int flags, double* out
        ) noexcept nogil
        int (*points_float)(
            const pydnet_rule* rule, uint64_t start, size_t count, int flags, float* out
        ) noexcept nogil
        int (*integers)(
            const pydnet_rule* rule, uint64_t start, size_t count, int flags, uint64_t* out
        ) noexcept nogil

        int (*cursor_new)(
            const pydnet_rule* rule, uint64_t start, int flags, pydnet_cursor** out
        ) noexcept nogil
        int (*cursor_next)(pydnet_cursor* cursor, double* point) noexcept nogil
        void (*cursor_free)(pydnet_cursor* cursor) noexcept nogil

        int (*merit)(
            const pydnet_rule* rule, int m, int figure, double alpha, const double* gamma,
            const double* Gamma, size_t orders, double* value, double* error,
        ) noexcept nogil

        int (*measure_from_object)(PyObject* measure, pydnet_measure** out) noexcept nogil
        void (*measure_free)(pydnet_measure* measure) noexcept nogil
        int (*measure_size)(const pydnet_measure* measure, size_t* s, size_t* width) noexcept nogil
        int (*nodes)(
            const pydnet_rule* rule, const pydnet_measure* measure, uint64_t start, size_t count,
            int flags, double* out,
        ) noexcept nogil


cdef extern from "pydnet.h":
    const pydnet_api* pydnet_import() except NULL
