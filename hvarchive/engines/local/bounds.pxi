# The engine's state, and the steps that tighten or loosen what it knows of one member.

cdef enum:
    WITNESS_BYTES = 256 << 20
    FEWEST_WITNESSES = 12
    MOST_WITNESSES = 4096

cdef cppclass State:
    int axes
    int64_t capacity
    bint keep_extremes
    double reference[MAX_AXES]
    Wide volume
    # The greatest volume since it was last summed afresh, which sets the size of its error.
    double peak
    double last_evicted
    int witness_room
    int extremes[MAX_AXES]
    int64_t outside
    int64_t outside_on[MAX_AXES]
    # The member whose neighbours `near_member` lists, while the tree is unchanged.
    int searched
    Tree tree
    Members members
    Carver carver
    Neighbours near_candidate
    Neighbours near_member
    Boxes of_candidate
    Boxes of_member
    vector[int64_t] departures


cdef void set_capacity(State* state, int64_t capacity) noexcept nogil:
    cdef int64_t room = WITNESS_BYTES // (2 * state.axes * sizeof(double)) // capacity
    state.capacity = capacity
    state.witness_room = max(<int64_t>FEWEST_WITNESSES, min(room, <int64_t>MOST_WITNESSES))
    if state.axes <= 3:
        state.witness_room = min(state.witness_room, 4 * FEWEST_WITNESSES)
    if capacity == INT64_MAX:
        state.witness_room = 0


cdef inline int64_t work_done(State* state) noexcept nogil:
    return (state.near_candidate.work + state.near_member.work
            + state.of_candidate.work + state.of_member.work)


cdef inline int keep_witnesses(Shape shape, State* state, Member* member, Boxes* boxes,
                               bint whole) except -1 nogil:
    cdef size_t box_bytes = 2 * axes(shape) * sizeof(double)
    cdef void* grown
    cdef int room
    member.box_count = 0
    member.whole = False
    if state.witness_room == 0:
        return 0
    if boxes.count > state.witness_room:
        keep_largest(shape, boxes, state.witness_room, False)
    if boxes.count > member.box_room:
        room = min(boxes.count + boxes.count // 2, state.witness_room)
        grown = realloc(member.boxes, room * box_bytes)
        if grown == NULL:
            return 0  # Witnesses only save time.
        member.boxes = <double*>grown
        member.box_room = room
    if boxes.count:
        memcpy(member.boxes, boxes.corners.data(), boxes.count * box_bytes)
    member.box_count = boxes.count
    member.whole = whole and not boxes.forgot_some
    return 0


cdef inline int search_around(Shape shape, State* state, int slot) except -1 nogil:
    if state.searched != slot:
        find_member_neighbours(shape, &state.tree, &state.near_member, slot)
        state.searched = slot
    return 0


cdef inline void settle_at(Member* member, Wide contribution) noexcept nogil:
    member.bound = contribution.high
    member.remainder = contribution.low
    member.settled = True


cdef int explore(Shape shape, State* state, int slot, const double* guest,
                 double enough) except -1 nogil:
    """Carve a member's region until `enough` of it lies outside the guest's cone."""
    cdef Member* member = &state.members.by_slot[slot]
    cdef Boxes* boxes = &state.of_member
    search_around(shape, state, slot)
    # With few objectives the search costs more than the carving, so finish what was begun.
    begin_boxes(boxes, guest, enough if axes(shape) > 3 else INFINITY)
    carve(shape, &state.carver, &state.near_member, boxes, state.reference)
    cdef bint finished = not has_enough(boxes)
    if finished and boxes.total <= enough:
        settle_at(member, measure(shape, boxes))
    else:
        member.bound = greater(member.bound, floor_of(boxes.total))
    keep_witnesses(shape, state, member, boxes, finished)
    rerank(&state.members, slot)
    return 0


cdef inline int sharpen(Shape shape, State* state, int slot, double enough) except -1 nogil:
    """Settle a member, or show that it contributes more than about `enough`."""
    cdef Member* member = &state.members.by_slot[slot]
    if not member.whole:
        return explore(shape, state, slot, NULL, enough)
    state.of_member.work += 4 * member.box_count * axes(shape)
    settle_at(member, wide_total(shape, member.boxes, member.box_count, Wide(0.0, 0.0)))
    rerank(&state.members, slot)
    return 0


cdef inline int sharpen_least(Shape shape, State* state, double rival) except -1 nogil:
    """Sharpen the top of the heap a little past the bound that it has to beat."""
    cdef Ranked least = state.members.heap[0]
    cdef double bar = lesser(rival, state.last_evicted) if state.last_evicted > 0 else rival
    cdef double enough = greater(1.5 * bar, 2 * least.key)
    return sharpen(shape, state, least.item, enough if is_moderate(enough) else INFINITY)


cdef inline double spared_witnesses(Shape shape, State* state, Member* member, const double* guest,
                                    double enough) noexcept nogil:
    cdef const double* box = member.boxes
    cdef double spared = 0
    cdef int at
    for at in range(member.box_count):
        spared += spared_volume(shape, box, box + axes(shape), guest)
        box += 2 * axes(shape)
        if Shape is not Two and Shape is not Three and spared > enough:
            break
    state.of_member.work += member.box_count * axes(shape) // 2
    return spared


cdef inline int trim_witnesses(Shape shape, State* state, Member* member,
                               const double* guest) except -1 nogil:
    """Put what the guest leaves of a member's witnesses in `of_member`."""
    cdef const double* box = member.boxes
    cdef int at
    begin_boxes(&state.of_member, NULL, INFINITY)
    for at in range(member.box_count):
        if all_below(shape, guest, box + axes(shape)):
            emit_outside(shape, &state.of_member, box, box + axes(shape), guest)
        else:
            emit(shape, &state.of_member, box, box + axes(shape))
        box += 2 * axes(shape)
    return 0


cdef inline int give_way(Shape shape, State* state, int slot, const double* newcomer) except -1 nogil:
    cdef Member* member = &state.members.by_slot[slot]
    if is_outside(member):
        return 0
    trim_witnesses(shape, state, member, newcomer)
    member.bound = floor_of(state.of_member.total)
    member.settled = False
    keep_witnesses(shape, state, member, &state.of_member, member.whole)
    rerank(&state.members, slot)
    return 0
