/* Comparisons over the 16 lanes of a tree node, one axis at a time.
 * SSE2 is part of every x86-64 processor. Elsewhere the plain loops serve. */
#pragma once
#include <math.h>
#include <stdint.h>
#include <string.h>

#define LANES 16
/* A lane's distance is a float whose lowest bits are replaced by the lane's number. */
#define NEAREST 1e-30f
#define FARTHEST 1e30f

static inline int first_lane(unsigned mask) { return __builtin_ctz(mask); }

#if defined(__SSE2__) && !defined(HVARCHIVE_PLAIN_LANES)
#include <emmintrin.h>

#define PAIR(compare, row, bound, at) _mm_castpd_ps(compare(_mm_loadu_pd((row) + (at)), bound))
#define QUAD(compare, row, bound, at)                                                  \
    _mm_castps_si128(_mm_shuffle_ps(PAIR(compare, row, bound, at),                     \
                                    PAIR(compare, row, bound, (at) + 2), 0x88))
#define HALF(compare, row, bound, at) \
    _mm_packs_epi32(QUAD(compare, row, bound, at), QUAD(compare, row, bound, (at) + 4))
#define MASK(compare, row, bound) \
    _mm_movemask_epi8(_mm_packs_epi16(HALF(compare, row, bound, 0), HALF(compare, row, bound, 8)))

static inline unsigned lanes_below(const double *row, double bound) {
    __m128d bounds = _mm_set1_pd(bound);
    return MASK(_mm_cmplt_pd, row, bounds);
}

static inline unsigned lanes_at_most(const double *row, double bound) {
    __m128d bounds = _mm_set1_pd(bound);
    return MASK(_mm_cmple_pd, row, bounds);
}

static inline double lanes_least(const double *row) {
    __m128d least = _mm_loadu_pd(row);
    for (int at = 2; at < LANES; at += 2) least = _mm_min_pd(least, _mm_loadu_pd(row + at));
    return _mm_cvtsd_f64(_mm_min_sd(least, _mm_unpackhi_pd(least, least)));
}

static inline void lanes_distances(const double *rows, const double *point, const double *weights,
                                   int axes, float *distances) {
    for (int at = 0; at < LANES; at += 4) {
        __m128d low = _mm_setzero_pd(), high = low, zero = low;
        for (int axis = 0; axis < axes; axis++) {
            const double *row = rows + axis * LANES + at;
            __m128d from = _mm_set1_pd(point[axis]), weight = _mm_set1_pd(weights[axis]);
            __m128d first = _mm_max_pd(_mm_sub_pd(_mm_loadu_pd(row), from), zero);
            __m128d second = _mm_max_pd(_mm_sub_pd(_mm_loadu_pd(row + 2), from), zero);
            low = _mm_add_pd(low, _mm_mul_pd(first, weight));
            high = _mm_add_pd(high, _mm_mul_pd(second, weight));
        }
        __m128 sums = _mm_movelh_ps(_mm_cvtpd_ps(low), _mm_cvtpd_ps(high));
        sums = _mm_max_ps(_mm_min_ps(sums, _mm_set1_ps(FARTHEST)), _mm_set1_ps(NEAREST));
        __m128i bits = _mm_and_si128(_mm_castps_si128(sums), _mm_set1_epi32(-LANES));
        bits = _mm_or_si128(bits, _mm_setr_epi32(at, at + 1, at + 2, at + 3));
        _mm_storeu_ps(distances + at, _mm_castsi128_ps(bits));
    }
}

static inline int nearest_lane(const float *distances, unsigned mask) {
    __m128i masks = _mm_set1_epi32(mask);
    __m128 least = _mm_set1_ps(INFINITY);
    for (int at = 0; at < LANES; at += 4) {
        __m128i bits = _mm_setr_epi32(1 << at, 2 << at, 4 << at, 8 << at);
        __m128i absent = _mm_cmpeq_epi32(_mm_and_si128(masks, bits), _mm_setzero_si128());
        /* An absent lane becomes NaN, and the minimum then takes its second operand. */
        least = _mm_min_ps(_mm_or_ps(_mm_loadu_ps(distances + at), _mm_castsi128_ps(absent)), least);
    }
    least = _mm_min_ps(least, _mm_movehl_ps(least, least));
    least = _mm_min_ss(least, _mm_shuffle_ps(least, least, 1));
    return _mm_cvtsi128_si32(_mm_castps_si128(least)) & (LANES - 1);
}

#else

static inline unsigned lanes_below(const double *row, double bound) {
    unsigned mask = 0;
    for (int lane = 0; lane < LANES; lane++) mask |= (unsigned)(row[lane] < bound) << lane;
    return mask;
}

static inline unsigned lanes_at_most(const double *row, double bound) {
    unsigned mask = 0;
    for (int lane = 0; lane < LANES; lane++) mask |= (unsigned)(row[lane] <= bound) << lane;
    return mask;
}

static inline double lanes_least(const double *row) {
    double least = row[0];
    for (int lane = 1; lane < LANES; lane++) least = row[lane] < least ? row[lane] : least;
    return least;
}

static inline void lanes_distances(const double *rows, const double *point, const double *weights,
                                   int axes, float *distances) {
    for (int lane = 0; lane < LANES; lane++) {
        double sum = 0;
        for (int axis = 0; axis < axes; axis++) {
            double excess = rows[axis * LANES + lane] - point[axis];
            sum += (excess > 0 ? excess : 0) * weights[axis];
        }
        distances[lane] = sum < FARTHEST ? (float)sum : FARTHEST;
    }
}

static inline int nearest_lane(const float *distances, unsigned mask) {
    int nearest = first_lane(mask);
    for (mask &= mask - 1; mask; mask &= mask - 1)
        if (distances[first_lane(mask)] < distances[nearest]) nearest = first_lane(mask);
    return nearest;
}

#endif

/* The lane with the greatest value that is at most `bound`, or -1. */
static inline int lane_before(const double *row, double bound) {
#if defined(__SSE2__) && !defined(HVARCHIVE_PLAIN_LANES)
    __m128d bounds = _mm_set1_pd(bound), even = _mm_set1_pd(-INFINITY), odd = even;
    for (int at = 0; at < LANES; at += 4) {
        __m128d first = _mm_loadu_pd(row + at), second = _mm_loadu_pd(row + at + 2);
        even = _mm_max_pd(_mm_or_pd(first, _mm_cmpgt_pd(first, bounds)), even);
        odd = _mm_max_pd(_mm_or_pd(second, _mm_cmpgt_pd(second, bounds)), odd);
    }
    __m128d best = _mm_max_pd(even, odd);
    best = _mm_max_pd(best, _mm_shuffle_pd(best, best, 1));
    unsigned mask = MASK(_mm_cmpeq_pd, row, best);
    return mask ? first_lane(mask) : -1;
#else
    int best = -1;
    for (int lane = 0; lane < LANES; lane++)
        if (row[lane] <= bound && (best < 0 || row[lane] > row[best])) best = lane;
    return best;
#endif
}
