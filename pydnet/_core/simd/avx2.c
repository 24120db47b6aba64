/* The loops for AVX2. */
#include <math.h>
#include <string.h>

#include "loops.h"

#if X86_PATHS
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,bmi2,lzcnt"))), apply_to = function)
#elif defined(__GNUC__) /* MSVC gets a flag from setup.py */
#pragma GCC push_options
#pragma GCC target("avx2,bmi2,lzcnt")
#endif

#define VECTOR_BITS 256
#define PATH_NAME "avx2"
#include "table.h"

#ifdef __clang__
#pragma clang attribute pop
#elif defined(__GNUC__)
#pragma GCC pop_options
#endif

const loops *const avx2_table = &table_of_loops;
#endif
