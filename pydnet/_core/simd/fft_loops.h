/* Multiplication of complex polynomials modulo x^n - i, for the type REAL.
 *
 * Node k of a binary tree holds a remainder modulo x^size - roots[k]; its children hold those modulo
 * the two factors x^(size/2) -+ roots[2k]. Each pass has one twiddle factor and unit stride, and
 * nothing is reordered. The leaves, of LEAF coefficients, are multiplied directly. */

#define ROOT(name, k) \
    const REAL name##r = ((const REAL *)roots)[2 * (k)], name##i = ((const REAL *)roots)[2 * (k) + 1]

/* (a, b) becomes (a + w b, a - w b). */
#define FORWARD(a, b, w)                                                         \
    {                                                                            \
        REAL tr = w##r * b##r - w##i * b##i, ti = w##r * b##i + w##i * b##r;     \
        b##r = a##r - tr, b##i = a##i - ti, a##r = a##r + tr, a##i = a##i + ti;  \
    }

/* Twice the inverse of FORWARD. */
#define BACKWARD(a, b, w)                                                        \
    {                                                                            \
        REAL tr = a##r - b##r, ti = a##i - b##i;                                 \
        a##r = a##r + b##r, a##i = a##i + b##i;                                  \
        b##r = w##r * tr + w##i * ti, b##i = w##r * ti - w##i * tr;              \
    }

/* Two levels of the tree in one pass over `count` places of each quarter. */
#define RADIX4(name, body)                                                                         \
    SEPARATE void TYPED(name##_quarters)(                                                          \
        REAL *RESTRICT r0, REAL *RESTRICT r1, REAL *RESTRICT r2, REAL *RESTRICT r3,                \
        REAL *RESTRICT i0, REAL *RESTRICT i1, REAL *RESTRICT i2, REAL *RESTRICT i3, size_t count,  \
        const void *roots, size_t node)                                                            \
    {                                                                                              \
        ROOT(w, 2 * node); ROOT(u, 4 * node); ROOT(v, 4 * node + 2);                               \
        for (size_t k = 0; k < count / LEAF * LEAF; k++) {                                         \
            REAL ar = r0[k], br = r1[k], cr = r2[k], dr = r3[k];                                   \
            REAL ai = i0[k], bi = i1[k], ci = i2[k], di = i3[k];                                   \
            body                                                                                   \
            r0[k] = ar, r1[k] = br, r2[k] = cr, r3[k] = dr;                                        \
            i0[k] = ai, i1[k] = bi, i2[k] = ci, i3[k] = di;                                        \
        }                                                                                          \
    }                                                                                              \
    static void TYPED(name)(void *x, size_t im, size_t q, size_t count, const void *roots,         \
                            size_t node)                                                           \
    {                                                                                              \
        REAL *r = (REAL *)x, *i = r + im;                                                          \
        TYPED(name##_quarters)(r, r + q, r + 2 * q, r + 3 * q, i, i + q, i + 2 * q, i + 3 * q,     \
                               count, roots, node);                                                \
    }

RADIX4(split, FORWARD(a, c, w) FORWARD(b, d, w) FORWARD(a, b, u) FORWARD(c, d, v))
RADIX4(join, BACKWARD(a, b, u) BACKWARD(c, d, v) BACKWARD(a, c, w) BACKWARD(b, d, w))

/* One level, between a node of 2 LEAF coefficients and its leaves. */
#define RADIX2(name, body)                                                                         \
    SEPARATE void TYPED(name)(REAL *RESTRICT r, REAL *RESTRICT i, const void *roots, size_t node)  \
    {                                                                                              \
        ROOT(w, 2 * node);                                                                         \
        KEEP_LOOP                                                                                  \
        for (int k = 0; k < LEAF; k++) {                                                           \
            REAL ar = r[k], ai = i[k], br = r[k + LEAF], bi = i[k + LEAF];                         \
            body                                                                                   \
            r[k] = ar, i[k] = ai, r[k + LEAF] = br, i[k + LEAF] = bi;                              \
        }                                                                                          \
    }

