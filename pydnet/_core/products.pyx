"""Products over the coordinates of kernels that depend on all the digits of a point.

A product is kept less 1, so that small factors are not lost: p becomes p + w (1 + p).
"""

from libc.stdint cimport uint64_t

from .vector cimport trailing_zeros


cdef inline void running_sums(const uint64_t[::1] columns, uint64_t* sums) noexcept nogil:
    """From point n to n + 1, a coordinate changes by sums[trailing_zeros(n + 1)]."""
    cdef Py_ssize_t j
    cdef uint64_t total = 0
    for j in range(64):
        if j < columns.shape[0]:
            total ^= columns[j]
        sums[j] = total


def transform(double[::1] x):
    """The Walsh-Hadamard transform of 2^m numbers, in place and without a division."""
    cdef Py_ssize_t n = x.shape[0]
    with nogil:
        butterflies(&x[0], n)


cdef void butterflies(double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t k, q = n // 4
    cdef double a, b, c, d
    if n == 2:
        x[0], x[1] = x[0] + x[1], x[0] - x[1]
    if n > 4:
        for k in range(4):
            butterflies(x + k * q, q)
    for k in range(q):
        a, b = x[k] + x[k + q], x[k] - x[k + q]
        c, d = x[k + 2 * q] + x[k + 3 * q], x[k + 2 * q] - x[k + 3 * q]
        x[k], x[k + q], x[k + 2 * q], x[k + 3 * q] = a + c, b + d, a - c, b - d


def look_up(double[::1] out, const uint64_t[::1] columns, const double[::1] table):
    """out[n] = table[the sum of the columns that n selects]; the table has 2^m entries."""
    cdef uint64_t sums[64]
    cdef uint64_t n, y = 0, mask = table.shape[0] - 1
    with nogil:
        running_sums(columns, sums)
        for n in range(<uint64_t> out.shape[0]):
            out[n] = table[y & mask]
            y ^= sums[trailing_zeros(n + 1)]


cdef void fill_digits(double* table, int bits, double z, double ratio, int used) noexcept nogil:
    """table[y] = prod (1 +- z ratio^j) - 1 over the first `used` of the `bits` digits of y."""
    cdef Py_ssize_t k
    cdef int j
    cdef double p
    table[0] = 0
    for j in range(bits):
        for k in range((<Py_ssize_t> 1 << j) - 1, -1, -1):
            p = table[k]
            table[2 * k] = p + z * (1 + p) if j < used else p
            table[2 * k + 1] = p - z * (1 + p) if j < used else p
        z *= ratio


def digit_table(double[::1] out, double z, double ratio):
    """Fill 2^m entries as `fill_digits` does, for all m digits."""
    cdef int bits = int(out.shape[0]).bit_length() - 1
    with nogil:
        fill_digits(&out[0], bits, z, ratio, bits)


def multiply_digits(
    double[::1] state, const uint64_t[:, ::1] columns, const double[::1] z, int digits,
    uint64_t first,
):
    """Multiply by 1 +- z[i] 2^-j for each digit j of each coordinate i, at the points from `first`.

    `first` is a multiple of the number of points, which is a power of two.
    """
    cdef double tables[8][256]
    cdef uint64_t sums[64]
    cdef uint64_t n, y, moving
    cdef Py_ssize_t i, j
    cdef int byte, count
    cdef double w, rest
    with nogil:
        for i in range(columns.shape[0]):
            running_sums(columns[i], sums)
            y = moving = 0
            for j in range(columns.shape[1]):
                moving |= columns[i, j]
                y ^= (first >> j & 1) * columns[i, j]
            count = (71 - trailing_zeros(moving)) // 8 if moving else 0
            rest = 0  # the product over the bytes that are zero at every point
            for byte in range((digits + 7) // 8 - 1, -1, -1):
                fill_digits(
                    tables[byte], 8, z[i] / (<uint64_t> 1 << 8 * byte), 0.5, digits - 8 * byte
                )
                if byte >= count:
                    rest += tables[byte][0] * (1 + rest)
            count = min(count, (digits + 7) // 8)
            for n in range(<uint64_t> state.shape[0]):
                w = rest
                for byte in range(count - 1, -1, -1):
                    w += tables[byte][y >> (56 - 8 * byte) & 255] * (1 + w)
                state[n] += w * (1 + state[n])
                y ^= sums[trailing_zeros(n + 1)]
