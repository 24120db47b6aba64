/* The loops for any processor, and the test of which others it can run. */
#include <math.h>
#include <string.h>

#include "loops.h"

#define VECTOR_BITS 0
#define PATH_NAME "portable"
#include "table.h"

const loops *portable_loops(void) { return &table_of_loops; }

#if X86_PATHS
extern const loops *const avx2_table, *const avx512_table;

#ifdef _WIN32
#include <intrin.h>

/* Tell whether the processor has these bits of leaf 7, and the system saves these registers. */
#ifdef __GNUC__
__attribute__((target("xsave")))
#endif
static int supports(unsigned features, unsigned registers)
{
    int top[4], first[4], seventh[4];
    __cpuidex(top, 0, 0), __cpuidex(first, 1, 0), __cpuidex(seventh, 7, 0);
    return top[0] >= 7 && first[2] >> 27 & 1 && (_xgetbv(0) & registers) == registers &&
           ((unsigned)seventh[1] & features) == features;
}
#define HAS_AVX2 supports(0x128, 0x06)        /* BMI1, AVX2, BMI2 */
#define HAS_AVX512 supports(0xd0030128, 0xe6) /* and F, DQ, CD, BW, VL */
#else
#define HAS_AVX2 (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2"))
#define HAS_AVX512 (__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512cd"))
#endif

const loops *avx2_loops(void) { return HAS_AVX2 ? avx2_table : NULL; }
const loops *avx512_loops(void) { return HAS_AVX512 ? avx512_table : NULL; }
#else
const loops *avx2_loops(void) { return NULL; }
const loops *avx512_loops(void) { return NULL; }
#endif
