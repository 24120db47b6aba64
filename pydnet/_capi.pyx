"""The functions behind include/pydnet.h."""

from cpython.object cimport PyObject
from cpython.pycapsule cimport PyCapsule_New
from cpython.ref cimport Py_INCREF, Py_XDECREF
from libc.math cimport INFINITY, exp2, expm1, fabs, isfinite, ldexp, log
from libc.stdint cimport SIZE_MAX, UINT64_MAX, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from . cimport capi
from ._core cimport poly
from ._core.kernel cimport LEVELS, fill_table, problem, sum_orders
from ._core.matrices cimport fill_lattice
from ._core.points cimport Source, fill_range, finish, move, recipe, setting_for
from ._core.vector cimport AS_DOUBLE, AS_FLOAT, AS_INTEGER, TILE_BITS, active, pair, pair_of
from .capi cimport (
    PYDNET_CENTER,
    PYDNET_GRAY,
    PYDNET_INVALID,
    PYDNET_MARGINAL,
    PYDNET_MEMORY,
    PYDNET_OK,
    PYDNET_RANGE,
    pydnet_cursor,
    pydnet_measure,
    pydnet_rule,
    pydnet_view,
)

import numpy as np

from ._support import limits
from .measures.joint.mixture import checked
from .nets import Rule

cdef size_t MOST_COORDINATES = limits.COORDINATES
cdef int MOST_M = limits.KERNEL_M
cdef size_t NODE_VALUES = 2**16  # that are mapped at a time

# Each of these is followed, in the same allocation, by the words that it points to.
ctypedef struct held:
    recipe recipe
    pydnet_view view

ctypedef struct walker:
    const recipe* recipe
    uint64_t index
    bint gray, ended
    uint64_t setting
    uint64_t* point  # its components, then as many words of scratch, then as many zeros

ctypedef struct mapping:
    PyObject* measure
    size_t s, width


cdef const char* message(int status) noexcept nogil:
    if status == PYDNET_OK:
        return "success"
    if status == PYDNET_INVALID:
        return "an argument is null, of the wrong type, or not allowed"
    if status == PYDNET_RANGE:
        return "past the rule's last point, or past a limit"
    if status == PYDNET_MEMORY:
        return "out of memory"
    if status == PYDNET_MARGINAL:
        return "a marginal or a map failed, or was interrupted"
    return "unknown status"


cdef int mul(uint64_t a, uint64_t b, uint64_t* high, uint64_t* low) noexcept nogil:
    if high == NULL or low == NULL:
        return PYDNET_INVALID
    low[0] = poly.product(a, b, high)
    return PYDNET_OK


cdef int divide(uint64_t a, uint64_t b, uint64_t* quotient, uint64_t* rest) noexcept nogil:
    if b == 0 or quotient == NULL or rest == NULL:
        return PYDNET_INVALID
    rest[0] = poly.divide(a, b, quotient)
    return PYDNET_OK


cdef inline uint64_t residue(uint64_t a, uint64_t modulus) noexcept nogil:
    cdef uint64_t quotient = 0
    return poly.divide(a, modulus, &quotient)


cdef int mulmod(uint64_t a, uint64_t b, uint64_t modulus, uint64_t* out) noexcept nogil:
    if modulus == 0 or out == NULL:
        return PYDNET_INVALID
    out[0] = poly.mulmod(residue(a, modulus), residue(b, modulus), modulus)
    return PYDNET_OK


cdef int powmod(uint64_t a, uint64_t exponent, uint64_t modulus, uint64_t* out) noexcept nogil:
    if modulus == 0 or out == NULL:
        return PYDNET_INVALID
    out[0] = residue(poly.powmod(residue(a, modulus), exponent, modulus), modulus)
    return PYDNET_OK


cdef int inverse(uint64_t a, uint64_t modulus, uint64_t* out) noexcept nogil:
    if modulus < 2 or out == NULL:
        return PYDNET_INVALID
    out[0] = poly.inverse(residue(a, modulus), modulus)
    if out[0] == 0:
        return PYDNET_INVALID
    return PYDNET_OK


