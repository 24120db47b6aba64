/* Interval arithmetic on blocks of lanes, for a processor that rounds upward.
 *
 * A register holds n negated lower ends, and then n upper ends. So rounding both upward rounds
 * outward, and what is exact stays exact. An end may be +inf, but never -inf or NaN. As in
 * `Interval`, 0 times anything is 0, and a function sees the part of its argument in its domain. */
#ifndef PYDNET_INTERVAL_LOOPS_H
#define PYDNET_INTERVAL_LOOPS_H

#include <fenv.h>
#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "clones.h"

/* In the order of `Op` in trace/compiled/program.py. */
enum { CONSTANT, SCALE, ADD_SCALED, ADD, MULTIPLY, SQUARE, RECIPROCAL, ROOT, EXP, LOG, SIN, COS,
       ABS, STEP, FLOOR, MAX, WHERE, MEET, ENDS, CENTER, GUARD, CALL };

#define EACH for (size_t k = 0; k < n; k++)
#define LN2_HIGH 0x1.62e42fee00000p-1 /* its multiples up to 2^20 are exact */
#define LN2_LOW 0x1.a39ef35793c76p-33
#define SHIFT 0x1.8p52 /* adding it leaves a whole number in the last bits */

static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline double times(double a, double b) { double p = a * b; return p == p ? p : 0; }
static inline uint64_t bits_of(double x) { uint64_t b; memcpy(&b, &x, 8); return b; }
static inline double from_bits(uint64_t b) { double x; memcpy(&x, &b, 8); return x; }

/* For |x| <= 709. The series is cut at 2e-16, and fewer than 8 roundings count in full. */
static inline double near_exp(double x)
{
    double shifted = (x * 0x1.71547652b82fep0 - 0.5) + SHIFT, whole = shifted - SHIFT;
    double r = (x - whole * LN2_HIGH) - whole * LN2_LOW, q = r * r;
    double even = 1 / 2. + q * (1 / 24. + q * (1 / 720. + q * (1 / 40320. + q * (1 / 3628800. +
                  q * (1 / 479001600.)))));
    double odd = 1 / 6. + q * (1 / 120. + q * (1 / 5040. + q * (1 / 362880. + q * (1 / 39916800.))));
    return (1 + (r + q * (even + r * odd))) * from_bits((bits_of(shifted) + 1023) << 52);
}

/* For a finite x > 0: e ln 2 + 2 artanh(f) with |f| < 0.172, within 16 roundings. */
static inline double near_log(double x)
{
    double lift = x < 0x1p-1000 ? 0x1p100 : 1, taken = x < 0x1p-1000 ? 1123 : 1023;
    uint64_t b = bits_of(x * lift) + (0x3ff0000000000000 - 0x3fe6a09e00000000);
    double e = (from_bits(0x4330000000000000 | b >> 52) - 0x1p52) - taken;
    double m = from_bits((b & 0xfffffffffffff) + 0x3fe6a09e00000000);
    double f = (m - 1) / (m + 1), q = f * f;
    double rest = 1 / 3. + q * (1 / 5. + q * (1 / 7. + q * (1 / 9. + q * (1 / 11. + q * (1 / 13. +
                  q * (1 / 15. + q * (1 / 17. + q * (1 / 19.))))))));
    return e * LN2_HIGH + (e * LN2_LOW + 2 * (f + f * q * rest));
}

KERNEL void linear_step(int op, double *restrict d, const double *restrict a,
                        const double *restrict b, double lo, double hi, size_t n)
{
    /* A negative factor swaps the two halves. No factor is 0. */
    const double *first = lo < 0 ? a + n : a, *second = lo < 0 ? a : a + n, size = fabs(lo);
    if (op == CONSTANT)
        EACH d[k] = -lo, d[n + k] = hi;
    else if (op == SCALE)
        EACH d[k] = first[k] * size, d[n + k] = second[k] * size;
    else if (op == ADD_SCALED)
        EACH d[k] = b[k] + first[k] * size, d[n + k] = b[n + k] + second[k] * size;
    else
        EACH d[k] = a[k] + b[k], d[n + k] = a[n + k] + b[n + k];
}

