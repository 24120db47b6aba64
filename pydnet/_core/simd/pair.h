/* Double-double arithmetic: a number is the unevaluated sum hi + lo.
 * With u = 2^-53, a sum errs by at most 4 u^2 (|a| + |b|) and a product by 8 u^2 |a b|. */
#ifndef PYDNET_PAIR_H
#define PYDNET_PAIR_H

#include "bits.h"

typedef struct {
    double hi, lo;
} pair;

INLINE pair pair_of(double hi, double lo)
{
    pair r;
    r.hi = hi;
    r.lo = lo;
    return r;
}

/* Knuth's error-free sum. */
INLINE pair exact_sum(double a, double b)
{
    double s = a + b, t = s - a;
    return pair_of(s, (a - (s - t)) + (b - t));
}

/* Dekker's error-free product, which needs no fused multiply-add. */
INLINE pair exact_product(double a, double b)
{
    const double splitter = 134217729.0;
    double p = a * b, sa = splitter * a, sb = splitter * b;
    double ah = sa - (sa - a), bh = sb - (sb - b), al = a - ah, bl = b - bh;
    return pair_of(p, ((ah * bh - p) + ah * bl + al * bh) + al * bl);
}

INLINE pair pair_add(pair a, pair b)
{
    pair s = exact_sum(a.hi, b.hi);
    return exact_sum(s.hi, s.lo + (a.lo + b.lo));
}

INLINE pair pair_multiply(pair a, pair b)
{
    pair p = exact_product(a.hi, b.hi);
    double lo = p.lo + (a.hi * b.lo + a.lo * b.hi), hi = p.hi + lo;
    return pair_of(hi, lo - (hi - p.hi));
}

#endif
