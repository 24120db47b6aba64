/* Products of one-dimensional polynomials, from a table of their values at n points. */
#ifndef PYDNET_TERM_LOOPS_H
#define PYDNET_TERM_LOOPS_H

#include <stddef.h>

#include "clones.h"

/* Row k s + i of the table, whose rows are `stride` apart, has degree k in coordinate i. */
KERNEL void term_values(double *out, const double *table, size_t stride, size_t n,
                        const signed char *degrees, size_t s)
{
    for (size_t p = 0; p < n; p++) out[p] = 1;
    for (size_t i = 0; i < s; i++) {
        const double *row = table + (degrees[i] * s + i) * stride;
        if (degrees[i])
            for (size_t p = 0; p < n; p++) out[p] *= row[p];
    }
}

KERNEL void add_multiple(double *out, const double *x, double factor, size_t n)
{
    for (size_t p = 0; p < n; p++) out[p] += x[p] * factor;
}

#endif
