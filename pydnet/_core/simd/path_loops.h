/* Brownian paths from normal coordinates, for LANES rows at once. The lanes never mix, so a row's
 * bits do not depend on the others. */
#ifndef PYDNET_PATH_LOOPS_H
#define PYDNET_PATH_LOOPS_H

#include <stddef.h>
#include <string.h>

#include "bits.h"
#include "clones.h"

#define LANES 4
#define TAPS 16
#if defined(__GNUC__)
typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8)));
#define WIDTH 1
#define FETCH(address) __builtin_prefetch(address, 0, 2)
#else
typedef double lanes;
#define WIDTH LANES
#define FETCH(address)
#endif
typedef lanes column[WIDTH];
typedef struct { column re, im; } wave;

#define EACH_LANE for (int l = 0; l < WIDTH; l++)
#define SET(to, x, y) (to).re[l] = (x), (to).im[l] = (y)
/* These declare name##r and name##i: a complex number, and its product with the one at w. */
#define TAKEN(name, x) const lanes name##r = (x).re[l], name##i = (x).im[l]
#define TURNED(name, x, w) \
    const lanes name##r = (x).re[l] * (w)[0] - (x).im[l] * (w)[1], \
                name##i = (x).re[l] * (w)[1] + (x).im[l] * (w)[0]
/* The transform of a, c, b, d goes to p[0], p[q], p[2 q] and p[3 q]. */
#define JOIN(p, q) { \
    const lanes sr = ar + br, si = ai + bi, tr = ar - br, ti = ai - bi, \
                ur = cr + dr, ui = ci + di, vr = di - ci, vi = cr - dr; \
    SET(p[0], sr + ur, si + ui), SET(p[q], tr + vr, ti + vi); \
    SET(p[2 * q], sr - ur, si - ui), SET(p[3 * q], tr - vr, ti - vi); }

/* The Fourier transform of x, which is in bit-reversed order. turns[k] is exp(2 pi i k / size), and
 * size is a power of two from 4 on. Meanwhile it fetches the memory from two addresses on. */
KERNEL void transform(wave *RESTRICT x, size_t size, const double *RESTRICT turns, uintptr_t first,
                      uintptr_t second)
{
    size_t span = size;
    while (span > 4) span /= 4;
    for (wave *p = x; p < x + size; p += span) EACH_LANE {
        TAKEN(a, p[0]); TAKEN(b, p[1]);
        if (span == 2) {
            SET(p[0], ar + br, ai + bi), SET(p[1], ar - br, ai - bi);
        } else {
            TAKEN(c, p[2]); TAKEN(d, p[3]);
            JOIN(p, 1)
        }
    }
    for (span *= 4; span <= size; span *= 4)
        for (size_t q = span / 4, step = 2 * size / span, start = 0; start < size; start += span)
            for (size_t k = 0; k < q; k++) EACH_LANE {
                wave *p = x + start + k;
                TAKEN(a, p[0]);
                TURNED(b, p[q], turns + 2 * k * step);
                TURNED(c, p[2 * q], turns + k * step);
                TURNED(d, p[3 * q], turns + 3 * k * step);
                JOIN(p, q)
                FETCH((const char *)(first += 44));
                FETCH((const char *)(second += 44));
            }
}

/* Where fewer than LANES rows are left, the last one fills the other lanes. */
INLINE void read_rows(column *RESTRICT to, const double *RESTRICT z, size_t rows, size_t s)
{
    const double *from[LANES];
    for (size_t l = 0; l < LANES; l++) from[l] = z + (l < rows ? l : rows - 1) * s;
    for (size_t j = 0; j < s; j++)
        for (size_t l = 0; l < LANES; l++) ((double *)to)[LANES * j + l] = from[l][j];
}

INLINE void write_rows(double *out, size_t stride, const column *RESTRICT w, size_t rows, size_t s,
                       double scale, const double *RESTRICT offset)
{
    double *to[LANES];
    for (size_t l = 0; l < LANES; l++) to[l] = out + (l < rows ? l : rows - 1) * stride;
    for (size_t j = 0; j < s; j++) {
        column x;
        EACH_LANE x[l] = w[j][l] * scale + offset[j];
        for (size_t l = 0; l < LANES; l++) to[l][j] = ((double *)x)[l];
    }
}

