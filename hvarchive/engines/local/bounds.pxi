# The engine's state, and the steps that tighten or loosen what it knows of one member.

cdef enum:
    WITNESS_BYTES = 256 << 20
    FEWEST_WITNESSES = 12
    MOST_WITNESSES = 4096

# A carving goes this far past what is needed now, so that its bound serves for a while.
cdef double REACH = 1.5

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
    # More boxes than this cost more to trim than they save in carving.
    cdef int axis, useful = FEWEST_WITNESSES
    for axis in range(3, state.axes):
        useful = min(3 * useful, <int>MOST_WITNESSES)
    cdef int64_t affordable = WITNESS_BYTES // (2 * state.axes * sizeof(double)) // capacity
    state.capacity = capacity
    state.witness_room = max(<int64_t>FEWEST_WITNESSES, min(<int64_t>useful, affordable))
    if capacity == INT64_MAX:
        state.witness_room = 0


cdef inline int64_t work_done(State* state) noexcept nogil:
    return (state.near_candidate.work + state.near_member.work
            + state.of_candidate.work + state.of_member.work)


cdef inline void lead_with_largest(Shape shape, double* copies, Boxes* boxes) noexcept nogil:
    """One large witness is often enough, and the rest then go unread."""
    cdef size_t box_bytes = 2 * axes(shape) * sizeof(double)
    cdef int at, largest = 0
    for at in range(1, boxes.count):
        largest += (at - largest) * (boxes.by_size[at].key < boxes.by_size[largest].key)
    memcpy(copies, box_of(shape, boxes, largest), box_bytes)
    memcpy(copies + largest * 2 * axes(shape), box_of(shape, boxes, 0), box_bytes)


cdef inline int keep_witnesses(Shape shape, State* state, Member* member, int kept, Boxes* boxes,
                               bint whole) except -1 nogil:
    """Follow a member's first `kept` witnesses with the largest boxes that there is room for."""
    cdef size_t box_bytes = 2 * axes(shape) * sizeof(double)
    cdef int room = max(state.witness_room - kept, 0)
    cdef void* grown
    member.box_count = kept
    member.whole = False
    if boxes.count > room:
        keep_largest(shape, boxes, room, False)
    if kept + boxes.count > member.box_room:
        room = min((kept + boxes.count) * 3 // 2, state.witness_room)
        grown = realloc(member.boxes, room * box_bytes)
        if grown == NULL:
            raise MemoryError
        member.boxes = <double*>grown
        member.box_room = room
    if boxes.count:
        memcpy(member.boxes + kept * 2 * axes(shape), boxes.corners.data(), boxes.count * box_bytes)
    if kept == 0 and boxes.count > 1 and not boxes.forgot_some:
        lead_with_largest(shape, member.boxes, boxes)
    member.box_count += boxes.count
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
    keep_witnesses(shape, state, member, 0, boxes, finished)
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
    cdef double enough = greater(REACH * bar, 2 * least.key)
    return sharpen(shape, state, least.item, enough if is_moderate(enough) else INFINITY)


cdef inline double spared_witnesses(Shape shape, State* state, Member* member, const double* guest,
                                    double enough) noexcept nogil:
    cdef const double* box = member.boxes
    cdef double spared = 0
    cdef int at
    for at in range(member.box_count):
        spared += spared_volume(shape, box, box + axes(shape), guest)
        box += 2 * axes(shape)
        if spared > enough:
            break
    state.of_member.work += member.box_count * axes(shape) // 2
    return spared


cdef double spared_exactly(Shape shape, State* state, Member* member,
                           const double* guest) except -1 nogil:
    cdef const double* box = member.boxes
    cdef int at
    begin_boxes(&state.of_member, NULL, INFINITY)
    for at in range(member.box_count):
        if all_below(shape, guest, box + axes(shape)):
            emit_outside(shape, &state.of_member, box, box + axes(shape), guest)
        else:
            emit(shape, &state.of_member, box, box + axes(shape))
        box += 2 * axes(shape)
    return measure(shape, &state.of_member).high


cdef inline int give_way(Shape shape, State* state, int slot,
                         const double* newcomer) except -1 nogil:
    """Cut a newcomer's cone out of a neighbour's witnesses. What is left is its new bound."""
    cdef Member* member = &state.members.by_slot[slot]
    cdef Boxes* pieces = &state.of_member
    cdef double* box = member.boxes
    cdef double untouched = 0
    cdef int at = 0, kept = member.box_count, width = 2 * axes(shape)
    if is_outside(member):
        return 0
    begin_boxes(pieces, NULL, INFINITY)
    pieces.work += kept * axes(shape)
    while at < kept:
        box = member.boxes + at * width
        if all_below(shape, newcomer, box + axes(shape)):
            emit_outside(shape, pieces, box, box + axes(shape), newcomer)
            kept -= 1
            copy_point(shape, box, member.boxes + kept * width)
            copy_point(shape, box + axes(shape), member.boxes + kept * width + axes(shape))
        else:
            untouched += box_volume(shape, box, box + axes(shape))
            at += 1
    member.bound = floor_of(untouched + pieces.total)
    member.settled = False
    keep_witnesses(shape, state, member, kept, pieces, member.whole)
    rerank(&state.members, slot)
    return 0
