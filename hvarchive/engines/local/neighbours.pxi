# The one query: which members shape the region that a point alone dominates?
#
# Member q limits point p at max(p, q), and only the non-dominated limits matter. Their members
# are also the only ones whose contributions p changes, and they include all that p dominates.
# A limit is stored with minus infinity on the axes where q is no worse than p.

cdef cppclass Neighbours:
    const double* point
    int count
    # A member that dominates or equals the point. The search stops at it.
    int blocker
    # Past this many, limits are listed without being compared, which would be quadratic.
    int most_compared
    int serial
    int64_t work
    vector[double] limits
    vector[int] slots
    vector[int] serials


cdef inline double* limit_of(Shape shape, Neighbours* found, int at) noexcept nogil:
    return found.limits.data() + <size_t>at * axes(shape)


cdef int widen(Neighbours* found, int axis_count) except -1 nogil:
    cdef size_t room = 2 * found.slots.size() + 2 * LANES
    found.limits.resize(room * axis_count)
    found.serials.resize(room)
    found.slots.resize(room)
    return 0


cdef inline unsigned uncovered(Shape shape, const double* lanes, const double* limit) noexcept nogil:
    cdef unsigned mask = 0
    cdef int axis
    for axis in range(axes(shape)):
        mask |= lanes_below(lanes + axis * LANES, limit[axis])
    return mask


cdef inline double* note_limit(Shape shape, Neighbours* found, const double* lanes, int lane,
                               int slot) noexcept nogil:
    """Add a member's limit, dropping those that it covers."""
    cdef double limit[MAX_AXES]
    cdef double value
    cdef double* limits = found.limits.data()
    cdef int* slots = found.slots.data()
    cdef int* serials = found.serials.data()
    cdef int axis, at, kept = found.count
    cdef bint covered
    for axis in range(axes(shape)):
        value = lanes[axis * LANES + lane]
        limit[axis] = value if value > found.point[axis] else -INFINITY
    if found.count < found.most_compared:
        kept = 0
        for at in range(found.count):
            covered = all_at_most(shape, limit, limits + at * axes(shape))
            copy_point(shape, limits + kept * axes(shape), limits + at * axes(shape))
            slots[kept] = slots[at]
            serials[kept] = serials[at]
            kept += not covered
    found.serial += 1
    found.count = kept + 1
    slots[kept] = slot
    serials[kept] = found.serial
    copy_point(shape, limit_of(shape, found, kept), limit)
    return limit_of(shape, found, kept)


cdef int search(Shape shape, Tree* tree, Neighbours* found, int node, unsigned mask) except -1 nogil:
    """Visit these lanes of a node, nearest first, skipping those that a limit covers."""
    cdef const double* lanes = lanes_of(shape, tree, node)
    cdef Node* held = &tree.nodes[node]
    cdef float distances[LANES]
    cdef int at, axis, lane, seen, compared = min(found.count, found.most_compared)
    cdef unsigned blockers
    mask &= (1u << held.count) - 1
    found.work += 20 + compared * axes(shape)
    for at in range(compared):
        mask &= uncovered(shape, lanes, limit_of(shape, found, at))
        if Shape is Any and mask == 0:
            break
    if mask == 0:
        return 0

    if held.level == 0:
        blockers = mask
        for axis in range(axes(shape)):
            blockers &= lanes_at_most(lanes + axis * LANES, found.point[axis])
        if blockers:
            found.blocker = held.children[first_lane(blockers)]
            return 0
        if <size_t>found.count + LANES > found.slots.size():
            widen(found, axes(shape))
        lanes_distances(lanes, found.point, tree.weights, axes(shape), distances)
        while mask:
            lane = nearest_lane(distances, mask)
            mask &= uncovered(shape, lanes, note_limit(shape, found, lanes, lane, held.children[lane]))
            found.work += 10 + compared * axes(shape)
        return 0

    lanes_distances(lanes, found.point, tree.weights, axes(shape), distances)
    while mask and found.blocker == NONE:
        lane = nearest_lane(distances, mask)
        mask &= ~(1u << lane)
        seen = found.serial
        search(shape, tree, found, held.children[lane], ~0u)
        at = min(found.count, found.most_compared) - 1
        while mask and at >= 0 and found.serials[at] > seen:
            mask &= uncovered(shape, lanes, limit_of(shape, found, at))
            at -= 1
    return 0


cdef inline void begin_search(Neighbours* found, const double* point) noexcept nogil:
    found.point = point
    found.count = found.serial = 0
    found.blocker = NONE


cdef inline int note_step(Two shape, Tree* tree, Neighbours* found, int slot) except -1 nogil:
    if slot != NONE:
        if <size_t>found.count == found.slots.size():
            widen(found, 2)
        copy_point(shape, limit_of(shape, found, found.count), point_of(shape, tree, slot))
        found.slots[found.count] = slot
        found.count += 1
    return 0


cdef inline int search_staircase(Two shape, Tree* tree, Neighbours* found) except -1 nogil:
    """List, left to right, the step before the point, those it dominates, and the one after."""
    cdef const double* point = found.point
    cdef int lane, level, slot = tree.root, after = tree.first
    for level in range(tree.nodes[tree.root].level + 1):
        lane = lane_before(lanes_of(shape, tree, slot), point[0])
        if lane == NONE:
            slot = NONE
            break
        slot = tree.nodes[slot].children[lane]
    if slot != NONE:
        if point_of(shape, tree, slot)[1] <= point[1]:
            found.blocker = slot
            return 0
        if point_of(shape, tree, slot)[0] == point[0]:
            note_step(shape, tree, found, tree.places[slot].before)
        note_step(shape, tree, found, slot)
        after = tree.places[slot].after
    while after != NONE and point_of(shape, tree, after)[1] >= point[1]:
        note_step(shape, tree, found, after)
        after = tree.places[after].after
    return note_step(shape, tree, found, after)


cdef inline int find_neighbours(Shape shape, Tree* tree, Neighbours* found,
                                const double* point) except -1 nogil:
    begin_search(found, point)
    if Shape is Two:
        return search_staircase(shape, tree, found)
    else:
        return search(shape, tree, found, tree.root, ~0u)


cdef inline int find_member_neighbours(Shape shape, Tree* tree, Neighbours* found,
                                       int slot) except -1 nogil:
    cdef int node = tree.places[slot].leaf, lane = tree.places[slot].lane
    begin_search(found, point_of(shape, tree, slot))
    if Shape is Two:
        note_step(shape, tree, found, tree.places[slot].before)
        note_step(shape, tree, found, tree.places[slot].after)
    else:
        while node != NONE:
            search(shape, tree, found, node, ~(1u << lane))
            node, lane = tree.nodes[node].parent, tree.nodes[node].lane
    return 0


cdef int nearest_neighbour(Shape shape, Tree* tree, Neighbours* found) noexcept nogil:
    cdef int at, axis, nearest = found.slots[0] if found.count else NONE
    cdef double distance, least = INFINITY
    cdef const double* other
    for at in range(found.count):
        other = point_of(shape, tree, found.slots[at])
        distance = 0
        for axis in range(axes(shape)):
            distance += fabs(other[axis] - found.point[axis]) * tree.weights[axis]
        nearest = found.slots[at] if distance < least else nearest
        least = lesser(least, distance)
    return nearest