cdef int laurent(uint64_t g, uint64_t modulus, int digits, uint64_t* out) noexcept nogil:
    if modulus == 0 or out == NULL or not 0 <= digits <= 64:
        return PYDNET_INVALID
    out[0] = poly.laurent(residue(g, modulus), modulus, digits)
    return PYDNET_OK


cdef uint64_t gcd(uint64_t a, uint64_t b) noexcept nogil:
    return poly.gcd(a, b)


cdef int is_irreducible(uint64_t f) noexcept nogil:
    return poly.is_irreducible(f)


cdef held* new_rule(size_t s, size_t alpha, int m, int digits) noexcept nogil:
    """Lay out the steps, the shift, the keys and the columns, all zero."""
    cdef size_t width = s * alpha
    cdef held* rule = <held*> calloc(sizeof(held) + 8 * (width * (m + 2) + s * m), 1)
    cdef uint64_t* words
    if rule != NULL:
        words = <uint64_t*> (rule + 1)
        rule.recipe = recipe(s, alpha, m, digits, words, words + width * m, NULL)
        rule.view = pydnet_view(s, m, digits, 0, words + width * (m + 2))
    return rule


cdef int copy_rule(source, pydnet_rule** out) except? -9:
    if not isinstance(source, Rule):
        return PYDNET_INVALID
    cdef Source points = source.source
    cdef const uint64_t[:, ::1] columns = source.words
    cdef bint randomized = source.randomization is not None
    cdef recipe* given = &points.rule
    cdef size_t width = given.s * given.alpha
    cdef held* rule = new_rule(given.s, given.alpha, given.m, given.digits)
    if rule == NULL:
        return PYDNET_MEMORY
    if given.m:
        memcpy(<void*> rule.recipe.steps, given.steps, 8 * width * given.m)
        memcpy(<void*> rule.view.columns, &columns[0, 0], 8 * given.s * given.m)
    memcpy(<void*> rule.recipe.shift, given.shift, 8 * width)
    if given.keys != NULL:
        rule.recipe.keys = rule.recipe.shift + width
        memcpy(<void*> rule.recipe.keys, given.keys, 8 * width)
    rule.view.randomized = randomized
    out[0] = <pydnet_rule*> rule
    return PYDNET_OK


cdef int rule_from_object(PyObject* source, pydnet_rule** out) noexcept nogil:
    if source == NULL or out == NULL:
        return PYDNET_INVALID
    out[0] = NULL
    with gil:
        try:
            return copy_rule(<object> source, out)
        except MemoryError:
            return PYDNET_MEMORY
        except BaseException:
            return PYDNET_INVALID


cdef int rule_from_lattice(
    uint64_t modulus, const uint64_t* vector, size_t s, pydnet_rule** out
) noexcept nogil:
    cdef size_t i
    cdef int j, m
    cdef uint64_t* columns
    if modulus < 2 or vector == NULL or out == NULL or s == 0:
        return PYDNET_INVALID
    out[0], m = NULL, poly.degree_of(modulus)
    if s > MOST_COORDINATES:
        return PYDNET_RANGE
    for i in range(s):
        if vector[i] >> m:
            return PYDNET_INVALID
    cdef held* rule = new_rule(s, 1, m, m)
    if rule == NULL:
        return PYDNET_MEMORY
    for i in range(s):
        columns = <uint64_t*> rule.view.columns + i * m
        fill_lattice(vector[i], modulus, columns)
        for j in range(m):
            (<uint64_t*> rule.recipe.steps)[j * s + i] = columns[j]
    out[0] = <pydnet_rule*> rule
    return PYDNET_OK


cdef void rule_free(pydnet_rule* rule) noexcept nogil:
    free(rule)


cdef int view(const pydnet_rule* rule, pydnet_view* out) noexcept nogil:
    if rule == NULL or out == NULL:
        return PYDNET_INVALID
    out[0] = (<held*> rule).view
    return PYDNET_OK


