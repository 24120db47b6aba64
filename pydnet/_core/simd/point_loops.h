/* Loops that make and scramble points. A word holds 64 digits, the first one most significant. */

INLINE double from_bits(uint64_t bits)
{
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* The first 53 digits, exactly, with no integer conversion (AVX2 has none): 1 + the first 52,
 * less 1 or its predecessor 1 - 2^-53. */
INLINE double as_double(uint64_t x)
{
    const uint64_t one = UINT64_C(0x3ff0000000000000);
    return from_bits(x >> 12 | one) - from_bits(one - (x >> 11 & 1));
}

#define EMIT(type, value)                                  \
    for (g = 0; g < groups; g++) {                         \
        type *RESTRICT to = (type *)out + g * width;       \
        const uint64_t *RESTRICT from = table + g * width; \
        for (k = 0; k < width; k++) {                      \
            uint64_t x = from[k] ^ base[k];                \
            to[k] = value;                                 \
        }                                                  \
    }

/* out[g, k] = table[g, k] ^ base[k]. `setting` is the number of digits to drop from an integer,
 * or the digits to set in a fraction. Fractions are truncated, so they stay below 1. */
static void emit(void *RESTRICT out, const uint64_t *RESTRICT table, const uint64_t *RESTRICT base,
                 size_t width, size_t groups, int kind, uint64_t setting)
{
    size_t g, k;
    if (kind == AS_INTEGER) {
        EMIT(uint64_t, x >> setting)
    } else if (kind == AS_DOUBLE) {
        EMIT(double, as_double(x | setting))
    } else {
        EMIT(float, (float)(int32_t)((x | setting) >> 40) * (1.0f / 16777216.0f))
    }
}

/* A bijection with full avalanche. Its multipliers are those of SplitMix64 (Steele, Lea, Flood). */
INLINE uint64_t mix(uint64_t z)
{
    z = (z ^ z >> 32) * UINT64_C(0x9e3779b97f4a7c15);
    z = (z ^ z >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    z = (z ^ z >> 27) * UINT64_C(0x94d049bb133111eb);
    return z ^ z >> 31;
}

/* The flips of the six digits after the first `depth`. One hash holds the 63 nodes of that subtree,
 * in heap order. */
INLINE uint64_t subtree_flips(uint64_t x, uint64_t key, int depth)
{
    uint64_t nodes = mix(key ^ ((x & ~(UINT64_MAX >> depth)) | (uint64_t)(depth + 1)));
    uint64_t path = (x >> (58 - depth) & 63) | 64, flips = nodes >> 1 & 1;
    flips += flips + (nodes >> (path >> 5) & 1);
    flips += flips + (nodes >> (path >> 4) & 1);
    flips += flips + (nodes >> (path >> 3) & 1);
    flips += flips + (nodes >> (path >> 2) & 1);
    flips += flips + (nodes >> (path >> 1) & 1);
    return flips << (58 - depth);
}

/* Owen's nested scramble, then a shift. Every node of the binary tree owns one bit of one hash.
 * Above depth 24 see subtree_flips, whose inputs are odd. From there on the node at depth d takes
 * bit d of the hash of its prefix padded with zeros, an even input; so one hash serves all the
 * digits after a point's last 1. Stored rules depend on these bits: never change them. */
static void owen(uint64_t *RESTRICT x, const uint64_t *RESTRICT keys,
                 const uint64_t *RESTRICT shift, size_t count)
{
    enum { TOP = 24, BATCH = 256 };
    uint64_t flips[BATCH];
    for (; count; ) {
        size_t k, n = count < BATCH ? count : BATCH;
        uint64_t used = 0;
        int depth;
        for (k = 0; k < n; k++) {
            uint64_t y = x[k], key = keys[k];
            used |= y;
            flips[k] = subtree_flips(y, key, 0) | subtree_flips(y, key, 6)
                       | subtree_flips(y, key, 12) | subtree_flips(y, key, 18)
                       | (mix(key ^ (y & ~(UINT64_MAX >> TOP))) & UINT64_MAX >> TOP);
        }
        for (depth = TOP + 1; depth < 64; depth++) {
            uint64_t rest = UINT64_MAX >> depth;
            if (!(used >> (64 - depth) & 1)) continue;
            for (k = 0; k < n; k++)
                flips[k] = (flips[k] & ~rest) | (mix(keys[k] ^ (x[k] & ~rest)) & rest);
        }
        for (k = 0; k < n; k++) x[k] ^= flips[k] ^ shift[k];
        x += n, keys += n, shift += n, count -= n;
    }
}

/* out = L x for `count` columns x. L is unit lower triangular, filled from 64 words of noise. */
static void left_multiply(uint64_t *RESTRICT out, const uint64_t *RESTRICT x,
                          const uint64_t *RESTRICT noise, size_t count)
{
    size_t k;
    int row;
    for (k = 0; k < count; k++) out[k] = 0;
    for (row = 0; row < 64; row++) {
        uint64_t column = (noise[row] | UINT64_C(1) << 63) >> row;
        for (k = 0; k < count; k++) out[k] ^= column & (0 - (x[k] >> (63 - row) & 1));
    }
}
