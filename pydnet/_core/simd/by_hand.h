/* Vector versions of three steps. Each says how much it did; the plain loop does the rest. */

#if VECTOR_BITS >= 256
#define PLUS_TIMES(a, x, b) _mm256_add_pd(a, _mm256_mul_pd(x, b))

/* Coefficients j and j + 1 of four pieces. */
#define COEFFICIENTS(a, b, j)                                                                      \
    __m256d a, b;                                                                                  \
    {                                                                                              \
        const double *c = pieces + j;                                                              \
        __m256d even = _mm256_loadu2_m128d(c + index[k + 2], c + index[k]);                        \
        __m256d odd = _mm256_loadu2_m128d(c + index[k + 3], c + index[k + 1]);                     \
        a = _mm256_unpacklo_pd(even, odd), b = _mm256_unpackhi_pd(even, odd);                      \
    }

INLINE size_t vector_pieces(double *x, size_t count, const double *pieces, const uint64_t *index)
{
    size_t k = 0;
    for (; k + 4 <= count; k += 4) {
        COEFFICIENTS(c0, c1, 0) COEFFICIENTS(c2, c3, 2) COEFFICIENTS(c4, c5, 4) COEFFICIENTS(c6, c7, 6)
        __m256d v = _mm256_loadu_pd(x + k), v2 = _mm256_mul_pd(v, v);
        __m256d odd = PLUS_TIMES(c1, v2, PLUS_TIMES(c3, v2, PLUS_TIMES(c5, v2, c7)));
        __m256d even = PLUS_TIMES(c2, v2, PLUS_TIMES(c4, v2, c6));
        _mm256_storeu_pd(x + k, _mm256_add_pd(c0, PLUS_TIMES(_mm256_mul_pd(v, odd), v2, even)));
    }
    return k;
}

/* Four rows times a panel, with the sums in registers. */
INLINE int vector_panel(double sums[4][PANEL], const double *from[4], const double *panel, size_t inner)
{
    __m256d left[4], right[4];
    for (int r = 0; r < 4; r++) left[r] = right[r] = _mm256_setzero_pd();
    for (size_t k = 0; k < inner; k++, panel += PANEL) {
        const __m256d a = _mm256_loadu_pd(panel), b = _mm256_loadu_pd(panel + 4);
        UNROLL
        for (int r = 0; r < 4; r++) {
            const __m256d x = _mm256_set1_pd(from[r][k]);
            left[r] = PLUS_TIMES(left[r], x, a), right[r] = PLUS_TIMES(right[r], x, b);
        }
    }
    for (int r = 0; r < 4; r++)
        _mm256_storeu_pd(sums[r], left[r]), _mm256_storeu_pd(sums[r] + 4, right[r]);
    return 1;
}
#else
#define vector_pieces(x, count, pieces, index) 0
#define vector_panel(sums, from, panel, inner) 0
#endif

#if VECTOR_BITS >= 512
/* The first 16 entries of the table fit in two registers. A tile that needs more is not done. */
INLINE int vector_look_up(double *out, const uint64_t *columns, uint64_t base, const double *table)
{
    const __m512d first = _mm512_loadu_pd(table), second = _mm512_loadu_pd(table + 8);
    __m512i y = _mm512_set1_epi64((long long)base), all = _mm512_setzero_si512();
    y = _mm512_mask_xor_epi64(y, 0x66, y, _mm512_set1_epi64((long long)columns[0]));
    y = _mm512_mask_xor_epi64(y, 0x3c, y, _mm512_set1_epi64((long long)columns[1]));
    y = _mm512_mask_xor_epi64(y, 0xf0, y, _mm512_set1_epi64((long long)columns[2]));
    UNROLL
    for (int k = 0; k < TILE; k += 8) {
        const uint64_t step = k ? columns[2] ^ columns[trailing_zeros((uint64_t)k)] : 0;
        y = _mm512_xor_si512(y, _mm512_set1_epi64((long long)step));
        __m512i zeros = _mm512_lzcnt_epi64(y);
        all = _mm512_or_si512(all, zeros);
        _mm512_storeu_pd(out + k, _mm512_permutex2var_pd(first, zeros, second));
    }
    return !_mm512_test_epi64_mask(all, _mm512_set1_epi64(~15));
}
#else
#define vector_look_up(out, columns, base, table) 0
#endif
