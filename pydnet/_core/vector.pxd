from libc.stdint cimport int32_t, uint64_t


cdef extern from "loops.h" nogil:
    enum:
        AS_INTEGER
        AS_DOUBLE
        AS_FLOAT
        AS_SHORT_DOUBLE
        TILE_BITS
        TILE
        LEAF
        PANEL

    int leading_zeros(uint64_t x)
    int trailing_zeros(uint64_t x)

    ctypedef struct pair:
        double hi
        double lo

    pair pair_of(double hi, double lo)
    pair pair_add(pair a, pair b)

    ctypedef struct tile:
        double a[128]
        double b[128]

    ctypedef struct tile_loops:
        void (*product)(tile*, const tile*) noexcept nogil
        void (*order)(tile*, const tile*, const tile*, double) noexcept nogil
        void (*multiply)(tile*, const tile*, const tile*) noexcept nogil
        pair (*total)(const tile*, double*) noexcept nogil

    ctypedef struct fft_loops:
        void (*load)(void*, const double*, double, size_t) noexcept nogil
        void (*split)(void*, size_t, size_t, size_t, const void*, size_t) noexcept nogil
        void (*join)(void*, size_t, size_t, size_t, const void*, size_t) noexcept nogil
        void (*descend)(void*, const void*, size_t, size_t, const void*, size_t) noexcept nogil

    ctypedef struct piecewise:
        const double* pieces
        int bits
        int octaves
        int odd
        double loc
        double scale
        double a
        double b

    ctypedef struct loops:
        const char* name
        void (*emit)(
            void*, const uint64_t*, const uint64_t*, size_t, size_t, int, uint64_t
        ) noexcept nogil
        void (*add_words)(uint64_t*, const uint64_t*, size_t) noexcept nogil
        void (*owen)(uint64_t*, const uint64_t*, const uint64_t*, size_t) noexcept nogil
        void (*left_multiply)(uint64_t*, const uint64_t*, const uint64_t*, size_t) noexcept nogil
        void (*look_up)(double*, const uint64_t*, uint64_t, const double*) noexcept nogil
        tile_loops tiles[2]
        fft_loops fft[2]
        pair (*dot)(const double*, const double*, size_t) noexcept nogil
        void (*advance_product)(double*, const double*, double, double, size_t) noexcept nogil
        void (*advance_order)(
            double*, const double*, const double*, double, double*, double, size_t
        ) noexcept nogil
        size_t (*quantiles)(double*, size_t, const piecewise*, int32_t*) noexcept nogil
        void (*affine)(
            double*, const double*, const double*, const double*, size_t, size_t, size_t
        ) noexcept nogil


cdef const loops* active() noexcept nogil
cdef void* allocate(size_t size, void** owner) noexcept nogil
