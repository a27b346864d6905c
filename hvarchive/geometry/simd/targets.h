/* Compiles a kernel's vector code once for each kind of processor.
 *
 * Define VECTOR_CODE as the header to compile, and include this file. The code lands in the
 * namespace `portable`, on the 16-byte vectors that every processor has, and on x86-64 also in
 * `avx2`, on 32-byte vectors. ON_THIS_PROCESSOR(call) picks between them at run time.
 *
 * Two macros are for testing. HVARCHIVE_PLAIN_LANES leaves out `avx2`, and HVARCHIVE_NO_INTRINSICS
 * also leaves out every instruction that is named for one processor. */
#pragma once
#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(HVARCHIVE_NO_INTRINSICS)
#elif defined(__x86_64__)
#define USE_SSE2
#include <immintrin.h>
#elif defined(__aarch64__)
#define USE_NEON
#include <arm_neon.h>
#endif

#define INLINE static inline __attribute__((always_inline))
#define INLINE_METHOD inline __attribute__((always_inline))

#ifdef __clang__
#define SHUFFLE(Mask, values, ...) __builtin_shufflevector(values, values, __VA_ARGS__)
#else
#define SHUFFLE(Mask, values, ...) __builtin_shuffle(values, Mask{__VA_ARGS__})
#endif

/* The unnamed namespace keeps calls direct, and two extensions apart. */
namespace {
namespace portable {
#define VECTOR_BYTES 16
#include "vectors.h"
#include VECTOR_CODE
#undef VECTOR_BYTES
}
}

#if defined(USE_SSE2) && !defined(HVARCHIVE_PLAIN_LANES)
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2,fma")
#endif
namespace {
namespace avx2 {
#define VECTOR_BYTES 32
#include "vectors.h"
#include VECTOR_CODE
#undef VECTOR_BYTES
}
}
#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif

static const bool has_avx2 =
    (__builtin_cpu_init(), __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"));
#define ON_THIS_PROCESSOR(...) (has_avx2 ? avx2::__VA_ARGS__ : portable::__VA_ARGS__)
#else
#define ON_THIS_PROCESSOR(...) (portable::__VA_ARGS__)
#endif
