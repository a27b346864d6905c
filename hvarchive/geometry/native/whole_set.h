// The three questions about a whole set, and the choice of a method for each.
//
//   objectives   hypervolume and contributions          non-dominated points
//   2            sweep_2d.h                             sweep_2d.h
//   3            sweep_3d.h                             sweep_3d.h
//   4 to 8       box_decomposition.h or pivot_split.h   maxima.h
//   9 and more   pivot_split.h                          maxima.h
//
// The hypervolume of a small set with four objectives comes from grid_4d.h or sweep_4d.h.
// The choice depends on the points alone, so a set always gets the same rounding.
#pragma once
#include <algorithm>
#include <vector>

#include "box_decomposition.h"
#include "grid_4d.h"
#include "maxima.h"
#include "pivot_split.h"
#include "points.h"
#include "sweep_2d.h"
#include "sweep_3d.h"
#include "sweep_4d.h"
#include "team.h"

namespace hvarchive {

inline void keep_inside(Subset& subset, const double* reference) {
    const Points& points = subset.points;
    if (points.axes == 4)  // Unrolled, since a small set takes little longer to measure.
        return subset.keep([&](Row row) { return all_below(points[row], reference, 4); });
    subset.keep([&](Row row) { return all_below(points[row], reference, points.axes); });
}

inline Row first_least(const Points& points) {
    return Row(std::min_element(points.values.begin(), points.values.end()) -
               points.values.begin());
}

// Boxes cost less to find than slabs, but with many objectives there are too many of them.
inline bool suits_boxes(const Points& points) {
    return points.axes <= 5 || (points.axes == 6 && points.count > 80);
}

inline double volume(Subset& subset, const double* reference, Team& team) {
    const Points& points = subset.points;
    const auto is_small_4d = [&] { return points.axes == 4 && points.count <= MOST_FOR_SWEEP_4D; };
    keep_inside(subset, reference);
    if (!is_small_4d()) thin_out(subset, team);
    if (points.count == 0) return 0;
    if (is_small_4d()) {
        double value;
        return volume_on_grid_4d(points, reference, value) ? value : volume_4d(points, reference);
    }
    if (points.axes == 1) return reference[0] - points[first_least(points)][0];
    if (points.axes == 2) return volume_2d(points, reference);
    if (points.axes == 3) return volume_3d(points, reference, team);
    // The bitmaps grow with the set, so on very large fronts the slabs win again. Below that,
    // dominated points cost the boxes less than finding them would.
    constexpr Row MOST_FOR_BOXES = 100000;
    if (points.axes > 5 || points.count > MOST_FOR_BOXES) keep_front(subset, team);
    if (!suits_boxes(points) || points.count > MOST_FOR_BOXES)
        return PivotSplit(points, reference).volume(team);
    return points.axes == 4   ? volume_by_boxes<3>(points, reference, team)
           : points.axes == 5 ? volume_by_boxes<4>(points, reference, team)
                              : volume_by_boxes<5>(points, reference, team);
}

// Splitting starts each point from all the others, so large fronts go by boxes for longer.
inline std::vector<Sum> contributions_of_front(const Points& front, const double* reference,
                                               Team& team) {
    if (front.axes == 4) return contributions_by_boxes<3>(front, reference, team);
    if (front.axes == 5) return contributions_by_boxes<4>(front, reference, team);
    if (suits_boxes(front)) return contributions_by_boxes<5>(front, reference, team);
    if (front.axes == 7 && front.count > 200)
        return contributions_by_boxes<6>(front, reference, team);
    if (front.axes == 8 && front.count > 500)
        return contributions_by_boxes<7>(front, reference, team);
    return PivotSplit(front, reference).contributions(team);
}

// Fill in the contributions, which start as zeros. Return the least of those that are not truly
// zero, or infinity if there is none.
inline double contributions(Subset& subset, const double* reference, Team& team, double* values) {
    const Points& points = subset.points;
    double least = INFINITE;
    const auto report = [&](Row row, double value) {
        values[subset.original(row)] = value;
        least = std::min(least, value);
    };
    keep_inside(subset, reference);
    thin_out(subset, team);
    if (points.count == 0) return least;
    if (points.axes == 1) {
        const Row best = first_least(points);
        if (std::count(points.values.begin(), points.values.end(), points[best][0]) == 1)
            report(best, reference[0] - points[best][0]);
    } else if (points.axes == 2) {
        contributions_2d(points, reference, report);
    } else if (points.axes == 3) {
        contributions_3d(points, reference, team, report);
    } else {
        const std::vector<Standing> standings = keep_front(subset, team);
        const std::vector<Sum> sums = contributions_of_front(points, reference, team);
        for (Row row = 0; row < points.count; row++)
            if (standings[row] == Standing::UNIQUE) report(row, sums[row].value);
    }
    return least;
}

// Mark the non-dominated points, and the first of equal ones. The marks start as false.
inline void mark_maxima(Subset& subset, Team& team, bool* marks) {
    const Points& points = subset.points;
    const auto mark = [&](Row row) { marks[subset.original(row)] = true; };
    thin_out(subset, team);
    if (points.axes == 1) {
        mark(first_least(points));
    } else if (points.axes == 2) {
        along_front_2d(points, [&](Row row, bool) { mark(row); });
    } else if (points.axes == 3) {
        along_front_3d(points, team, mark);
    } else {
        keep_front(subset, team);
        for (Row row = 0; row < points.count; row++) mark(row);
    }
}

}  // namespace hvarchive
