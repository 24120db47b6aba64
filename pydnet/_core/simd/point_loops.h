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
        UNROLL_4                                           \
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
    } else if (kind == AS_SHORT_DOUBLE) {
        const uint64_t set = setting >> 12 | UINT64_C(0x3ff0000000000000);
        EMIT(double, from_bits(x >> 12 | set) - 1)
    } else {
        EMIT(float, (float)(int32_t)((x | setting) >> 40) * (1.0f / 16777216.0f))
    }
}

/* x ^= y. */
static void add_words(uint64_t *RESTRICT x, const uint64_t *RESTRICT y, size_t count)
{
    for (size_t k = 0; k < count; k++) x[k] ^= y[k];
}

#include "owen_avx2.h"

/* The output of the generator SplitMix64 (Steele, Lea, Flood) at any place of a key's stream. */
INLINE uint64_t stream(uint64_t key, uint64_t place)
{
    uint64_t z = key + place * UINT64_C(0x9e3779b97f4a7c15);
    z = (z ^ z >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    z = (z ^ z >> 27) * UINT64_C(0x94d049bb133111eb);
    return z ^ z >> 31;
}

/* The flips of five digits, from the 31 nodes of their subtree in heap order. `path` is a 1, the
 * digits above the subtree, and those five. The mixer is "triple32" of the Hash Function Prospector,
 * with a half of the key before its first round and after it. Words of 32 bits, because every
 * instruction set multiplies those. */
INLINE uint32_t subtree_flips(uint32_t path, uint32_t low, uint32_t high)
{
    uint32_t z = (path >> 5) + low, flips;
    z = (z ^ z >> 17) * UINT32_C(0xed5ad4bb) + high;
    z = (z ^ z >> 11) * UINT32_C(0xac4c1b51);
    z = (z ^ z >> 15) * UINT32_C(0x31848bab);
    z ^= z >> 14;
    path = (path >> 1 & 15) | 16;
    flips = z << 3 & 16;
    flips |= z << 3 >> (path >> 3) & 8;
    flips |= z << 2 >> (path >> 2) & 4;
    flips |= z << 1 >> (path >> 1) & 2;
    return flips | (z >> path & 1);
}

/* A place of its own for each prefix of up to 63 digits. The fold lets the first digits reach the
 * low bits, which the stream mixes best. */
INLINE uint64_t deep_place(uint64_t prefix) { return prefix ^ prefix >> 32; }

/* Owen's nested scramble, then a shift. Every node of the binary tree owns one bit of a keyed hash.
 *
 * Above depth 25, each subtree of five levels has a word of its own. From there on, the node at
 * depth d takes bit d of a word that its prefix, padded with zeros, selects; so one word serves all
 * the digits after a point's last 1.
 * Stored rules depend on these bits: never change them. */
static void owen(uint64_t *RESTRICT x, const uint64_t *RESTRICT keys,
                 const uint64_t *RESTRICT shift, size_t count)
{
    enum { TOP = 25, BATCH = 256 };
    uint64_t deep[BATCH];
    uint32_t top[BATCH], flips[BATCH], low[BATCH], high[BATCH];
    while (count) {
        size_t k, n = count < BATCH ? count : BATCH;
        uint64_t used = 0;
        int depth;
        for (k = 0; k < n; k++) used |= x[k];
        if (!(used << TOP) && (k = vector_owen(x, keys, shift, n, !(used << (TOP - 5))))) {
            x += k, keys += k, shift += k, count -= k;
            continue;
        }
        for (k = 0; k < n; k++) {
            top[k] = (uint32_t)(x[k] >> (64 - TOP)) | 1 << TOP;
            low[k] = (uint32_t)keys[k], high[k] = (uint32_t)(keys[k] >> 32);
            flips[k] = 0;
        }
        for (depth = 5; depth <= TOP; depth += 5)
            for (k = 0; k < n; k++)
                flips[k] = flips[k] << 5 | subtree_flips(top[k] >> (TOP - depth), low[k], high[k]);
        for (k = 0; k < n; k++)
            deep[k] = stream(keys[k], deep_place(x[k] & ~(UINT64_MAX >> TOP))) & UINT64_MAX >> TOP;
        for (depth = TOP + 1; depth < 64 && used << (depth - 1); depth++) {
            uint64_t rest = UINT64_MAX >> depth;
            if (!(used >> (64 - depth) & 1)) continue;
            for (k = 0; k < n; k++) {
                uint64_t word = stream(keys[k], deep_place(x[k] & ~rest));
                deep[k] = (deep[k] & ~rest) | (word & rest);
            }
        }
        for (k = 0; k < n; k++) x[k] ^= ((uint64_t)flips[k] << (64 - TOP) | deep[k]) ^ shift[k];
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
