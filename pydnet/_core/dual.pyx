"""The dual net: its vectors, and the search for short ones that gives the quality parameter.

rows[i, j] is row j of matrix i. A vector k is dual if the rows that its bits select sum to zero.
"""

from cpython.exc cimport PyErr_CheckSignals

from .matrices cimport reduced

from struct import unpack

import numpy as np

cdef enum:
    EXHAUSTED, FOUND, PAUSED


cdef class Patterns:
    """Walk through the lengths (mu(k_1), ..., mu(k_s)) with a given sum that a dual vector has.

    A pattern is a non-decreasing list of coordinates, each listed mu(k_i) times. The last row
    taken from a coordinate must be in the sum and the earlier ones may be, so a pattern has a dual
    vector when the sum of its last rows, `target`, lies in the span of the others, `basis`.
    """

    def __cinit__(self, const uint64_t[:, ::1] rows, int most):
        self.rows = rows
        self.pick = np.zeros(most + 2, np.intp)
        self.length = np.zeros(most + 2, np.intc)
        self.rank = np.zeros(most + 2, np.intc)
        self.target = np.zeros(most + 2, np.uint64)

    def restart(self, int mu):
        """Begin the patterns whose sum is mu, 1 <= mu <= most."""
        self.mu = mu
        self.depth = 1
        self.pick[0] = self.pick[1] = -1

    cdef int search(self, long steps) noexcept nogil:
        cdef Py_ssize_t i, s = self.rows.shape[0], m = self.rows.shape[1]
        cdef int d = self.depth, size, taken
        cdef uint64_t x, target
        while d and steps:
            steps -= 1
            self.pick[d] += 1
            i = self.pick[d]
            taken = self.length[d - 1] if i == self.pick[d - 1] else 0
            if i >= s or (s - i) * m - taken <= self.mu - d:
                d -= 1
                continue
            if taken == m:
                continue
            size = self.rank[d - 1]
            target = self.target[d - 1] ^ self.rows[i, taken]
            if taken:
                # The row before stays in the target, which does no harm once it is in the span.
                x = reduced(self.rows[i, taken - 1], self.basis, size)
                self.basis[size] = x
                size += x != 0
            if d < self.mu:
                self.length[d], self.rank[d], self.target[d] = taken + 1, size, target
                d += 1
                self.pick[d] = i - 1
            elif reduced(target, self.basis, size) == 0:
                self.depth = d
                return FOUND
        self.depth = d
        return PAUSED if d else EXHAUSTED

    def advance(self, tick=None):
        """Go to the next pattern; return False if there is none. Call `tick` now and then."""
        cdef int status = PAUSED
        while True:
            with nogil:
                status = self.search(1 << 22)
            PyErr_CheckSignals()
            if status != PAUSED:
                return status == FOUND
            if tick is not None:
                tick(1 << 22)

    def lengths(self):
        result = {}
        for d in range(1, self.mu + 1):
            result[self.pick[d]] = result.get(self.pick[d], 0) + 1
        return result


def solutions(const uint64_t[:, ::1] rows, dict lengths, bint exact):
    """Yield the non-zero dual vectors with mu(k_i) at most, or exactly, lengths.get(i, 0).

    Elimination gives one solution and the null space, and a Gray code walks through it. Vectors
    are packed in Python integers, 64 bits a coordinate. The null space is extended only when the
    walk needs it, so the first vectors come at once.
    """
    cdef uint64_t basis[64]
    cdef uint64_t x, target = 0
    cdef Py_ssize_t i
    cdef int j, k, size = 0
    origins, null = [], []
    layout = f"<{rows.shape[0]}Q"

    def free_rows():
        for coordinate, length in lengths.items():
            for row in range(length - exact):
                yield coordinate, row

    cdef object one = 1, vector = 0, step
    pending = free_rows()
    if exact:
        for i, j in lengths.items():
            target ^= rows[i, j - 1]
            vector |= one << 64 * i + j - 1
    step = 0 if exact else 1
    while True:
        while target or len(null) < step.bit_length():
            place = next(pending, None)
            if place is None:
                return
            i, j = place
            x, origin = rows[i, j], one << 64 * i + j
            for k in range(size):
                if x ^ basis[k] < x:
                    x ^= basis[k]
                    origin ^= origins[k]
            if x == 0:
                null.append(origin)
                continue
            basis[size] = x
            size += 1
            origins.append(origin)
            if target ^ x < target:
                target ^= x
                vector ^= origin
        if step:
            vector ^= null[(step & -step).bit_length() - 1]
        yield unpack(layout, vector.to_bytes(8 * rows.shape[0], "little"))
        step += 1
        PyErr_CheckSignals()  # `list` and its like run no bytecode between two vectors