/* The arguments that all kinds of paths share. Row r of `out` gets offset + scale W. */
typedef struct {
    double *out, *scratch, scale;
    const double *z, *offset;
    size_t stride, rows, s;
} paths;

/* W[j] is the sum up to j of z[k] steps[k]. The scratch holds s columns. */
KERNEL void walks(paths a, const double *RESTRICT steps)
{
    column *w = (column *)a.scratch;
    for (size_t first = 0; first < a.rows; first += LANES) {
        read_rows(w, a.z + first * a.s, a.rows - first, a.s);
        EACH_LANE {
            lanes sum = w[0][l] = w[0][l] * steps[0];
            for (size_t j = 1; j < a.s; j++) w[j][l] = sum += w[j][l] * steps[j];
        }
        write_rows(a.out + first * a.stride, a.stride, w, a.rows - first, a.s, a.scale, a.offset);
    }
}

/* Coordinate j sets W[middle] from W[left] and W[right], which are places[j], with the share and
 * the deviation factors[j]. W[0] is 0, and is not written out. The scratch holds 2 s + 1 columns. */
KERNEL void bridges(paths a, const ptrdiff_t *RESTRICT places, const double *RESTRICT factors)
{
    column *z = (column *)a.scratch, *w = z + a.s;
    memset(w, 0, (a.s + 1) * sizeof(column));
    for (size_t first = 0; first < a.rows; first += LANES) {
        read_rows(z, a.z + first * a.s, a.rows - first, a.s);
        for (size_t j = 0; j < a.s; j++) EACH_LANE {
            const ptrdiff_t *at = places + 3 * j;
            const lanes low = w[at[0]][l], rise = w[at[2]][l] - low;
            w[at[1]][l] = low + factors[2 * j] * rise + factors[2 * j + 1] * z[j][l];
        }
        write_rows(a.out + first * a.stride, a.stride, w + 1, a.rows - first, a.s, a.scale, a.offset);
    }
}

/* How a sum of cosines is found on a grid of 2 size places, and interpolated from there. */
typedef struct {
    size_t size;
    const ptrdiff_t *sources; /* the coordinate for each input of the transform */
    const double *before, *turns, *after; /* `size` complex numbers each */
    const ptrdiff_t *firsts; /* for each increment, the first of its TAPS places */
    const double *weights;
} grid;

/* W[j] is the sum of the increments up to j. The scratch holds s + 2 size columns. */
KERNEL void cosines(paths a, grid g)
{
    wave *RESTRICT x = (wave *)a.scratch;
    column *RESTRICT w = (column *)(a.scratch + 2 * LANES * g.size);
    for (size_t first = 0; first < a.rows; first += LANES) {
        const double *z = a.z + first * a.s;
        double *out = a.out + first * a.stride;
        read_rows(w, z, a.rows - first, a.s);
        for (size_t k = 0; k < g.size; k++) EACH_LANE {
            const lanes value = w[g.sources[k]][l];
            const double re = g.before[2 * k], im = g.before[2 * k + 1];
            SET(x[k], value * re, value * im);
        }
        transform(x, g.size, g.turns, (uintptr_t)z + 8 * LANES * a.s, (uintptr_t)out);
        /* The real parts are the even places of the grid, and the others the odd ones backwards. */
        for (size_t k = 0, m = g.size - 1; k < m; k++, m--) EACH_LANE {
            TURNED(a, x[k], g.after + 2 * k);
            TURNED(b, x[m], g.after + 2 * m);
            SET(x[k], ar, bi), SET(x[m], br, ai);
        }
        EACH_LANE {
            lanes sum = {0};
            for (size_t j = 0; j < a.s; j++) {
                const column *places = (const column *)x + g.firsts[j];
                const double *weights = g.weights + TAPS * j;
                lanes parts[4];
                for (int k = 0; k < 4; k++) parts[k] = places[k][l] * weights[k];
                for (int k = 4; k < TAPS; k++) parts[k % 4] += places[k][l] * weights[k];
                w[j][l] = sum += (parts[0] + parts[1]) + (parts[2] + parts[3]);
            }
        }
        write_rows(out, a.stride, w, a.rows - first, a.s, a.scale, a.offset);
    }
}

#endif
