/* Loops of the kernel evaluator, over one tile of points, in double and in double-double. */

#define EACH_POINT for (int k = 0; k < TILE; k++)
#define AT(t, k) pair_of((t)->a[k], (t)->b[k])
#define PUT(t, k, value) { pair r_ = (value); (t)->a[k] = r_.hi; (t)->b[k] = r_.lo; }

/* table[number of leading zeros] at base plus each sum of the first TILE_BITS columns. */
static void look_up(double *RESTRICT out, const uint64_t *RESTRICT columns, uint64_t base,
                    const double *RESTRICT table)
{
    const uint64_t c0 = columns[0], c1 = columns[1], c2 = columns[2];
    if (vector_look_up(out, columns, base, table)) return;
    for (int k = 0; k < TILE; k += 8) {
        if (k) base ^= columns[trailing_zeros((uint64_t)k)];
        out[k] = table[leading_zeros(base)];
        out[k + 1] = table[leading_zeros(base ^= c0)];
        out[k + 2] = table[leading_zeros(base ^= c1)];
        out[k + 3] = table[leading_zeros(base ^= c0)];
        out[k + 4] = table[leading_zeros(base ^= c2)];
        out[k + 5] = table[leading_zeros(base ^= c0)];
        out[k + 6] = table[leading_zeros(base ^= c1)];
        out[k + 7] = table[leading_zeros(base ^= c0)];
    }
}

/* The state is the product less 1, so that small weights are not lost. */
static void product_step(tile *RESTRICT state, const tile *RESTRICT w)
{
    EACH_POINT {
        state->a[k] += w->a[k] * (1 + state->a[k]);
        state->b[k] += fabs(w->a[k]) * (1 + state->b[k]);
    }
}

static void product_step_pair(tile *RESTRICT state, const tile *RESTRICT w)
{
    EACH_POINT {
        pair p = AT(state, k), x = AT(w, k);
        PUT(state, k, pair_add(pair_add(p, x), pair_multiply(p, x)))
    }
}

static void order_step(tile *RESTRICT state, const tile *RESTRICT below, const tile *RESTRICT w,
                       double ratio)
{
    EACH_POINT {
        double x = ratio * w->a[k];
        state->a[k] += x * below->a[k];
        state->b[k] += fabs(x) * below->b[k];
    }
}

static void order_step_pair(tile *RESTRICT state, const tile *RESTRICT below,
                            const tile *RESTRICT w, double ratio)
{
    EACH_POINT {
        pair x = pair_multiply(pair_of(ratio, 0), AT(w, k));
        PUT(state, k, pair_add(AT(state, k), pair_multiply(x, AT(below, k))))
    }
}

static void multiply_tiles(tile *RESTRICT out, const tile *RESTRICT x, const tile *RESTRICT w)
{
    EACH_POINT out->a[k] = x->a[k] * w->a[k];
}

static void multiply_tiles_pair(tile *RESTRICT out, const tile *RESTRICT x, const tile *RESTRICT w)
{
    EACH_POINT PUT(out, k, pair_multiply(AT(x, k), AT(w, k)))
}

#define SUM_OF_8(v) (((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7])))

/* The sum of a tile, in 19 roundings. `size` gains the sum of the absolute values. */
static pair tile_total(const tile *x, double *size)
{
    double sum[8], absolute[8];
    KEEP_LOOP
    for (int j = 0; j < 8; j++) {
        double s = 0, a = 0;
        for (int k = 0; k < TILE; k += 8) {
            s += x->a[k + j];
            a += fabs(x->a[k + j]);
        }
        sum[j] = s;
        absolute[j] = a;
    }
    *size += SUM_OF_8(absolute);
    return pair_of(SUM_OF_8(sum), 0);
}

static pair tile_total_pair(const tile *x, double *size)
{
    tile t = *x;
    (void)size; /* the pass in double precision has found it */
    for (int half = TILE / 2; half; half /= 2)
        for (int k = 0; k < half; k++) PUT(&t, k, pair_add(AT(&t, k), AT(&t, k + half)))
    return AT(&t, 0);
}
