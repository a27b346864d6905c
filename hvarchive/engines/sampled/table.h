/* The loops over the members' own rays. */

static std::vector<float> target_sums_of(const Table &table) {
    std::vector<float> sums(table.rays);
    sum_targets(table.points.axes, table.slopes, table.rays, table.rays, sums.data());
    return sums;
}

/* Work out the reach and the key of a member whose rays have changed. */
static void summarise(const Table &table, size_t slot, const float *target_sums) {
    const int axes = table.points.axes;
    const float *lengths = table.lengths + slot * table.rays;
    double shares[BLOCK_RAYS], sides[MAX_AXES], sum = 0;
    for (size_t start = 0; start < table.rays; start += BLOCK_RAYS) {
        find_shares(axes, lengths + start, shares);
        for (double share : shares) sum += share;
    }
    for (int axis = 0; axis < axes; axis++)
        sides[axis] = table.uppers.row(axis)[slot] - table.points.row(axis)[slot];
    int exponent;
    double mantissa = split_volume(axes, sides, sum / table.rays, &exponent);
    table.keys[slot] = mantissa > 0 ? exponent + 2 * mantissa - 2 : -INFINITY;
    table.reaches[slot] = reach(lengths, target_sums, table.rays);
}

static void measure(const Table &table, size_t slot) {
    double lower[MAX_AXES], upper[MAX_AXES];
    std::vector<size_t> others;
    table.points.read(slot, lower);
    std::copy_n(table.reference, table.points.axes, upper);
    tighten(lower, upper, table.points, slot, &others);
    const Corners corners(lower, upper, table.points, &others, table.rays);
    const std::vector<float> target_sums = target_sums_of(table);
    for (size_t start = 0; start < table.rays; start += BLOCK_RAYS)
        corners.cast(table.slopes + start, table.lengths + slot * table.rays + start);
    table.uppers.write(slot, upper);
    table.outdated[slot] = false;
    summarise(table, slot, target_sums.data());
}

/* Return the slot of the least contributor, or -1 after measuring one that might have been it.
 * The caller asks again, and so can answer an interrupt in between. */
static int64_t least_contributor(const Table &table, const uint8_t *eligible) {
    double least = INFINITY;
    for (size_t slot = 0; slot < table.points.count; slot++)
        if (eligible[slot] && table.keys[slot] < least) least = table.keys[slot];
    int64_t newest = -1;
    for (size_t slot = 0; slot < table.points.count; slot++) {
        if (table.keys[slot] != least || !eligible[slot]) continue;
        if (table.outdated[slot]) {
            measure(table, slot);
            return -1;
        }
        if (newest < 0 || table.ids[slot] > table.ids[newest]) newest = slot;
    }
    return newest;
}

/* A member whose box loses a whole slab must be measured again. */
static void forget(const Table &table, size_t slot) {
    for (int axis = 0; axis < table.points.axes; axis++) table.uppers.row(axis)[slot] = -INFINITY;
    table.keys[slot] = -INFINITY;
    table.outdated[slot] = table.distances[slot] < 0;
}

static void shorten_rays(const Table &table, const double *point, UndoRecord *changes) {
    const std::vector<float> target_sums = target_sums_of(table);
    std::vector<float> shortened(table.rays);
    const int axes = table.points.axes;
    for (size_t slot = 0; slot < table.points.count; slot++) {
        bool reaches = true;
        for (int axis = 0; axis < axes; axis++)
            reaches &= point[axis] < table.uppers.row(axis)[slot];
        if (!reaches) continue;
        Coordinate corner[MAX_AXES];
        int size = 0, axes_above = 0;
        float sum = 0;
        for (int axis = 0; axis < axes; axis++) {
            const double lower = table.points.row(axis)[slot];
            float value = in_unit_cube(point[axis], lower, table.uppers.row(axis)[slot]);
            corner[size] = {value, (unsigned)(axis * table.rays)};
            size += value > 0;
            axes_above += point[axis] > lower;
            sum += value;
        }
        if (axes_above == 1) {
            changes->save(table, slot);
            forget(table, slot);
        } else if (sum < table.reaches[slot]) {
            float *lengths = table.lengths + slot * table.rays;
            for (size_t ray = 0; ray < table.rays; ray += BLOCK_RAYS)
                shorten_block(corner, size, table.slopes + ray, lengths + ray, &shortened[ray]);
            if (memcmp(lengths, shortened.data(), table.rays * sizeof(float)) == 0) continue;
            changes->save(table, slot);
            std::copy(shortened.begin(), shortened.end(), lengths);
            summarise(table, slot, target_sums.data());
        }
    }
}