RADIX2(split_last, FORWARD(a, b, w))
RADIX2(join_last, BACKWARD(a, b, w))

#ifdef __GNUC__ /* GCC does not find the vectors in the product of two leaves by itself */
typedef REAL TYPED(lanes) __attribute__((vector_size(VECTOR_BITS ? VECTOR_BITS / 8 : 16)));
#else
typedef REAL TYPED(lanes);
#endif
#define LANES (int)(sizeof(TYPED(lanes)) / sizeof(REAL))

/* x becomes x f at `count` consecutive leaves, at most 4. All their factors are unrolled first,
 * because an unaligned load stalls on a store that is still in flight. */
SEPARATE void TYPED(multiply_leaves)(REAL *RESTRICT xr, REAL *RESTRICT xi, const REAL *RESTRICT fr,
                                     const REAL *RESTRICT fi, int count, const void *roots,
                                     size_t node)
{
    REAL er[4][2 * LEAF], ei[4][2 * LEAF], ar[4][LEAF], ai[4][LEAF];
    for (int leaf = 0; leaf < count; leaf++) {
        ROOT(c, node + leaf);
        KEEP_LOOP
        for (int k = 0; k < LEAF; k++) {
            REAL r = fr[leaf * LEAF + k], i = fi[leaf * LEAF + k];
            er[leaf][k] = cr * r - ci * i, ei[leaf][k] = cr * i + ci * r;
            er[leaf][k + LEAF] = r, ei[leaf][k + LEAF] = i;
            ar[leaf][k] = xr[leaf * LEAF + k], ai[leaf][k] = xi[leaf * LEAF + k];
        }
    }
    for (int leaf = 0; leaf < count; leaf++) {
        for (int k = 0; k < LEAF; k += LANES) {
            TYPED(lanes) r = {0}, i = {0}, br, bi;
            UNROLL
            for (int j = 0; j < LEAF; j++) {
                memcpy(&br, &er[leaf][LEAF + k - j], sizeof br);
                memcpy(&bi, &ei[leaf][LEAF + k - j], sizeof bi);
                r += ar[leaf][j] * br - ai[leaf][j] * bi;
                i += ar[leaf][j] * bi + ai[leaf][j] * br;
            }
            memcpy(xr + leaf * LEAF + k, &r, sizeof r);
            memcpy(xi + leaf * LEAF + k, &i, sizeof i);
        }
    }
}

/* Reduce x to the leaves below `node`. Given the leaves of a factor, also multiply by it and come
 * back up, which leaves size / LEAF times the product. */
static void TYPED(descend)(void *data, const void *factor, size_t im, size_t size,
                           const void *roots, size_t node)
{
    REAL *x = (REAL *)data;
    const REAL *f = (const REAL *)factor;
    size_t q = size / 4, leaves = size / LEAF;
    if (leaves == 2) TYPED(split_last)(x, x + im, roots, node);
    if (leaves >= 4) TYPED(split)(x, im, q, q, roots, node);
    if (leaves > 4) {
        for (size_t c = 0; c < 4; c++)
            TYPED(descend)(x + c * q, f ? f + c * q : NULL, im, q, roots, 4 * node + c);
    } else if (f) {
        TYPED(multiply_leaves)(x, x + im, f, f + im, (int)leaves, roots, node * leaves);
    }
    if (f && leaves >= 4) TYPED(join)(x, im, q, q, roots, node);
    if (f && leaves == 2) TYPED(join_last)(x, x + im, roots, node);
}

static void TYPED(load)(void *RESTRICT out, const double *RESTRICT x, double scale, size_t count)
{
    for (size_t k = 0; k < count; k++) ((REAL *)out)[k] = (REAL)(scale * x[k]);
}

#undef LANES
#undef ROOT
#undef FORWARD
#undef BACKWARD
#undef RADIX4
#undef RADIX2
