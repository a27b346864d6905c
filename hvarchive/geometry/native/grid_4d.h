// The hypervolume of a set with four objectives, three of which take only a few values, as whole
// numbers and grids of weights do. Those three span a grid, and the volume stands on its cells.
#pragma once
#include <algorithm>
#include <cstdint>
#include <cstring>
#include <vector>

#include "buffer.h"
#include "points.h"
#include "summation.h"

namespace hvarchive {

// The distinct values on one axis, if they are few.
class Levels {
public:
    static constexpr int MOST = 32;

    // Return false if there are too many.
    bool read(const Points& points, int axis, double reference) {
        places_.resize(points.count);
        std::memset(is_taken_, 0, sizeof is_taken_);
        count_ = 0;
        std::uint8_t taken[MOST];
        for (Row row = 0; row < points.count; row++) {
            const double value = points[row][axis];
            std::uint8_t place = hash(value);
            while (is_taken_[place] && values_[place] != value) place++;
            if (!is_taken_[place]) {
                if (count_ == MOST) return false;
                is_taken_[taken[count_++] = place] = true;
                values_[place] = value;
            }
            places_[row] = place;
        }
        std::sort(taken, taken + count_, [&](int a, int b) { return values_[a] < values_[b]; });
        for (int level = 0; level < count_; level++) {
            const double next = level + 1 < count_ ? values_[taken[level + 1]] : reference;
            widths_[level] = next - values_[taken[level]];
            levels_[taken[level]] = std::uint8_t(level);
        }
        return true;
    }

    int count() const { return count_; }
    int of(Row row) const { return levels_[places_[row]]; }
    double width(int level) const { return widths_[level]; }

private:
    // The two zeros may become two levels, with no width between them.
    static std::uint8_t hash(double value) {
        std::uint64_t bits;
        std::memcpy(&bits, &value, sizeof bits);
        return std::uint8_t((bits ^ bits >> 32) * 0x9E3779B97F4A7C15u >> 56);
    }

    // A hash table, and each row's place in it.
    bool is_taken_[256];
    double values_[256];
    std::uint8_t levels_[256];
    Buffer<std::uint8_t> places_;
    double widths_[MOST];
    int count_ = 0;
};

// Return false if the points lie on no small grid. They must all be below the reference.
inline bool volume_on_grid_4d(const Points& points, const double* reference, double& volume) {
    constexpr Row CELLS_PER_POINT = 32;
    if (points.count <= Levels::MOST) return false;
    Levels levels[3];
    int upright = 3;
    for (int axis = 0, found = 0; found < 3; axis++) {
        if (levels[found].read(points, axis, reference[axis]))
            found++;
        else if (upright == 3 && axis < 3)
            upright = axis;
        else
            return false;
    }
    const Levels &layers = levels[0], &rows = levels[1], &columns = levels[2];
    const std::size_t row_size = columns.count(), layer_size = rows.count() * row_size;
    if (layers.count() * layer_size > CELLS_PER_POINT * points.count) return false;

    // Each cell has the height of the tallest box that starts at or before it on all three axes.
    std::vector<double> table((layers.count() + 1) * layer_size);
    double* cell = table.data() + layer_size;
    for (Row row = 0; row < points.count; row++) {
        double& height =
            cell[layers.of(row) * layer_size + rows.of(row) * row_size + columns.of(row)];
        height = std::max(height, reference[upright] - points[row][upright]);
    }
    Sum sum;
    for (int layer = 0; layer < layers.count(); layer++) {
        const double* row_before = table.data();
        for (int row = 0; row < rows.count(); row++, row_before = cell, cell += row_size) {
            const double* layer_before = cell - layer_size;
            double height = 0, area = 0;
            for (std::size_t column = 0; column < row_size; column++) {
                const double beside = std::max(row_before[column], layer_before[column]);
                cell[column] = height = std::max(height, std::max(cell[column], beside));
                area += height * columns.width(int(column));
            }
            sum.add(area * rows.width(row) * layers.width(layer));
        }
    }
    volume = sum.value;
    return true;
}

}  // namespace hvarchive
