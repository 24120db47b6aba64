/* The inner loops, as one table of functions for each instruction set.
 *
 * Each loop is written once, in plain C with a fixed order of operations, and compiled by
 * portable.c, avx2.c and avx512.c. So all paths give the same bits. by_hand.h and owen_avx2.h
 * hold the few steps that compilers do not vectorise well. */
#ifndef PYDNET_LOOPS_H
#define PYDNET_LOOPS_H

#include "pair.h"

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#define X86_PATHS 1
#else
#define X86_PATHS 0
#endif

enum { AS_INTEGER, AS_DOUBLE, AS_FLOAT, AS_SHORT_DOUBLE /* if no 53rd digit is 1 */ };
enum { TILE_BITS = 7, TILE = 1 << TILE_BITS, LEAF = 16, PANEL = 8 };

/* One number for each of TILE points. In double precision `b` is the same expression in absolute
 * values, which bounds the rounding error of `a`; in double-double it is the low part. */
typedef struct {
    double a[TILE], b[TILE];
} tile;

typedef struct {
    void (*product)(tile *state, const tile *w);
    void (*order)(tile *state, const tile *below, const tile *w, double ratio);
    void (*multiply)(tile *out, const tile *x, const tile *w);
    pair (*total)(const tile *x, double *size);
} tile_loops;

/* Arrays are float or double, by the table. `im` is the offset of the imaginary parts. */
typedef struct {
    void (*load)(void *out, const double *x, double scale, size_t count);
    void (*split)(void *x, size_t im, size_t quarter, size_t count, const void *roots, size_t node);
    void (*join)(void *x, size_t im, size_t quarter, size_t count, const void *roots, size_t node);
    void (*descend)(void *x, const void *factor, size_t im, size_t size, const void *roots,
                    size_t node);
} fft_loops;

/* A quantile function in pieces; see quantile_loops.h. */
typedef struct {
    const double *pieces;
    int bits, octaves, odd;
    double loc, scale, a, b;
} piecewise;

typedef struct {
    const char *name;
    void (*emit)(void *out, const uint64_t *table, const uint64_t *base, size_t width,
                 size_t groups, int kind, uint64_t setting);
    void (*add_words)(uint64_t *x, const uint64_t *y, size_t count);
    void (*owen)(uint64_t *x, const uint64_t *keys, const uint64_t *shift, size_t count);
    void (*left_multiply)(uint64_t *out, const uint64_t *x, const uint64_t *noise, size_t count);
    void (*look_up)(double *out, const uint64_t *columns, uint64_t base, const double *table);
    tile_loops tiles[2]; /* double, double-double */
    fft_loops fft[2];    /* float, double */
    pair (*dot)(const double *x, const double *y, size_t count);
    void (*advance_product)(double *q, const double *w, double scale, double unit, size_t count);
    void (*advance_order)(double *row, const double *below, const double *w, double scale,
                          double *q, double share, size_t count);
    size_t (*quantiles)(double *x, size_t count, const piecewise *law, int32_t *left);
    void (*affine)(double *out, const double *x, const double *panels, const double *offset,
                   size_t rows, size_t inner, size_t width);
} loops;

const loops *portable_loops(void);
const loops *avx2_loops(void); /* these two give NULL where the processor lacks the instructions */
const loops *avx512_loops(void);

#endif
