/* Fixed random numbers, and a digest of results. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

static uint64_t state = 1, digest = 1;

static uint64_t next(void)
{
    state = state * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return state ^ state >> 32;
}

static void draw(double *out, size_t count)
{
    for (size_t k = 0; k < count; k++) out[k] = ldexp((double)(next() >> 11), -53);
}

static void take(const void *data, size_t bytes)
{
    for (size_t k = 0; k < bytes; k++)
        digest = (digest ^ ((const unsigned char *)data)[k]) * UINT64_C(1099511628211);
}
