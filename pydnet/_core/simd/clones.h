/* KERNEL marks a loop that is compiled for AVX2 too, where the loader can choose. */
#ifndef PYDNET_CLONES_H
#define PYDNET_CLONES_H

#include <stdlib.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__) && \
    !defined(__SANITIZE_ADDRESS__)
#define KERNEL __attribute__((target_clones("avx2", "default"))) static
#elif defined(_MSC_VER)
#define KERNEL __declspec(noinline) static
#else
#define KERNEL __attribute__((noinline)) static
#endif

#endif
