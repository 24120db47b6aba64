/* The loops for AVX2. */
#include <math.h>
#include <string.h>

#include "loops.h"

#if X86_PATHS
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,bmi2,lzcnt"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2,bmi2,lzcnt")
#endif

#define VECTOR_BITS 256
#define PATH_NAME "avx2"
#include "table.h"

#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif
#endif

const loops *avx2_loops(void)
{
#if X86_PATHS
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2")) return &table_of_loops;
#endif
    return NULL;
}
