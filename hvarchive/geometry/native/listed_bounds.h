// The loop of sweep_4d.h. It is compiled once for each kind of processor, so it has no include
// guard, and it rounds alike on all of them.
//
// Among equal values, that of the later point counts as the less. That puts the points in general
// position, so a slice of n points has at most 2n + 1 bounds.

using hvarchive::INFINITE;
using hvarchive::Row;
using hvarchive::SweptPoint;

// A local upper bound: for each axis, the offset in bytes of the point that defines it there.
typedef std::uint32_t Bound __attribute__((vector_size(16)));

INLINE const SweptPoint& point_at(const SweptPoint* points, std::size_t offset) {
    return *reinterpret_cast<const SweptPoint*>(reinterpret_cast<const char*>(points) + offset);
}

enum { BLOCK = 64, SLOTS = (2 * hvarchive::MOST_FOR_SWEEP_4D / BLOCK + 2) * BLOCK };

// The tables have fixed sizes so that one register addresses them all.
struct BoundTables {
    float corners[3][SLOTS];  // Rough values. The first is NaN in a vacant slot.
    Bound bounds[SLOTS], newborn[SLOTS];
    Row vacancies[SLOTS], hits[SLOTS];
};

// The bounds of the current slice.
class BoundList {
public:
    INLINE_METHOD BoundList(BoundTables& tables, const SweptPoint* points, Bound root)
        : tables_(tables), points_(points), vacancy_(tables.vacancies), born_(tables.newborn) {
        *born_++ = root;
    }

    // Note the slots whose bounds may lie above a point, and return the end of those hits.
    INLINE_METHOD const Row* find_above(const SweptPoint& point) {
        const float x = point.rough[0], y = point.rough[1], z = point.rough[2];
        const Floats wide[3] = {broadcast(x), broadcast(y), broadcast(z)};
        Row* hit = tables_.hits;
        for (Row block = 0; block < slots_; block += BLOCK) {
            std::uint64_t bits = above(block, wide) | above(block + BLOCK / 2, wide) << BLOCK / 2;
            for (; bits; bits &= bits - 1) *hit++ = block + __builtin_ctzll(bits);
        }
        // The last point's children are listed only now, so that the search need not wait for them.
        while (__builtin_expect(vacancy_ - tables_.vacancies < born_ - tables_.newborn, 0))
            add_block();
        for (const Bound* bound = tables_.newborn; bound < born_; bound++) {
            const std::size_t slot = *hit = *--vacancy_;
            float corner[3];
            for (int axis = 0; axis < 3; axis++)
                corner[axis] = point_at(points_, (*bound)[axis]).rough[axis];
            for (int axis = 0; axis < 3; axis++) tables_.corners[axis][slot] = corner[axis];
            tables_.bounds[slot] = *bound;
            hit += (x <= corner[0]) & (y <= corner[1]) & (z <= corner[2]);
        }
        born_ = tables_.newborn;
        return hit;
    }

    // If the point is below the bound, replace that by its children, and add the part of its box
    // that lies beyond the point.
    INLINE_METHOD void end_by(std::uint32_t offset, std::size_t slot, double& area) {
        enum { PARTS = 4 / DOUBLES };
        // On each axis a box starts at the defining points of the axes before it.
        static const double AFTER_FIRST[4] = {-INFINITE, INFINITE, INFINITE, -INFINITE},
                            AFTER_SECOND[4] = {-INFINITE, -INFINITE, INFINITE, -INFINITE};
        const Bound& bound = tables_.bounds[slot];
        DoubleMask is_outside[PARTS], has_child[PARTS];
        Doubles sides[PARTS];
        for (int part = 0, at = 0; part < PARTS; part++, at += DOUBLES) {
            const Doubles point = load(point_at(points_, offset).values + at),
                          a = load(point_at(points_, bound[0]).values + at),
                          b = load(point_at(points_, bound[1]).values + at),
                          c = load(point_at(points_, bound[2]).values + at);
            const Doubles both = greater(a, b), upper = greater(both, c);
            const Doubles middle = greater(lesser(a, b), lesser(both, c));
            const Doubles lower =
                greater(lesser(a, load(AFTER_FIRST + at)), lesser(both, load(AFTER_SECOND + at)));
            is_outside[part] = is_below(upper, point);
            has_child[part] = is_below(middle, point);
            sides[part] = upper - greater(point, lower);
        }
        if (bits_of(is_outside) & 7) return;
        area += sides[0][0] * sides[0][1] * sides[2 / DOUBLES][2 % DOUBLES];
        // Every child is written, and only the true ones are kept: a branch would be a coin toss.
        const std::size_t axes = bits_of(has_child);
        const Bound parent = bound;
        for (int axis = 0; axis < 3; axis++) {
            *born_ = Bound{0, 1, 2, 3} == std::uint32_t(axis) ? Bound{} + offset : parent;
            born_ += axes >> axis & 1;
        }
        tables_.corners[0][slot] = NAN;
        *vacancy_++ = Row(slot);
    }

private:
    // One bit for each slot of half a block.
    INLINE_METHOD std::uint64_t above(std::size_t first, const Floats (&point)[3]) const {
        FloatMask masks[BLOCK / 2 / FLOATS];
        for (int part = 0; part < BLOCK / 2 / FLOATS; part++) {
            const std::size_t at = first + part * FLOATS;
            masks[part] = (point[0] <= load(tables_.corners[0] + at)) &
                          (point[1] <= load(tables_.corners[1] + at)) &
                          (point[2] <= load(tables_.corners[2] + at));
        }
        return bits_of(masks);
    }

    // The new slots are taken last, so that the list stays dense.
    INLINE_METHOD void add_block() {
        memmove(tables_.vacancies + BLOCK, tables_.vacancies,
                (vacancy_ - tables_.vacancies) * sizeof(Row));
        for (Row at = 0; at < BLOCK; at++) {
            tables_.vacancies[at] = slots_ + BLOCK - 1 - at;
            for (int axis = 0; axis < 3; axis++) tables_.corners[axis][slots_ + at] = NAN;
        }
        vacancy_ += BLOCK;
        slots_ += BLOCK;
    }

    BoundTables& tables_;
    const SweptPoint* points_;
    Row* vacancy_;
    Bound* born_;
    Row slots_ = 0;
};

// The points are in the order of the sweep, and the three sentinels follow them.
static double volume_by_listed_bounds(const SweptPoint* points, Row count, double last_level) {
    const std::uint32_t size = sizeof(SweptPoint), end = count * size;
    const std::unique_ptr<BoundTables> tables(new BoundTables);
    BoundList list(*tables, points, Bound{end, end + size, end + 2 * size, 0});
    hvarchive::Sum volume;
    for (std::uint32_t offset = 0; offset < end; offset += size) {
        const SweptPoint& point = point_at(points, offset);
        const Row *hit = tables->hits, *const last = list.find_above(point);
        while (hit < last) {
            // A few terms may be added plainly.
            double area = 0;
            for (const Row* stop = hit + std::min<std::ptrdiff_t>(last - hit, 16); hit < stop;)
                list.end_by(offset, *hit++, area);
            volume.add(area * (last_level - point.values[3]));
        }
    }
    return volume.value;
}
