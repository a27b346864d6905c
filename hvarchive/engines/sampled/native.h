/* The sampled engine's inner loops. numpy_loops.py says what each does, and these give the same
 * bits: every rounded operation is the same, and sums are taken in the same order. */
#pragma once
#include <math.h>
#include <stdint.h>

#include <algorithm>
#include <vector>

#include "../ranking.h"

enum { MAX_AXES = 32, BLOCK_RAYS = 64 };

/* Points as columns, with `stride` values from one axis to the next. */
struct Columns {
    double *values;
    size_t stride, count;
    int axes;

    double *row(int axis) const { return values + axis * stride; }
    void read(size_t column, double *point) const {
        for (int axis = 0; axis < axes; axis++) point[axis] = row(axis)[column];
    }
    void write(size_t column, const double *point) const {
        for (int axis = 0; axis < axes; axis++) row(axis)[column] = point[axis];
    }
};

/* Quasi-random directions, as `rays.aim` makes them. */
struct Directions {
    const uint32_t *strides, *shifts;
    int first_face;
};

/* The `MemberArrays` of storage.py. The number of rays is a multiple of BLOCK_RAYS. */
struct Table {
    Columns points, uppers;
    const double *reference, *distances;
    const int64_t *ids;
    const float *slopes;
    float *lengths, *reaches;
    double *keys;
    uint8_t *outdated;
    size_t rays;
};

/* The members that `shorten_rays` changed, as they were before. */
class UndoRecord {
    struct Member {
        size_t slot;
        double key;
        float reach;
        uint8_t outdated;
    };
    std::vector<Member> members;
    std::vector<float> lengths;
    std::vector<double> uppers;

  public:
    void save(const Table &table, size_t slot) {
        const float *rays = table.lengths + slot * table.rays;
        lengths.insert(lengths.end(), rays, rays + table.rays);
        uppers.resize(uppers.size() + table.uppers.axes);
        table.uppers.read(slot, &uppers[uppers.size() - table.uppers.axes]);
        members.push_back({slot, table.keys[slot], table.reaches[slot], table.outdated[slot]});
    }

    void undo(const Table &table) const {
        for (size_t at = 0; at < members.size(); at++) {
            const size_t slot = members[at].slot;
            std::copy_n(&lengths[at * table.rays], table.rays, table.lengths + slot * table.rays);
            table.uppers.write(slot, &uppers[at * table.uppers.axes]);
            table.keys[slot] = members[at].key;
            table.reaches[slot] = members[at].reach;
            table.outdated[slot] = members[at].outdated;
        }
    }
};

/* Return the mantissa of a share of a box's volume, as boxes.py does. */
static inline double split_volume(int axes, const double *sides, double share, int *exponent) {
    double product = 1;
    int exponents = 0;
    for (int axis = 0; axis < axes; axis++) {
        *exponent = 0;
        product *= frexp(sides[axis], exponent);
        exponents += *exponent;
    }
    *exponent = 0;
    product = frexp(product * share, exponent);
    *exponent += exponents;
    return product;
}

#define VECTOR_CODE "../../engines/sampled/vector_code.h"
#include "../../geometry/simd/targets.h"

#define native_tighten(...) ON_THIS_PROCESSOR(tighten(__VA_ARGS__))
#define native_largest_overlap(...) ON_THIS_PROCESSOR(largest_overlap(__VA_ARGS__))
#define native_sample_box(...) ON_THIS_PROCESSOR(sample_box(__VA_ARGS__))
#define native_overlap_scores(...) ON_THIS_PROCESSOR(overlap_scores(__VA_ARGS__))
#define native_measure(...) ON_THIS_PROCESSOR(measure(__VA_ARGS__))
#define native_least_contributor(...) ON_THIS_PROCESSOR(least_contributor(__VA_ARGS__))
#define native_shorten_rays(...) ON_THIS_PROCESSOR(shorten_rays(__VA_ARGS__))
