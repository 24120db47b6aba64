/* `owen` of point_loops.h for words of at most 25 digits, eight at a time, with the same bits.
 * AVX2 lacks products and narrowing of 64-bit lanes, and compilers replace them at a high price. */

#if VECTOR_BITS == 256
#define V(name) _mm256_##name
#define LOAD(p) V(loadu_si256)((const __m256i *)(p))
#define ALL(c) V(set1_epi32)((int)(c))
#define ALL_64(c) V(set1_epi64x)((long long)(c))
#define FOLD(z, bits) V(xor_si256)(z, V(srli_epi32)(z, bits))
#define FOLD_64(z, bits) V(xor_si256)(z, V(srli_epi64)(z, bits))
#define HALVES(a, b, which) \
    V(castps_si256)(V(shuffle_ps)(V(castsi256_ps)(a), V(castsi256_ps)(b), which))

INLINE __m256i times_64(__m256i z, uint64_t c)
{
    __m256i cross = V(mullo_epi32)(z, ALL_64(c << 32 | c >> 32));
    cross = V(slli_epi64)(V(add_epi32)(cross, V(shuffle_epi32)(cross, 0xf5)), 32);
    return V(add_epi64)(V(mul_epu32)(z, ALL_64(c)), cross);
}

/* The flips of the digits past the 25th. The place is the upper half of x times 2^32 + 1. */
INLINE __m256i deep_flips(__m256i x, __m256i key)
{
    const uint64_t step = UINT64_C(0x9e3779b97f4a7c15) * UINT64_C(0x100000001);
    __m256i z = V(mul_epu32)(V(shuffle_epi32)(x, 0xf5), ALL_64(step));
    z = V(add_epi32)(V(add_epi64)(z, key), V(mullo_epi32)(x, ALL(step >> 32)));
    z = times_64(FOLD_64(z, 30), UINT64_C(0xbf58476d1ce4e5b9));
    z = times_64(FOLD_64(z, 27), UINT64_C(0x94d049bb133111eb));
    return V(and_si256)(FOLD_64(z, 31), ALL_64(UINT64_MAX >> 25));
}

INLINE __m256i subtree_word(__m256i above, __m256i low, __m256i high)
{
    __m256i z = V(add_epi32)(above, low);
    z = V(add_epi32)(V(mullo_epi32)(FOLD(z, 17), ALL(0xed5ad4bb)), high);
    z = V(mullo_epi32)(FOLD(z, 11), ALL(0xac4c1b51));
    z = V(mullo_epi32)(FOLD(z, 15), ALL(0x31848bab));
    return FOLD(z, 14);
}

/* Bit `from` of z, moved to bit `to` and alone. */
#define PICK(z, from, to) V(and_si256)(V(srlv_epi32)(V(slli_epi32)(z, to), from), ALL(1 << (to)))

/* `path` ends with the first four digits of the subtree. */
INLINE __m256i path_flips(__m256i z, __m256i path)
{
    const __m256i p = V(or_si256)(V(and_si256)(path, ALL(15)), ALL(16));
    __m256i flips = V(and_si256)(V(slli_epi32)(z, 3), ALL(16));
    flips = V(or_si256)(flips, PICK(z, V(srli_epi32)(p, 3), 3));
    flips = V(or_si256)(flips, PICK(z, V(srli_epi32)(p, 2), 2));
    flips = V(or_si256)(flips, PICK(z, V(srli_epi32)(p, 1), 1));
    return V(or_si256)(flips, V(and_si256)(V(srlv_epi32)(z, p), ALL(1)));
}

/* `shallow` says that the digits 21 to 25 are zero too. Returns how many words it did. */
INLINE size_t vector_owen(uint64_t *x, const uint64_t *keys, const uint64_t *shift, size_t count,
                          int shallow)
{
    enum { MOST = 32 };
    __m256i top[MOST], low[MOST], high[MOST], flips[MOST], z[MOST];
    const size_t n = count / 8 < MOST ? count / 8 : MOST;
    size_t k;
    for (k = 0; k < n; k++) {
        const __m256i a = LOAD(keys + 8 * k), b = LOAD(keys + 8 * k + 4);
        const __m256i upper = HALVES(LOAD(x + 8 * k), LOAD(x + 8 * k + 4), 0xdd);
        top[k] = V(or_si256)(V(srli_epi32)(upper, 7), ALL(1 << 25));
        low[k] = HALVES(a, b, 0x88), high[k] = HALVES(a, b, 0xdd), flips[k] = ALL(0);
    }
    UNROLL
    for (int left = 25; left > 0; left -= 5) { /* short loops, so that many steps are in flight */
        for (k = 0; k < n; k++) z[k] = subtree_word(V(srli_epi32)(top[k], left), low[k], high[k]);
        if (left == 5 && shallow)
            for (k = 0; k < n; k++)
                flips[k] = V(or_si256)(V(slli_epi32)(flips[k], 5), path_flips(z[k], ALL(0)));
        else
            for (k = 0; k < n; k++)
                flips[k] = V(or_si256)(V(slli_epi32)(flips[k], 5),
                                       path_flips(z[k], V(srli_epi32)(top[k], left - 4)));
    }
    for (k = 0; k < n; k++, x += 8, keys += 8, shift += 8) {
        const __m256i upper = V(slli_epi32)(flips[k], 7), a = LOAD(x), b = LOAD(x + 4);
        __m256i first = V(or_si256)(V(unpacklo_epi32)(ALL(0), upper), deep_flips(a, LOAD(keys)));
        __m256i last = V(or_si256)(V(unpackhi_epi32)(ALL(0), upper), deep_flips(b, LOAD(keys + 4)));
        first = V(xor_si256)(first, LOAD(shift)), last = V(xor_si256)(last, LOAD(shift + 4));
        V(storeu_si256)((__m256i *)x, V(xor_si256)(a, first));
        V(storeu_si256)((__m256i *)(x + 4), V(xor_si256)(b, last));
    }
    return 8 * n;
}
#undef V
#else
#define vector_owen(x, keys, shift, count, shallow) 0
#endif
