"""Sums over points and subsets of products of one kernel table a coordinate.

Each sum covers a range of tiles, and gives (high part, low part, size): the size is the same sum
in absolute values, and is found in double precision only.
"""

from libc.stdlib cimport free
from libc.string cimport memset

from .vector cimport (
    TILE,
    TILE_BITS,
    active,
    allocate,
    pair_add,
    pair_of,
    tile,
    tile_loops,
    trailing_zeros,
)

import numpy as np

BITS = TILE_BITS


cdef void fill_table(const double* levels, double constant, double* table) noexcept nogil:
    """omega = constant + c_0 + ... + c_(z-1) - c_z; at zero, the sum of all."""
    cdef pair before = pair_of(constant, 0), value
    cdef int z
    for z in range(LEVELS):
        value = pair_add(before, pair_of(-levels[z] if z < LEVELS - 1 else levels[z], 0))
        table[z], table[LEVELS + z] = value.hi, value.lo
        before = pair_add(before, pair_of(levels[z], 0))


def tables(const double[:, ::1] levels, const double[::1] constants):
    result = np.empty((levels.shape[0], 2, LEVELS))
    cdef double[:, :, ::1] out = result
    cdef Py_ssize_t i
    for i in range(levels.shape[0]):
        fill_table(&levels[i, 0], constants[i], &out[i, 0, 0])
    return result


cdef inline void load(
    const problem* net, size_t i, uint64_t index, uint64_t* base, bint fresh, bint precise, tile* w
) noexcept nogil:
    """Look up coordinate i on a tile. Tiles go in Gray order, and `base` follows them."""
    cdef const uint64_t* columns = net.columns + i * net.m
    cdef uint64_t change = index ^ index >> 1 if fresh else index & (0 - index)
    while change:
        base[i] ^= columns[TILE_BITS + trailing_zeros(change)]
        change &= change - 1
    active().look_up(w.a, columns, base[i], net.tables + 2 * LEVELS * i)
    if precise:
        active().look_up(w.b, columns, base[i], net.tables + 2 * LEVELS * i + LEVELS)


cdef inline void set_to_one(tile* x, bint precise) noexcept nogil:
    cdef int k
    for k in range(TILE):
        x.a[k] = 1
        x.b[k] = 0 if precise else 1


cdef int sum_orders(
    const problem* net, uint64_t first, uint64_t count, bint precise, const double* ratios,
    const double* used, size_t orders, pair* total, double* size,
) noexcept nogil:
    """Sum for POD weights, or for product weights if `ratios` is NULL; -1 if memory ran out.

    Order l enters with the weight used[l - 1] ratios[0] ... ratios[l - 1], and `used` is 0 or 1.
    """
    cdef const tile_loops* step = &active().tiles[precise]
    cdef void* owner = NULL
    cdef size_t i, order
    cdef int k
    cdef uint64_t index
    cdef double ignored = 0
    cdef pair part
    if ratios == NULL:
        orders = 1
    cdef tile* w = <tile*> allocate((orders + 2) * sizeof(tile) + 8 * net.s, &owner)
    if w == NULL:
        return -1
    cdef tile* state = w + 1
    cdef uint64_t* base = <uint64_t*> (state + orders + 1)
    set_to_one(state, precise)
    for index in range(first, first + count):
        memset(state + 1, 0, orders * sizeof(tile))
        for i in range(net.s):
            load(net, i, index, base, index == first, precise, w)
            if ratios == NULL:
                step.product(state + 1, w)
            else:
                for order in range(min(i + 1, orders), 0, -1):
                    step.order(state + order, state + order - 1, w, ratios[order - 1])
        part = pair_of(0, 0)
        for order in range(1, orders + 1):
            if ratios == NULL or used[order - 1]:
                part = pair_add(part, step.total(state + order, &ignored))
                if not precise:
                    for k in range(TILE):
                        size[0] += state[order].b[k]
        total[0] = pair_add(total[0], part)
    free(owner)
    return 0


def weighted_sum(
    const uint64_t[:, ::1] columns, const double[:, :, ::1] table, const double[::1] ratios,
    const double[::1] used, uint64_t first, uint64_t count, bint precise,
):
    cdef problem net = problem(columns.shape[0], columns.shape[1], &columns[0, 0], &table[0, 0, 0])
    cdef pair total = pair_of(0, 0)
    cdef double size = 0
    cdef int status
    cdef bint plain = ratios is None
    with nogil:
        if plain:
            status = sum_orders(&net, first, count, precise, NULL, NULL, 0, &total, &size)
        else:
            status = sum_orders(
                &net, first, count, precise, &ratios[0], &used[0], ratios.shape[0], &total, &size
            )
    if status:
        raise MemoryError("no memory for the kernel sums")
    return np.array([[total.hi], [total.lo], [size]])


def subset_sums(
    const uint64_t[:, ::1] columns, const double[:, :, ::1] table, const Py_ssize_t[::1] members,
    const Py_ssize_t[::1] offsets, uint64_t first, uint64_t count, bint precise,
):
    """Sum for each subset members[offsets[u]:offsets[u + 1]]. Neighbours share their common start,
    so in lexicographic order a subset costs about one multiplication a point."""
    cdef problem net = problem(columns.shape[0], columns.shape[1], &columns[0, 0], &table[0, 0, 0])
    cdef const tile_loops* step = &active().tiles[precise]
    cdef Py_ssize_t u, d, subsets = offsets.shape[0] - 1, longest = 0
    cdef Py_ssize_t[::1] shared = np.zeros(subsets, np.intp)
    result = np.zeros((3, subsets))
    cdef double[:, ::1] out = result
    cdef void* owner = NULL
    cdef uint64_t index
    cdef size_t i
    cdef pair total
    for u in range(subsets):
        longest = max(longest, offsets[u + 1] - offsets[u])
        d = 0
        while u and offsets[u - 1] + d < offsets[u] and offsets[u] + d < offsets[u + 1]:
            if members[offsets[u - 1] + d] != members[offsets[u] + d]:
                break
            d += 1
        shared[u] = d
    cdef tile* w = <tile*> allocate((net.s + longest + 1) * sizeof(tile) + 8 * net.s, &owner)
    if w == NULL:
        raise MemoryError("no memory for the kernel sums")
    cdef tile* stack = w + net.s
    cdef uint64_t* base = <uint64_t*> (stack + longest + 1)
    with nogil:
        set_to_one(stack, precise)
        for index in range(first, first + count):
            for i in range(net.s):
                load(&net, i, index, base, index == first, precise, w + i)
            for u in range(subsets):
                for d in range(shared[u], offsets[u + 1] - offsets[u]):
                    step.multiply(stack + d + 1, stack + d, w + members[offsets[u] + d])
                total = step.total(stack + offsets[u + 1] - offsets[u], &out[2, u])
                total = pair_add(pair_of(out[0, u], out[1, u]), total)
                out[0, u], out[1, u] = total.hi, total.lo
    free(owner)
    return result
