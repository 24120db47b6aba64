/* The loops for AVX-512. */
#include <math.h>
#include <string.h>

#include "loops.h"

#if X86_PATHS
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,avx512cd,bmi2,lzcnt"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx512f,avx512dq,avx512cd,bmi2,lzcnt,prefer-vector-width=512")
#endif

#define VECTOR_BITS 512
#define PATH_NAME "avx512"
#include "table.h"

#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif
#endif

const loops *avx512_loops(void)
{
#if X86_PATHS
    if (__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512cd"))
        return &table_of_loops;
#endif
    return NULL;
}