cdef inline uint64_t last_index(const recipe* rule) noexcept nogil:
    return UINT64_MAX >> (64 - rule.m) if rule.m else 0


cdef int fill(
    const pydnet_rule* rule, uint64_t start, size_t count, int flags, void* out, int kind
) noexcept nogil:
    if rule == NULL or (count and out == NULL) or flags & ~(PYDNET_GRAY | PYDNET_CENTER):
        return PYDNET_INVALID
    cdef const recipe* parts = &(<held*> rule).recipe
    if count == 0:
        return PYDNET_OK
    if start > last_index(parts) or count - 1 > last_index(parts) - start:
        return PYDNET_RANGE
    if count > SIZE_MAX // 8 // parts.s:
        return PYDNET_RANGE
    if fill_range(parts, out, start, count, flags & PYDNET_GRAY, kind, flags & PYDNET_CENTER):
        return PYDNET_MEMORY
    return PYDNET_OK


cdef int points(
    const pydnet_rule* rule, uint64_t start, size_t count, int flags, double* out
) noexcept nogil:
    return fill(rule, start, count, flags, out, AS_DOUBLE)


cdef int points_float(
    const pydnet_rule* rule, uint64_t start, size_t count, int flags, float* out
) noexcept nogil:
    return fill(rule, start, count, flags, out, AS_FLOAT)


cdef int integers(
    const pydnet_rule* rule, uint64_t start, size_t count, int flags, uint64_t* out
) noexcept nogil:
    if flags & PYDNET_CENTER:
        return PYDNET_INVALID
    return fill(rule, start, count, flags, out, AS_INTEGER)


cdef int cursor_new(
    const pydnet_rule* rule, uint64_t start, int flags, pydnet_cursor** out
) noexcept nogil:
    if rule == NULL or out == NULL or flags & ~(PYDNET_GRAY | PYDNET_CENTER):
        return PYDNET_INVALID
    out[0] = NULL
    cdef const recipe* parts = &(<held*> rule).recipe
    cdef size_t width = parts.s * parts.alpha
    if start > last_index(parts):
        return PYDNET_RANGE
    cdef walker* cursor = <walker*> calloc(sizeof(walker) + 24 * width, 1)
    if cursor == NULL:
        return PYDNET_MEMORY
    cursor.recipe, cursor.index, cursor.gray = parts, start, flags & PYDNET_GRAY
    cursor.setting = setting_for(parts, AS_DOUBLE, flags & PYDNET_CENTER)
    cursor.point = <uint64_t*> (cursor + 1)
    if parts.keys == NULL:
        memcpy(cursor.point, parts.shift, 8 * width)
    move(parts, cursor.point, start ^ start >> 1 if cursor.gray else start)
    out[0] = <pydnet_cursor*> cursor
    return PYDNET_OK


cdef int cursor_next(pydnet_cursor* handle, double* out) noexcept nogil:
    if handle == NULL or out == NULL:
        return PYDNET_INVALID
    cdef walker* cursor = <walker*> handle
    cdef const recipe* parts = cursor.recipe
    cdef size_t width = parts.s * parts.alpha
    cdef uint64_t* words = cursor.point + width
    cdef uint64_t change = cursor.index ^ (cursor.index + 1)
    if cursor.ended:
        return PYDNET_RANGE
    memcpy(words, cursor.point, 8 * width)
    finish(parts, words, 1, parts.keys, parts.shift)
    active().emit(out, words, words + width, parts.s, 1, AS_DOUBLE, cursor.setting)
    cursor.ended = cursor.index == last_index(parts)
    if not cursor.ended:
        move(parts, cursor.point, change ^ change >> 1 if cursor.gray else change)
        cursor.index += 1
    return PYDNET_OK


cdef void cursor_free(pydnet_cursor* cursor) noexcept nogil:
    free(cursor)


