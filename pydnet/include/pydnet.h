/* pydnet's C interface. There is no library to link: call pydnet_import() once, with the GIL, and
 * use the table of functions that it returns. No function in it needs the GIL; those that say so
 * take it for a moment.
 *
 * Functions return PYDNET_OK or a negative code, and leave their outputs unspecified on failure.
 * They never set a Python exception, and keep no pointer to the caller's memory. */
#ifndef PYDNET_H
#define PYDNET_H

#include <Python.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The table only grows, at its end, and each growth raises the version. */
#ifndef PYDNET_API_VERSION
#define PYDNET_API_VERSION 2
#endif
#define PYDNET_CAPSULE "pydnet._capi._C_API"

enum {
    PYDNET_OK = 0,
    PYDNET_INVALID = -1, /* a null pointer, a wrong type or a value that is not allowed */
    PYDNET_RANGE = -2,   /* past the rule's last point, or past a limit */
    PYDNET_MEMORY = -3,
    PYDNET_MARGINAL = -4 /* a marginal's own code failed, or was interrupted */
};
enum { PYDNET_GRAY = 1, PYDNET_CENTER = 2 }; /* flags; 0 is natural order, not centred */
enum { PYDNET_FIGURE_B, PYDNET_FIGURE_R, PYDNET_FIGURE_P };

/* A net or sequence, with its randomisation. It owns a copy of its data, so it may outlive the
 * Python object. It never changes, and threads may share it. Free it with rule_free. */
typedef struct pydnet_rule pydnet_rule;

/* A position in a rule, for one thread at a time. Free it with cursor_free, before its rule. */
typedef struct pydnet_cursor pydnet_cursor;

/* A measure that is the image of one cube. It keeps the Python object alive, and threads may share
 * it. Free it with measure_free, before the interpreter ends. */
typedef struct pydnet_measure pydnet_measure;

typedef struct pydnet_view {
    size_t s;
    int m; /* indices lie below 2^m */
    int digits;
    int randomized;
    /* s rows of m columns, each with its first digit in the top bit, without shift or Owen's
     * scramble. They belong to the rule. */
    const uint64_t *columns;
} pydnet_view;

typedef struct pydnet_api {
    unsigned version;
    const char *(*message)(int status); /* a static string */

    /* Polynomials over GF(2): bit i is the coefficient of x^i. */
    int (*mul)(uint64_t a, uint64_t b, uint64_t *high, uint64_t *low);
    int (*divmod)(uint64_t a, uint64_t b, uint64_t *quotient, uint64_t *remainder);
    int (*mulmod)(uint64_t a, uint64_t b, uint64_t modulus, uint64_t *out);
    int (*powmod)(uint64_t a, uint64_t exponent, uint64_t modulus, uint64_t *out);
    int (*inverse)(uint64_t a, uint64_t modulus, uint64_t *out);
    int (*laurent)(uint64_t g, uint64_t modulus, int digits, uint64_t *out); /* up to 64 digits */
    uint64_t (*gcd)(uint64_t a, uint64_t b);
    int (*is_irreducible)(uint64_t f); /* 1 or 0 */

    int (*rule_from_object)(PyObject *rule, pydnet_rule **out); /* takes the GIL */
    int (*rule_from_lattice)(uint64_t modulus, const uint64_t *vector, size_t s, pydnet_rule **out);
    void (*rule_free)(pydnet_rule *rule); /* NULL is allowed */
    int (*view)(const pydnet_rule *rule, pydnet_view *out);

    /* Write the points start ... start + count - 1, as rows of s values, as Python does. */
    int (*points)(const pydnet_rule *rule, uint64_t start, size_t count, int flags, double *out);
    int (*points_float)(const pydnet_rule *rule, uint64_t start, size_t count, int flags,
                        float *out);
    int (*integers)(const pydnet_rule *rule, uint64_t start, size_t count, int flags,
                    uint64_t *out);

    int (*cursor_new)(const pydnet_rule *rule, uint64_t start, int flags, pydnet_cursor **out);
    int (*cursor_next)(pydnet_cursor *cursor, double *point); /* PYDNET_RANGE after the last */
    void (*cursor_free)(pydnet_cursor *cursor);               /* NULL is allowed */

    /* A figure of the first 2^m points, m <= 40, on one thread. `alpha` is that of the figure P.
     * The weights are the products of gamma[0 ... s - 1], times Gamma[|u| - 1] unless Gamma is
     * NULL; for B on a box, multiply gamma by its sides. The exact figure is within *error, which
     * may be NULL, of *value. */
    int (*merit)(const pydnet_rule *rule, int m, int figure, double alpha, const double *gamma,
                 const double *Gamma, size_t orders, double *value, double *error);

    /* Version 2. A measure is what `integrate` takes, but for a Box or a Mixture; its nodes must be
     * real. A rule for it needs *s coordinates, and a node has *width numbers. Either may be NULL.
     * Making and freeing it take the GIL. */
    int (*measure_from_object)(PyObject *measure, pydnet_measure **out);
    void (*measure_free)(pydnet_measure *measure); /* NULL is allowed */
    int (*measure_size)(const pydnet_measure *measure, size_t *s, size_t *width);

    /* Write the nodes of the points start ... start + count - 1, as rows of `width` values, with
     * the bits of measure.ppf(rule.points(...)). It takes the GIL between its compiled loops, so
     * ask for thousands of values at a time, and hold no lock that a Python thread may wait for. */
    int (*nodes)(const pydnet_rule *rule, const pydnet_measure *measure, uint64_t start,
                 size_t count, int flags, double *out);
} pydnet_api;

/* Return the table, which lasts as long as the process, or NULL with an ImportError set. */
static inline const pydnet_api *pydnet_import(void)
{
    const pydnet_api *api = NULL;
    PyObject *module = PyImport_ImportModule("pydnet._capi");
    if (module == NULL) return NULL;
    api = (const pydnet_api *)PyCapsule_Import(PYDNET_CAPSULE, 0);
    Py_DECREF(module);
    if (api == NULL) {
        PyErr_SetString(PyExc_ImportError, "pydnet has no capsule named " PYDNET_CAPSULE);
    } else if (api->version < PYDNET_API_VERSION) {
        PyErr_Format(PyExc_ImportError,
                     "this module needs version %d of pydnet's C interface, but the installed "
                     "pydnet has version %u; upgrade pydnet",
                     PYDNET_API_VERSION, api->version);
        api = NULL;
    }
    return api;
}

#ifdef __cplusplus
}
#endif
#endif
