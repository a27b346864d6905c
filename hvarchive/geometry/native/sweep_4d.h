// The hypervolume of a small set with four objectives. It adds up the boxes that
// box_decomposition.h describes, but keeps a list of the slice's local upper bounds, and tests them
// all against each point. That takes O(n²) vector instructions, and saves ranking the points.
#pragma once
#include <algorithm>
#include <cstdint>
#include <memory>

#include "buffer.h"
#include "points.h"
#include "sorting.h"
#include "summation.h"

namespace hvarchive {

constexpr Row MOST_FOR_SWEEP_4D = 1000;

// A point, or a sentinel that stands for the reference on one axis of the slice.
struct SweptPoint {
    double values[4];  // The last is the level at which the sweep meets it.
    float rough[4];    // Images of the first three that keep their order, but may tie.
};

}  // namespace hvarchive

#define VECTOR_CODE "../native/listed_bounds.h"
#include "../simd/targets.h"

namespace hvarchive {

// A point that leads another on the swept axis alone is hidden by it in the slice. So the axis on
// which that happens most often in a sample keeps the list short.
inline int best_axis_to_sweep(const Points& points) {
    constexpr Row PAIRS = 32;
    // For each set of axes on which a point leads, the axis that stands alone, or else 4.
    static const int LONE_AXIS[16] = {4, 0, 1, 4, 2, 4, 4, 3, 3, 4, 4, 2, 4, 1, 0, 4};
    int votes[5] = {};
    const Row half = points.count / 2;
    for (Row row = 0; row < half; row += half / PAIRS + 1) {
        unsigned leads = 0;
        for (int axis = 0; axis < 4; axis++)
            leads |= unsigned(points[row][axis] < points[row + half][axis]) << axis;
        votes[LONE_AXIS[leads]]++;
    }
    return int(std::max_element(votes, votes + 4) - votes);
}

// All points must lie below the reference. Dominated and repeated ones do no harm.
inline double volume_4d(const Points& points, const double* reference) {
    const int swept = best_axis_to_sweep(points);
    const int x = (swept + 1) % 4, y = (swept + 2) % 4, z = (swept + 3) % 4;
    const double* const values = points[0];
    Buffer<Keyed> order(points.count);
    Sorter().sort(
        points.count,
        [=](Row row) {
            return Keyed{values[4 * row + swept], row};
        },
        order.data());
    const auto point_at = [&](Row place) { return values + 4 * order[place].row; };

    // While each point hides the one before, a slice is a single box. On a curve it may stay so.
    Sum volume;
    Row first = 0;
    for (; first + 1 < points.count; first++) {
        const double *point = point_at(first), *next = point_at(first + 1);
        if (next[x] > point[x] || next[y] > point[y] || next[z] > point[z]) break;
        volume.add((reference[x] - point[x]) * (reference[y] - point[y]) *
                   (reference[z] - point[z]) * (next[swept] - point[swept]));
    }

    // Floats tell values apart best near zero, and have a small range.
    const Row count = points.count - first;
    const int axes[4] = {x, y, z, swept};
    double origin[4], scale[4];
    for (int axis = 0; axis < 4; axis++) {
        origin[axis] = values[axes[axis]];
        scale[axis] = std::min(1 / (reference[axes[axis]] - origin[axis]), 1e200);
    }
    Buffer<SweptPoint> rest(count + 3);
    for (Row place = 0; place < count; place++) {
        const double* point = point_at(first + place);
        const double turned[4] = {point[x], point[y], point[z], point[swept]};
        for (int axis = 0; axis < 4; axis++) {
            rest[place].values[axis] = turned[axis];
            rest[place].rough[axis] = float((turned[axis] - origin[axis]) * scale[axis]);
        }
    }
    for (int axis = 0; axis < 3; axis++) {
        SweptPoint& sentinel = rest[count + axis] = {{-INFINITE, -INFINITE, -INFINITE, 0}, {}};
        sentinel.values[axis] = reference[axes[axis]];
        sentinel.rough[axis] = INFINITY;
    }
    volume.add(ON_THIS_PROCESSOR(volume_by_listed_bounds(rest.data(), count, reference[swept])));
    return volume.value;
}

}  // namespace hvarchive