cdef int merit(
    const pydnet_rule* rule, int m, int figure, double alpha, const double* gamma,
    const double* Gamma, size_t orders, double* value, double* error,
) noexcept nogil:
    if rule == NULL or gamma == NULL or value == NULL or m < 0:
        return PYDNET_INVALID
    if not 0 <= figure <= capi.PYDNET_FIGURE_P or (Gamma != NULL and orders == 0):
        return PYDNET_INVALID
    if figure == capi.PYDNET_FIGURE_P and not 1 < alpha <= 16:
        return PYDNET_INVALID
    cdef const pydnet_view* net = &(<held*> rule).view
    if m > net.m or m > MOST_M:
        return PYDNET_RANGE
    cdef size_t i, s = net.s
    orders = 0 if Gamma == NULL else min(orders, s)
    for i in range(s):
        if not 0 <= gamma[i] < INFINITY or (i < orders and not 0 <= Gamma[i] < INFINITY):
            return PYDNET_INVALID

    cdef int j, status = 0, padded = max(m, <int> TILE_BITS)
    cdef double* tables = <double*> calloc(s * (2 * LEVELS + padded) + 3 * orders + 1, 8)
    if tables == NULL:
        return PYDNET_MEMORY
    cdef double* ratios = tables + 2 * LEVELS * s
    cdef double* used = ratios + orders
    cdef double* origin = used + orders  # the sums of each order at the origin
    cdef uint64_t* columns = <uint64_t*> (origin + orders + 1)
    cdef double levels[LEVELS]
    cdef double scale = 1, peak = 0, top, size = 0, bound = INFINITY
    for i in range(orders):
        used[i], ratios[i] = Gamma[i] > 0, Gamma[i] / scale if Gamma[i] else 1
        scale = Gamma[i] if Gamma[i] else scale
    origin[0] = 1
    for i in range(s):
        memcpy(columns + i * padded, net.columns + i * net.m, 8 * m)
        for j in range(LEVELS):
            levels[j] = gamma[i] / 2 * (j < m)
            if figure == capi.PYDNET_FIGURE_P:
                levels[j] = gamma[i] * exp2((1 - alpha) * j)
        if figure == capi.PYDNET_FIGURE_P:
            levels[LEVELS - 1] /= -expm1((1 - alpha) * log(2))
        fill_table(levels, gamma[i] * (figure == capi.PYDNET_FIGURE_R), tables + 2 * LEVELS * i)
        top = tables[2 * LEVELS * i + LEVELS - 1]
        peak += top * (1 + peak) if orders == 0 else 0
        for j in range(orders, 0, -1):
            origin[j] += ratios[j - 1] * top * origin[j - 1]
    for i in range(orders):
        peak += origin[i + 1] if used[i] else 0

    # The two passes and their errors are those of figures/evaluate.py.
    cdef problem task = problem(s, padded, columns, tables)
    cdef pair total
    value[0] = INFINITY
    for j in range(2):
        total = pair_of(0, 0)
        status = sum_orders(
            &task, 0, (<uint64_t> 1) << (padded - TILE_BITS), j, ratios if orders else NULL, used,
            orders, &total, &size,
        )
        if status or not isfinite(total.hi + size):
            break
        value[0] = ldexp(max(total.hi, 0.0), -padded)
        bound = (2 * s + 13) * exp2(-101 if j else -52) + exp2(m - 110)
        bound = bound * ldexp(size, -padded) + (s + 1) * exp2(-99) * fabs(peak) + exp2(-1000)
        bound += 64 * (s + 2) * exp2(-52) * value[0]
        if bound <= exp2(-30) * value[0]:
            break
    free(tables)
    if error != NULL:
        error[0] = bound if bound == bound else INFINITY
    if status:
        return PYDNET_MEMORY
    return PYDNET_OK


cdef int keep_measure(source, mapping* kept) except? -9:
    measure = checked(source)
    node = measure.ppf(np.full((1, measure.s), 0.5))
    if node.dtype.kind == "c":
        return PYDNET_INVALID
    kept[0] = mapping(<PyObject*> measure, measure.s, node.size)
    Py_INCREF(measure)
    return PYDNET_OK


