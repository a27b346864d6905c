# What is known of each member's contribution, and a heap with the least of those bounds on top.

cdef struct Member:
    int64_t id
    # At most the contribution. Outside the reference box it is minus the distance, for good.
    double bound
    # With `settled`, the bound is the correctly rounded contribution and this is the remainder.
    double remainder
    # Boxes that this member alone dominates; with `has_all_boxes`, none is missing. With four to
    # eight objectives it holds cells instead (cell_cache.h).
    void* cache
    int box_count
    int box_room
    int heap_at
    unsigned char settled
    unsigned char has_all_boxes
    # The bound from its cells is nearly its contribution, so only measuring can tell more.
    unsigned char is_tight
    # On how many objectives `keep_extremes` passes it over, plus SPARED if it is spared.
    unsigned char extremes

cdef enum:
    BRANCHES = 4
    SPARED = 128

cdef cppclass Members:
    vector[Member] by_slot
    vector[int] free_slots
    vector[Ranked] heap


cdef inline bint is_outside(Member* member) noexcept nogil:
    return member.bound < 0


cdef inline bint goes_first(Members* members, Ranked a, Ranked b) noexcept nogil:
    if a.key != b.key:
        return a.key < b.key
    return members.by_slot[a.item].id > members.by_slot[b.item].id


cdef inline void put(Members* members, int at, Ranked entry) noexcept nogil:
    members.heap[at] = entry
    members.by_slot[entry.item].heap_at = at


cdef inline void sift_up(Members* members, int at, Ranked entry) noexcept nogil:
    cdef int parent
    while at > 0:
        parent = (at - 1) // BRANCHES
        if not goes_first(members, entry, members.heap[parent]):
            break
        put(members, at, members.heap[parent])
        at = parent
    put(members, at, entry)


cdef void sift_down(Members* members, int at, Ranked entry) noexcept nogil:
    cdef Ranked* heap = members.heap.data()
    cdef int64_t child, least, size = members.heap.size()
    while <int64_t>at * BRANCHES + 1 < size:
        least = <int64_t>at * BRANCHES + 1
        for child in range(least + 1, min(least + BRANCHES, size)):
            least += (child - least) * goes_first(members, heap[child], heap[least])
        if not goes_first(members, heap[least], entry):
            break
        put(members, at, heap[least])
        at = least
    put(members, at, entry)


cdef inline void move_into(Members* members, int at, Ranked entry) noexcept nogil:
    if goes_first(members, entry, members.heap[at]):
        sift_up(members, at, entry)
    else:
        sift_down(members, at, entry)


cdef inline void rerank(Members* members, int slot) noexcept nogil:
    cdef Member* member = &members.by_slot[slot]
    move_into(members, member.heap_at, Ranked(INFINITY if member.extremes else member.bound, slot))


cdef inline int enter_heap(Members* members, int slot) except -1 nogil:
    cdef Ranked entry = Ranked(members.by_slot[slot].bound, slot)
    members.heap.push_back(entry)
    sift_up(members, members.heap.size() - 1, entry)
    return 0


cdef inline void leave_heap(Members* members, int slot) noexcept nogil:
    cdef Ranked last = members.heap.back()
    members.heap.pop_back()
    if last.item != slot:
        move_into(members, members.by_slot[slot].heap_at, last)


cdef double outside_key(int count, const double* point, const double* reference) noexcept nogil:
    """Return minus `base.distance_outside`, by the same steps."""
    cdef double excess[MAX_AXES]
    cdef double squares = 0
    cdef int axis, exponent = 0
    for axis in range(count):
        excess[axis] = greater(point[axis] / 16 - reference[axis] / 16, 0.0)
    sort(&excess[0], &excess[0] + count)
    frexp(excess[count - 1], &exponent)
    for axis in range(count):
        excess[axis] = ldexp(excess[axis], -exponent)
        squares += excess[axis] * excess[axis]
    return -greater(ldexp(sqrt(squares), exponent), 5e-324)
