/* Passes over the state of a component-by-component search. */

/* The sum of the rounded products, in double-double. So its high part does not depend on the order
 * of the terms, and the fast and the direct search settle their ties alike. */
static pair dot(const double *RESTRICT x, const double *RESTRICT y, size_t count)
{
    enum { LANES = 32 };
    double hi[LANES] = {0}, lo[LANES] = {0};
    pair total = {0, 0};
    size_t k = 0;
    for (; k + LANES <= count; k += LANES) {
        KEEP_LOOP
        for (int j = 0; j < LANES; j++) {
            pair sum = exact_sum(hi[j], x[k + j] * y[k + j]);
            hi[j] = sum.hi;
            lo[j] += sum.lo;
        }
    }
    for (int j = 0; j < LANES; j++) total = pair_add(total, pair_of(hi[j], lo[j]));
    for (; k < count; k++) total = pair_add(total, pair_of(x[k] * y[k], 0));
    return total;
}

/* unit + q becomes (unit + q)(1 + scale w). */
static void advance_product(double *RESTRICT q, const double *RESTRICT w, double scale, double unit,
                            size_t count)
{
    for (size_t k = 0; k < count; k++) q[k] += scale * w[k] * (unit + q[k]);
}

/* One order of the POD recursion, and its share of the next coordinate's multiplier q. */
static void advance_order(double *RESTRICT row, const double *RESTRICT below,
                          const double *RESTRICT w, double scale, double *RESTRICT q, double share,
                          size_t count)
{
    for (size_t k = 0; k < count; k++) {
        row[k] += scale * w[k] * below[k];
        q[k] += share * row[k];
    }
}
