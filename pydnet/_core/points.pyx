"""The points of a digital net or sequence, from any index."""

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.stdlib cimport free
from libc.string cimport memcpy

from .scramble cimport weave
from .vector cimport (
    AS_DOUBLE,
    AS_FLOAT,
    AS_INTEGER,
    AS_SHORT_DOUBLE,
    active,
    allocate,
    trailing_zeros,
)

INTEGER, DOUBLE, FLOAT = AS_INTEGER, AS_DOUBLE, AS_FLOAT

cdef enum:
    BLOCK = 2048  # words in the table of offsets: half of a first-level cache
    WIDE_ROWS = 8  # however wide: moving the first point costs as much as two rows
    RUN = 64  # words that make a vector loop worth starting


cdef void move(const recipe* rule, uint64_t* point, uint64_t change) noexcept nogil:
    """Add the columns that the bits of `change` select."""
    cdef size_t width = rule.s * rule.alpha
    while change:
        active().add_words(point, rule.steps + trailing_zeros(change) * width, width)
        change &= change - 1


cdef uint64_t setting_for(const recipe* rule, int kind, bint center) noexcept nogil:
    """The last argument of `emit`. Centring sets the next digit, or the last that the type has."""
    if kind == AS_INTEGER:
        return 64 - max(rule.digits, 1)
    if not center:
        return 0
    return (<uint64_t> 1) << (63 - min(rule.digits, 52 if kind == AS_DOUBLE else 23))


cdef void finish(
    const recipe* rule, uint64_t* words, size_t rows, const uint64_t* keys, const uint64_t* shift
) noexcept nogil:
    """Apply the stages that are not linear. Without keys the shift must be in `words` already."""
    if rule.keys != NULL:
        active().owen(words, keys, shift, rows * rule.s * rule.alpha)
    if rule.alpha > 1:
        weave(words, words, rows * rule.s, rule.alpha)


cdef inline uint64_t code(uint64_t index, bint gray) noexcept nogil:
    return index ^ index >> 1 if gray else index


cdef inline void repeat(uint64_t* words, size_t width, size_t copies) noexcept nogil:
    cdef size_t done = 1
    while done < copies:
        memcpy(words + done * width, words, 8 * done * width)
        done *= 2


cdef bint is_short(const recipe* rule, uint64_t last, uint64_t used) noexcept nogil:
    """Tell whether the 53rd digit is 0 in `used` and in all points up to the index `last`."""
    cdef size_t k, size = 0
    while last:
        size += rule.s
        last >>= 1
    for k in range(size):
        used |= rule.steps[k]
    for k in range(rule.s):
        used |= rule.shift[k]
    return not used >> 11 & 1


