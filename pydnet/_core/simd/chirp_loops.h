/* A sum of sines at all of its even places, by Bluestein's convolution, for LANES rows at once.
 * The lanes never mix, so a row's bits do not depend on the others. */
#ifndef PYDNET_CHIRP_LOOPS_H
#define PYDNET_CHIRP_LOOPS_H

#include <stddef.h>
#include <string.h>

#include "clones.h"

#define LANES 4
#if defined(__GNUC__)
typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8)));
#define WIDTH 1
#else
typedef double lanes;
#define WIDTH LANES
#endif
typedef struct { lanes re[WIDTH], im[WIDTH]; } wave;

#define EACH_LANE for (int l = 0; l < WIDTH; l++)
#define TURN(to, x, y, w, sign) \
    (to).re[l] = (x) * (w)[0] - (y) * (sign (w)[1]), (to).im[l] = (x) * (sign (w)[1]) + (y) * (w)[0]

/* x is replaced by its cyclic convolution with what `filter` is the transform of. The transform is
 * left in bit-reversed order. turns[k] is exp(-2 pi i k / size), and size is a power of two. */
KERNEL void convolve(wave *x, size_t size, const double *turns, const double *filter)
{
    size_t span = size;
    for (; span >= 4; span /= 4)
        for (size_t q = span / 4, step = 2 * size / span, start = 0; start < size; start += span)
            for (size_t k = 0; k < q; k++) {
                wave *p = x + start + k, a = p[0], b = p[q], c = p[2 * q], d = p[3 * q];
                EACH_LANE {
                    lanes sr = a.re[l] + c.re[l], si = a.im[l] + c.im[l];
                    lanes tr = b.re[l] + d.re[l], ti = b.im[l] + d.im[l];
                    lanes ur = a.re[l] - c.re[l], ui = a.im[l] - c.im[l];
                    lanes vr = b.im[l] - d.im[l], vi = d.re[l] - b.re[l];
                    p[0].re[l] = sr + tr, p[0].im[l] = si + ti;
                    TURN(p[q], sr - tr, si - ti, turns + 2 * k * step, +);
                    TURN(p[2 * q], ur + vr, ui + vi, turns + k * step, +);
                    TURN(p[3 * q], ur - vr, ui - vi, turns + 3 * k * step, +);
                }
            }
    for (size_t k = 0; k < size; k += 2) {
        wave a = x[k], b = x[k + 1], c, d;
        EACH_LANE {
            if (span == 2) {
                TURN(c, a.re[l] + b.re[l], a.im[l] + b.im[l], filter + 2 * k, +);
                TURN(d, a.re[l] - b.re[l], a.im[l] - b.im[l], filter + 2 * k + 2, +);
                x[k].re[l] = c.re[l] + d.re[l], x[k].im[l] = c.im[l] + d.im[l];
                x[k + 1].re[l] = c.re[l] - d.re[l], x[k + 1].im[l] = c.im[l] - d.im[l];
            } else {
                TURN(x[k], a.re[l], a.im[l], filter + 2 * k, +);
                TURN(x[k + 1], b.re[l], b.im[l], filter + 2 * k + 2, +);
            }
        }
    }
    for (span *= 4; span <= size; span *= 4)
        for (size_t q = span / 4, step = 2 * size / span, start = 0; start < size; start += span)
            for (size_t k = 0; k < q; k++) {
                wave *p = x + start + k, a = p[0], b, c, d;
                EACH_LANE {
                    TURN(b, p[q].re[l], p[q].im[l], turns + 2 * k * step, -);
                    TURN(c, p[2 * q].re[l], p[2 * q].im[l], turns + k * step, -);
                    TURN(d, p[3 * q].re[l], p[3 * q].im[l], turns + 3 * k * step, -);
                    lanes sr = a.re[l] + b.re[l], si = a.im[l] + b.im[l];
                    lanes tr = a.re[l] - b.re[l], ti = a.im[l] - b.im[l];
                    lanes ur = c.re[l] + d.re[l], ui = c.im[l] + d.im[l];
                    lanes vr = d.im[l] - c.im[l], vi = c.re[l] - d.re[l];
                    p[0].re[l] = sr + ur, p[0].im[l] = si + ui;
                    p[q].re[l] = tr + vr, p[q].im[l] = ti + vi;
                    p[2 * q].re[l] = sr - ur, p[2 * q].im[l] = si - ui;
                    p[3 * q].re[l] = tr - vr, p[3 * q].im[l] = ti - vi;
                }
            }
}

/* With w = Im(after * (the convolution of before * z)), out[j] = offset[j] plus the sum up to j of
 * (w[k] - w[k - 1]) steps[k]. `factors` has before, after, steps and offset for each j. */
KERNEL void chirp_paths(double *out, size_t stride, const double *z, size_t rows, size_t s,
                        const double *factors, const double *turns, const double *filter,
                        size_t size, double *scratch)
{
    for (size_t first = 0; first < rows; first += LANES) {
        size_t row[LANES];
        double last[LANES] = {0}, sum[LANES] = {0};
        for (size_t l = 0; l < LANES; l++) row[l] = first + l < rows ? first + l : rows - 1;
        for (size_t j = 0; j < s; j++)
            for (size_t l = 0; l < LANES; l++) {
                double value = z[row[l] * s + j];
                scratch[2 * LANES * j + l] = value * factors[6 * j];
                scratch[2 * LANES * j + LANES + l] = value * factors[6 * j + 1];
            }
        memset(scratch + 2 * LANES * s, 0, (size - s) * sizeof(wave));
        convolve((wave *)scratch, size, turns, filter);
        for (size_t j = 0; j < s; j++) {
            const double *x = scratch + 2 * LANES * j, *own = factors + 6 * j;
            for (size_t l = 0; l < LANES; l++) {
                double w = x[l] * own[3] + x[LANES + l] * own[2];
                sum[l] += (w - last[l]) * own[4], last[l] = w;
                out[row[l] * stride + j] = sum[l] + own[5];
            }
        }
    }
}

#endif