KERNEL void product_step(int op, double *restrict d, const double *restrict a,
                         const double *restrict b, size_t n)
{
    if (op == MULTIPLY)
        EACH {
            double p = a[k], q = a[n + k], r = b[k], s = b[n + k];
            d[k] = larger(larger(times(p, s), times(q, r)), larger(times(-p, r), times(-q, s)));
            d[n + k] = larger(larger(times(p, r), times(q, s)), larger(times(-p, s), times(-q, r)));
        }
    else if (op == SQUARE)
        EACH {
            double least = larger(larger(-a[k], -a[n + k]), 0), most = larger(a[k], a[n + k]);
            d[k] = -least * least, d[n + k] = most * most;
        }
    else if (op == RECIPROCAL)
        EACH {
            double lo = -a[k], hi = a[n + k], below = -1 / hi, above = 1 / lo;
            d[k] = ((lo < 0) & (hi >= 0)) ? INFINITY : hi == 0 ? INFINITY : below;
            d[n + k] = ((lo <= 0) & (hi > 0)) ? INFINITY : lo == 0 ? INFINITY : above;
        }
    else
        EACH {
            double lo = larger(-a[k], 0), root = sqrt(lo);
            d[k] = root * root == lo ? -root : -root * (1 - DBL_EPSILON);
            d[n + k] = sqrt(larger(a[n + k], 0));
        }
}

KERNEL void exp_step(double *restrict d, const double *restrict a, size_t n)
{
    EACH {
        double x = -a[k], v = -near_exp(larger(smaller(x, 709), -700)) * (1 - 0x1p-48);
        d[k] = x < -700 ? 0 : x == 0 ? -1 : v;
    }
    EACH {
        double x = a[n + k], v = near_exp(larger(smaller(x, 709), -700)) * (1 + 0x1p-48);
        d[n + k] = x > 709 ? INFINITY : x == 0 ? 1 : v;
    }
}

KERNEL void log_step(double *restrict d, const double *restrict a, size_t n)
{
    EACH {
        double x = -a[k], v = near_log(x > 0 ? x : 1);
        d[k] = x > 0 ? -v + fabs(v) * 0x1p-47 : INFINITY;
    }
    EACH {
        double x = a[n + k], v = near_log(x > 0 ? smaller(x, DBL_MAX) : 1);
        d[n + k] = x > DBL_MAX ? x : x > 0 ? v + fabs(v) * 0x1p-47 : -DBL_MAX;
    }
}

/* Under rounding to nearest, which the C library's functions expect. */
KERNEL void wave_step(int op, double *restrict d, const double *restrict a, size_t n)
{
    EACH {
        double lo = -a[k], hi = a[n + k], width = hi - lo, low = -1, high = 1;
        if (width < 0x1p-20) { /* the slope is at most 1 */
            double v = op == SIN ? sin(lo) : cos(lo), error = (width + fabs(v) * 0x1p-48) * 1.001;
            low = v - error, high = v + error;
            if (op == SIN && lo >= 0 && hi < 3) low = larger(low, 0);
            if (op == SIN && hi <= 0 && lo > -3) high = smaller(high, 0);
        } else if (width < 7) {
            double u = op == SIN ? sin(lo) : cos(lo), v = op == SIN ? sin(hi) : cos(hi);
            /* In turns from a crest, with room for their rounding. */
            double slack = (fabs(lo) + 8) * 0x1p-50, start = op == SIN ? 0.25 : 0;
            double from = lo * 0x1.45f306dc9c883p-3 - start - slack;
            double to = hi * 0x1.45f306dc9c883p-3 - start + slack;
            if (floor(to - 0.5) < from - 0.5) low = smaller(u, v), low -= fabs(low) * 0x1p-48;
            if (floor(to) < from) high = larger(u, v), high += fabs(high) * 0x1p-48;
        }
        d[k] = -larger(low, -1), d[n + k] = smaller(high, 1);
    }
}

