/* Brownian paths from normal coordinates, for LANES rows at once. The lanes never mix, so a row's
 * bits do not depend on the others. */
#ifndef PYDNET_PATH_LOOPS_H
#define PYDNET_PATH_LOOPS_H

#include <stddef.h>
#include <string.h>

#include "bits.h"
#include "clones.h"

#define LANES 4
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
/* Declares name##r and name##i: x + i y times the complex number at w, or times its conjugate. */
#define TURNED(name, x, y, w) \
    const lanes name##r = (x) * (w)[0] - (y) * (w)[1], name##i = (x) * (w)[1] + (y) * (w)[0]
#define TURNED_BACK(name, x, y, w) \
    const lanes name##r = (x) * (w)[0] + (y) * (w)[1], name##i = (y) * (w)[0] - (x) * (w)[1]
#define TAKEN(name, x) const lanes name##r = (x).re[l], name##i = (x).im[l]
/* The first half of a transform of length 4, and of its inverse. */
#define SPLIT(a, b, c, d) \
    const lanes sr = a##r + c##r, si = a##i + c##i, tr = b##r + d##r, ti = b##i + d##i, \
                ur = a##r - c##r, ui = a##i - c##i, vr = b##i - d##i, vi = d##r - b##r
#define JOIN(p, q, a, b, c, d) { \
    const lanes sr = a##r + b##r, si = a##i + b##i, tr = a##r - b##r, ti = a##i - b##i, \
                ur = c##r + d##r, ui = c##i + d##i, vr = d##i - c##i, vi = c##r - d##r; \
    SET(p[0], sr + ur, si + ui), SET(p[q], tr + vr, ti + vi); \
    SET(p[2 * q], sr - ur, si - ui), SET(p[3 * q], tr - vr, ti - vi); }

/* x is replaced by its cyclic convolution with what `filter` is the transform of, in bit-reversed
 * order. turns[k] is exp(-2 pi i k / size), and size is a power of two. Meanwhile it fetches
 * the memory from `soon` on, which need not exist. */
KERNEL void convolve(wave *RESTRICT x, size_t size, const double *RESTRICT turns,
                     const double *RESTRICT filter, const double *soon)
{
    size_t span = size;
    uintptr_t ahead = (uintptr_t)soon;
    for (; span > 4; span /= 4)
        for (size_t q = span / 4, step = 2 * size / span, k = 0; k < q; k++)
            for (wave *p = x + k; p < x + size; p += span) EACH_LANE {
                TAKEN(a, p[0]); TAKEN(b, p[q]); TAKEN(c, p[2 * q]); TAKEN(d, p[3 * q]);
                SPLIT(a, b, c, d);
                TURNED(e, sr - tr, si - ti, turns + 2 * k * step);
                TURNED(f, ur + vr, ui + vi, turns + k * step);
                TURNED(g, ur - vr, ui - vi, turns + 3 * k * step);
                SET(p[0], sr + tr, si + ti), SET(p[q], er, ei);
                SET(p[2 * q], fr, fi), SET(p[3 * q], gr, gi);
                FETCH((const char *)(ahead += 52));
            }
    for (wave *p = x; p < x + size; p += span, filter += 2 * span) EACH_LANE {
        TAKEN(a, p[0]); TAKEN(b, p[1]);
        if (span == 2) {
            TURNED(e, ar + br, ai + bi, filter);
            TURNED(f, ar - br, ai - bi, filter + 2);
            SET(p[0], er + fr, ei + fi), SET(p[1], er - fr, ei - fi);
        } else {
            TAKEN(c, p[2]); TAKEN(d, p[3]);
            SPLIT(a, b, c, d);
            TURNED(e, sr + tr, si + ti, filter);
            TURNED(f, sr - tr, si - ti, filter + 2);
            TURNED(g, ur + vr, ui + vi, filter + 4);
            TURNED(h, ur - vr, ui - vi, filter + 6);
            JOIN(p, 1, e, f, g, h)
        }
    }
    for (span *= 4; span <= size; span *= 4)
        for (size_t q = span / 4, step = 2 * size / span, k = 0; k < q; k++)
            for (wave *p = x + k; p < x + size; p += span) EACH_LANE {
                TAKEN(a, p[0]);
                TURNED_BACK(b, p[q].re[l], p[q].im[l], turns + 2 * k * step);
                TURNED_BACK(c, p[2 * q].re[l], p[2 * q].im[l], turns + k * step);
                TURNED_BACK(d, p[3 * q].re[l], p[3 * q].im[l], turns + 3 * k * step);
                JOIN(p, q, a, b, c, d)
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

/* Bluestein's way to a sum of sines. With v the sum over two parts of Im(after * (the convolution of
 * before * z)), W[j] is the sum up to j of (v[k] - v[k - 1]) steps[k]. A part has `size` numbers of
 * `filter`, and before and after for each j in `ends`. The scratch holds s + 2 size columns. */
KERNEL void sines(paths a, const double *RESTRICT steps, const double *RESTRICT ends,
                  const double *turns, const double *filter, size_t size)
{
    wave *RESTRICT x = (wave *)a.scratch;
    column *RESTRICT w = (column *)(a.scratch + 2 * LANES * size); /* z, then a part of v, then W */
    const double *RESTRICT later = ends + 4 * a.s;
    for (size_t first = 0; first < a.rows; first += LANES) {
        read_rows(w, a.z + first * a.s, a.rows - first, a.s);
        for (size_t j = 0; j < a.s; j++)
            EACH_LANE SET(x[j], w[j][l] * ends[4 * j], w[j][l] * ends[4 * j + 1]);
        memset(x + a.s, 0, (size - a.s) * sizeof(wave));
        convolve(x, size, turns, filter, a.z + (first + (first + LANES < a.rows) * LANES) * a.s);
        for (size_t j = 0; j < a.s; j++) EACH_LANE {
            const lanes z = w[j][l];
            w[j][l] = x[j].re[l] * ends[4 * j + 3] + x[j].im[l] * ends[4 * j + 2];
            SET(x[j], z * later[4 * j], z * later[4 * j + 1]);
        }
        memset(x + a.s, 0, (size - a.s) * sizeof(wave));
        convolve(x, size, turns, filter + 2 * size, a.out + first * a.stride);
        EACH_LANE {
            lanes sum = {0}, last = {0};
            for (size_t j = 0; j < a.s; j++) {
                const lanes v = w[j][l] + x[j].re[l] * later[4 * j + 3] + x[j].im[l] * later[4 * j + 2];
                w[j][l] = sum += (v - last) * steps[j], last = v;
            }
        }
        write_rows(a.out + first * a.stride, a.stride, w, a.rows - first, a.s, a.scale, a.offset);
    }
}

#endif