cdef int fill_range(
    const recipe* rule, void* out, uint64_t start, size_t count, bint gray, int kind, bint center
) noexcept nogil:
    """Write `count` rows; return -1 if memory ran out.

    Both orders are linear in the index, so an aligned block of rows is its first point plus one
    table of offsets. That point is repeated `run` times, so that narrow rows fill whole vectors.
    """
    cdef size_t width = rule.s * rule.alpha, block = 1, run = 1, first, rows, r, span, groups
    cdef size_t row_bytes = rule.s * (4 if kind == AS_FLOAT else 8)
    cdef bint linear = rule.keys == NULL and rule.alpha == 1
    cdef uint64_t setting = setting_for(rule, kind, center), at = 0, target
    cdef void* owner = NULL
    while (2 * block * width <= BLOCK or linear and block < WIDE_ROWS) and 2 * block <= count:
        block *= 2
    if linear and kind == AS_DOUBLE and count >= 256 and is_short(rule, start + count - 1, setting):
        kind = AS_SHORT_DOUBLE
    while run < block and (run * width < RUN or (width < RUN and run * width % 8)):
        run *= 2
    cdef size_t size = (block * width + 7) // 8 * 8
    cdef uint64_t* table = <uint64_t*> allocate(8 * size * (2 if linear else 6), &owner)
    if table == NULL:
        return -1
    cdef uint64_t* base = table + size
    cdef uint64_t* words = NULL

    r = 1
    while r < block:  # row r + k is row r plus row k
        move(rule, table + r * width, code(r, gray))
        repeat(table + r * width, width, r)
        active().add_words(table + r * width, table, r * width)
        r *= 2
    if not linear:
        words = base + size  # followed by keys, shifts and zeros, one block of each
    if rule.keys == NULL:
        memcpy(base, rule.shift, 8 * width)
    else:
        memcpy(words + size, rule.keys, 8 * width)
        memcpy(words + 2 * size, rule.shift, 8 * width)
        repeat(words + size, width, block)
        repeat(words + 2 * size, width, block)

    while count:
        first = start % block
        rows = min(block - first, count)
        target = code(start - first, gray)
        move(rule, base, at ^ target)
        at = target
        span, groups = width, rows
        if rows == block:
            repeat(base, width, run)
            span, groups = run * width, block // run
        if linear:
            active().emit(out, table + first * width, base, span, groups, kind, setting)
        else:
            active().emit(words, table + first * width, base, span, groups, AS_INTEGER, 0)
            finish(rule, words, rows, words + size, words + 2 * size)
            active().emit(out, words, words + 3 * size, rows * rule.s, 1, kind, setting)
        out = <char*> out + rows * row_bytes
        start += rows
        count -= rows
    free(owner)
    return 0


cdef class Source:
    """A recipe, with the arrays that it points into."""

    def __cinit__(
        self, const uint64_t[:, ::1] steps, const uint64_t[::1] shift, const uint64_t[::1] keys,
        size_t alpha, int digits,
    ):
        self.arrays = steps, shift, keys
        self.rule.s = shift.shape[0] // alpha
        self.rule.alpha = alpha
        self.rule.m = steps.shape[0]
        self.rule.digits = digits
        self.rule.steps = &steps[0, 0]
        self.rule.shift = &shift[0]
        self.rule.keys = NULL
        if keys is not None:
            self.rule.keys = &keys[0]

    def fill(self, out, uint64_t start, bint gray, int kind, bint center):
        """Fill the rows of a C-contiguous array."""
        cdef Py_buffer view
        cdef int status
        PyObject_GetBuffer(out, &view, PyBUF_WRITABLE | PyBUF_C_CONTIGUOUS)
        with nogil:
            status = fill_range(&self.rule, view.buf, start, view.shape[0], gray, kind, center)
        PyBuffer_Release(&view)
        if status:
            raise MemoryError("no memory for a block of points")

    def fill_spans(
        self, out, spans, const uint64_t[:, ::1] words, bint as_shifts, int kind, bint center
    ):
        """Fill in the points of each (k, start, stop), with words[k] as the keys or the shift."""
        cdef recipe rule = self.rule
        cdef Py_buffer view
        cdef uint64_t k, start, stop, done = 0
        cdef int status
        if <size_t> words.shape[1] != rule.s * rule.alpha:
            raise ValueError("the words do not fit the rule")
        PyObject_GetBuffer(out, &view, PyBUF_WRITABLE | PyBUF_C_CONTIGUOUS)
        try:
            for k, start, stop in spans:
                if k >= <size_t> words.shape[0] or stop - start > view.shape[0] - done:
                    raise ValueError("the spans do not fit the arrays")
                if as_shifts:
                    rule.shift = &words[k, 0]
                else:
                    rule.keys = &words[k, 0]
                with nogil:
                    status = fill_range(
                        &rule, <char*> view.buf + done * rule.s * view.itemsize, start,
                        stop - start, False, kind, center,
                    )
                if status:
                    raise MemoryError("no memory for a block of points")
                done += stop - start
        finally:
            PyBuffer_Release(&view)
