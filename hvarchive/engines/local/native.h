/* The engine's C++ half, as the Cython half sees it. The vector code behind it is compiled once
 * for each kind of processor. */
#pragma once
#include <math.h>
#include <stdint.h>
#include <stdlib.h>

#include <algorithm>
#include <new>
#include <vector>

#include "../ranking.h"

#define LANES 16

/* A limit is padded with zeros to whole vectors. */
static inline int limit_width(int axes) { return (axes + 3) & ~3; }

static inline int first_lane(unsigned mask) { return __builtin_ctz(mask); }

enum { FEWEST_REGION_AXES = 4, MOST_REGION_AXES = 8 };

/* The region that a point alone dominates, with four to eight objectives. */
struct Region {
    /* Its volume lies between these, after `narrow`. */
    double lower = 0, upper = 0;
    int64_t work = 0;

    virtual ~Region() {}

    /* The point must strictly beat the reference, and the limits must outlive their use here. */
    virtual void begin(const double *point, const double *reference, const double *limits,
                       int count) = 0;

    /* Find the volume as a double-double, or return false if it may underflow or overflow. */
    virtual bool measure(double *high, double *low) = 0;

    /* Narrow the bounds until `lower` passes `enough`, `upper` is below `too_little`, or they
     * differ by the share `tolerance` of `lower`. It may give up before that. */
    virtual void narrow(double enough, double too_little, double tolerance) = 0;

    /* Copy the heaviest cells of the last `narrow` into a cache, which `realloc` owns. */
    virtual void fill_cache(void **cache, int most_cells) = 0;

    /* Return a lower bound on the volume outside the apex's cone, from the cache of the member at
     * `point`. The first stops reading at `enough`, and the second changes the cache. */
    virtual double outside_cone(const void *cache, const double *point, const double *apex,
                                double enough) = 0;
    virtual double subtract_cone(void *cache, const double *point, const double *apex) = 0;
};

#define VECTOR_CODE "../../engines/local/vector_code.h"
#include "../../geometry/simd/targets.h"

#define new_region(axes) ON_THIS_PROCESSOR(make_region(axes))

/* Where the caller's number of axes is a constant, this picks unrolled code at no cost. */
#define FOR_AXES(call, axes, ...)                                                              \
    (axes == 3   ? call(3, __VA_ARGS__) : axes == 4 ? call(4, __VA_ARGS__)                     \
     : axes == 5 ? call(5, __VA_ARGS__) : axes == 6 ? call(6, __VA_ARGS__)                     \
     : axes == 7 ? call(7, __VA_ARGS__) : axes == 8 ? call(8, __VA_ARGS__) : call(0, __VA_ARGS__))
#define ON_LANES(AXES, name, axes, mask, ...)                                      \
    (mask >> 12 == 0 ? ON_THIS_PROCESSOR(name<AXES, 12>(axes, mask, __VA_ARGS__)) \
                     : ON_THIS_PROCESSOR(name<AXES, LANES>(axes, mask, __VA_ARGS__)))
#define ON_LIMITS(AXES, name, ...) ON_THIS_PROCESSOR(name<AXES>(__VA_ARGS__))

/* These are explained in lanes.h. */
INLINE unsigned lanes_uncovered(int axes, const double *rows, const double *limits, int count,
                                unsigned mask) {
    return FOR_AXES(ON_LANES, axes, uncovered, axes, mask, rows, limits, count);
}

INLINE unsigned lanes_uncovered_below(int axes, const double *rows, const double *upper,
                                      const double *limits, int count, unsigned mask) {
    return FOR_AXES(ON_LANES, axes, uncovered_below, axes, mask, rows, upper, limits, count);
}

INLINE unsigned lanes_distances(int axes, const double *rows, const double *point,
                                const double *weights, double shortfall, float *distances,
                                unsigned mask) {
    return FOR_AXES(ON_LANES, axes, distances_to, axes, mask, rows, point, weights, shortfall,
                    distances);
}

INLINE int drop_covered(int axes, double *limits, int64_t *tags, int count, const double *limit) {
    return FOR_AXES(ON_LIMITS, axes, drop, axes, limits, tags, count, limit);
}

#define nearest_lane(...) ON_THIS_PROCESSOR(nearest(__VA_ARGS__))
#define lane_before(...) ON_THIS_PROCESSOR(before(__VA_ARGS__))
#define lanes_least(...) portable::least(__VA_ARGS__)