cdef int measure_from_object(PyObject* source, pydnet_measure** out) noexcept nogil:
    cdef int status
    if source == NULL or out == NULL:
        return PYDNET_INVALID
    out[0] = NULL
    cdef mapping* kept = <mapping*> calloc(sizeof(mapping), 1)
    if kept == NULL:
        return PYDNET_MEMORY
    with gil:
        try:
            status = keep_measure(<object> source, kept)
        except MemoryError:
            status = PYDNET_MEMORY
        except BaseException:
            status = PYDNET_INVALID
    if status == PYDNET_OK:
        out[0] = <pydnet_measure*> kept
    else:
        free(kept)
    return status


cdef void measure_free(pydnet_measure* measure) noexcept nogil:
    if measure != NULL:
        with gil:
            Py_XDECREF((<mapping*> measure).measure)
        free(measure)


cdef int measure_size(const pydnet_measure* measure, size_t* s, size_t* width) noexcept nogil:
    if measure == NULL:
        return PYDNET_INVALID
    if s != NULL:
        s[0] = (<mapping*> measure).s
    if width != NULL:
        width[0] = (<mapping*> measure).width
    return PYDNET_OK


cdef int some_nodes(
    const pydnet_rule* rule, const mapping* kept, uint64_t start, size_t count, int flags,
    double* out,
) except? -9:
    cdef double[:, ::1] y = np.empty((count, kept.s))
    cdef const double[:, ::1] x
    cdef int status
    with nogil:
        status = fill(rule, start, count, flags, &y[0, 0], AS_DOUBLE)
    if status == PYDNET_OK:
        nodes = (<object> kept.measure).ppf(y.base).reshape(count, kept.width)
        x = np.ascontiguousarray(nodes.astype(float, casting="same_kind", copy=False))
        memcpy(out, &x[0, 0], 8 * count * kept.width)
    return status


cdef int nodes(
    const pydnet_rule* rule, const pydnet_measure* measure, uint64_t start, size_t count,
    int flags, double* out,
) noexcept nogil:
    if rule == NULL or measure == NULL or (count and out == NULL):
        return PYDNET_INVALID
    cdef const mapping* kept = <mapping*> measure
    cdef const recipe* parts = &(<held*> rule).recipe
    cdef size_t rows, most = max(NODE_VALUES // max(kept.s, kept.width), <size_t> 1)
    cdef int status = fill(rule, start, 0, flags, out, AS_DOUBLE)
    if kept.s != parts.s:
        return PYDNET_INVALID
    if count and (start > last_index(parts) or count - 1 > last_index(parts) - start):
        return PYDNET_RANGE
    while count and status == PYDNET_OK:
        rows = min(count, most)
        with gil:
            try:
                status = some_nodes(rule, kept, start, rows, flags, out)
            except MemoryError:
                status = PYDNET_MEMORY
            except BaseException:
                status = PYDNET_MARGINAL
        start, count, out = start + rows, count - rows, out + rows * kept.width
    return status


cdef capi.pydnet_api table
table.version = capi.PYDNET_API_VERSION
table.message = message
table.mul = mul
table.divmod = divide
table.mulmod = mulmod
table.powmod = powmod
table.inverse = inverse
table.laurent = laurent
table.gcd = gcd
table.is_irreducible = is_irreducible
table.rule_from_object = rule_from_object
table.rule_from_lattice = rule_from_lattice
table.rule_free = rule_free
table.view = view
table.points = points
table.points_float = points_float
table.integers = integers
table.cursor_new = cursor_new
table.cursor_next = cursor_next
table.cursor_free = cursor_free
table.merit = merit
table.measure_from_object = measure_from_object
table.measure_free = measure_free
table.measure_size = measure_size
table.nodes = nodes
_C_API = PyCapsule_New(&table, capi.PYDNET_CAPSULE, NULL)
