/* Bit counts, and the spellings that differ between compilers. */
#ifndef PYDNET_BITS_H
#define PYDNET_BITS_H

#include <stddef.h>
#include <stdint.h>

#if defined(_MSC_VER) && !defined(__clang__)
#pragma fp_contract(off) /* older versions would fuse under /arch:AVX2 */
#endif

#if defined(__GNUC__) || defined(__clang__)
#define RESTRICT __restrict__
#define INLINE static inline __attribute__((always_inline))
#define SEPARATE static __attribute__((noinline)) /* inlining would lose RESTRICT */
#define KEEP_LOOP _Pragma("GCC unroll 1")         /* so that the loop is vectorised, not unrolled */
#define UNROLL _Pragma("GCC unroll 16")
#define UNROLL_4 _Pragma("GCC unroll 4")
INLINE int leading_zeros(uint64_t x) { return x ? __builtin_clzll(x) : 64; }
#else
#define RESTRICT __restrict
#define INLINE static __forceinline
#define SEPARATE static
#define KEEP_LOOP
#define UNROLL
#define UNROLL_4
INLINE int leading_zeros(uint64_t x)
{
    int count = 0, width;
    if (!x) return 64;
    for (width = 32; width; width >>= 1)
        if (!(x >> (64 - width))) {
            count += width;
            x <<= width;
        }
    return count;
}
#endif

/* x must not be zero. */
INLINE int trailing_zeros(uint64_t x) { return 63 - leading_zeros(x & (0 - x)); }

#endif