KERNEL void choice_step(int op, double *restrict d, const double *restrict a,
                        const double *restrict b, const double *restrict c, double side, size_t n)
{
    if (op == ABS)
        EACH d[k] = smaller(smaller(a[k], a[n + k]), 0), d[n + k] = larger(a[k], a[n + k]);
    else if (op == STEP)
        EACH d[k] = a[k] < 0 ? -1 : 0, d[n + k] = a[n + k] > 0 ? 1 : 0;
    else if (op == FLOOR)
        EACH d[k] = ceil(a[k]), d[n + k] = floor(a[n + k]);
    else if (op == MAX)
        EACH d[k] = smaller(a[k], b[k]), d[n + k] = larger(a[n + k], b[n + k]);
    else if (op == MEET)
        EACH d[k] = smaller(a[k], b[k]), d[n + k] = smaller(a[n + k], b[n + k]);
    else if (op == ENDS)
        EACH d[k] = a[k], d[n + k] = b[n + k];
    else if (op == WHERE) /* b where a > 0, and else c */
        EACH {
            double p = b[k], q = b[n + k], r = c[k], s = c[n + k], lo = -a[k], hi = a[n + k];
            d[k] = lo > 0 ? p : hi > 0 ? larger(p, r) : r;
            d[n + k] = lo > 0 ? q : hi > 0 ? larger(q, s) : s;
        }
    else if (op == GUARD) /* a where b >= side, and else the whole line */
        EACH {
            double p = a[k], q = a[n + k];
            d[k] = -b[k] >= side ? p : INFINITY, d[n + k] = -b[k] >= side ? q : INFINITY;
        }
    else /* CENTER: the point of a that gives the best lower (side -1) or upper mean value form for
            the slopes b, after Baumann (BIT 28, 1988). Side 0 takes the middle. Any point of a
            would be right. */
        EACH {
            double lo = larger(-a[k], -DBL_MAX), hi = smaller(a[n + k], DBL_MAX);
            double up = larger(b[n + k], 0), down = larger(b[k], 0);
            double share = (side > 0 ? up : down) / (up + down);
            double x = share >= 1 ? hi : lo + (share == share ? share : 0.5) * (hi - lo);
            double middle = lo == -DBL_MAX ? smaller(hi, 0) : hi == DBL_MAX ? larger(lo, 0) : lo / 2 + hi / 2;
            x = smaller(larger(side == 0 ? middle : x, lo), hi);
            d[k] = -x, d[n + k] = x;
        }
}

/* Run instructions (op, result, three operands) up to the first CALL, and return how many ran. */
static size_t run_instructions(const int32_t *code, const double *numbers, size_t count,
                               double *registers, size_t n)
{
    int mode = fegetround();
    size_t done = 0;
    fesetround(FE_UPWARD);
    for (; done < count && code[0] != CALL; done++, code += 5, numbers += 2) {
        int op = code[0];
        double *d = registers + 2 * n * code[1];
        const double *a = registers + 2 * n * code[2], *b = registers + 2 * n * code[3];
        if (op <= ADD)
            linear_step(op, d, a, b, numbers[0], numbers[1], n);
        else if (op <= ROOT)
            product_step(op, d, a, b, n);
        else if (op == EXP)
            exp_step(d, a, n);
        else if (op == LOG)
            log_step(d, a, n);
        else if (op <= COS) {
            fesetround(FE_TONEAREST);
            wave_step(op, d, a, n);
            fesetround(FE_UPWARD);
        } else
            choice_step(op, d, a, b, registers + 2 * n * code[4], numbers[0], n);
    }
    fesetround(mode);
    return done;
}

#endif
