/* The loops for AVX-512. */
#include <math.h>
#include <string.h>

#include "loops.h"

#if X86_PATHS
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,avx512cd,bmi2,lzcnt"))), apply_to = function)
#elif defined(__GNUC__) /* MSVC gets a flag from setup.py */
#pragma GCC push_options
#pragma GCC target("avx512f,avx512dq,avx512cd,bmi2,lzcnt,prefer-vector-width=512")
#endif

#define VECTOR_BITS 512
#define PATH_NAME "avx512"
#include "table.h"

#ifdef __clang__
#pragma clang attribute pop
#elif defined(__GNUC__)
#pragma GCC pop_options
#endif

const loops *const avx512_table = &table_of_loops;
#endif
