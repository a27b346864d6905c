# The work that runs without the GIL, and the one place that picks the code for a Shape.

cdef enum Task:
    ADD
    IMPROVE
    LOAD
    REMOVE
    SETTLE
    SUM
    TRIM

cdef struct Job:
    Task task
    int64_t effort
    int64_t count
    int64_t first_id
    const double* points
    const int64_t* ids
    uint8_t* codes
    double* values
    int64_t* sizes
    int64_t most_accepted
    double most_volume


cdef inline Job new_job(Task task) noexcept nogil:
    return Job(task, INT64_MAX, 0, 0, NULL, NULL, NULL, NULL, NULL, INT64_MAX, INFINITY)


cdef inline int64_t add_rows(Shape shape, State* state, Job* job) except -1 nogil:
    cdef int64_t row, start = work_done(state)
    for row in range(job.count):
        if job.codes[row] == UNDECIDED or job.codes[row] == UNLESS_NEW:
            job.codes[row] = decide(shape, state, job.points + row * axes(shape),
                                    job.first_id + row, job.codes[row])
            if job.codes[row] == UNLESS_NEW:
                return row
        job.values[row] = state.volume.high
        if job.sizes != NULL:
            job.sizes[row] = state.tree.size
        if job.codes[row] == ACCEPTED:
            job.most_accepted -= 1
            if job.most_accepted <= 0 or state.volume.high >= job.most_volume:
                return row + 1
        if work_done(state) - start >= job.effort:
            return row + 1
    return job.count


cdef int settle_members(Shape shape, State* state, int64_t effort) except -1 nogil:
    """Return True once all are settled. Going leaf by leaf keeps the neighbours in the cache."""
    cdef int64_t start = work_done(state)
    cdef int at, slot
    state.tree.order.clear()
    list_slots(&state.tree, state.tree.root)
    for at in range(state.tree.size):
        slot = state.tree.order[at].item
        if not state.members.by_slot[slot].settled:
            # Finding them again costs O(n) a call, so a call does at least as much real work.
            if work_done(state) - start > max(effort, <int64_t>20 * state.tree.size):
                return False
            refine(shape, state, slot, INFINITY)
    return True


cdef int64_t run_shaped(Shape shape, State* state, Job* job) except -1 nogil:
    cdef int64_t row
    cdef int slot
    if job.task == ADD:
        return add_rows(shape, state, job)
    if job.task == IMPROVE:
        for row in range(job.count):
            job.values[row] = improvement_of(shape, state, job.points + row * axes(shape))
    elif job.task == LOAD:
        for row in range(job.count):
            enter_heap(&state.members,
                       new_member(shape, state, job.points + row * axes(shape), job.ids[row]))
        load_tree(shape, &state.tree, job.count)
        update_extremes(state, NULL)
    elif job.task == REMOVE:
        slot = slot_with_id(&state.by_age, job.first_id)
        if slot != NONE:
            leave(shape, state, slot)
            return True
    elif job.task == SETTLE:
        return settle_members(shape, state, job.effort)
    elif job.task == SUM:
        sum_afresh(shape, state)
    elif job.task == TRIM:
        while state.tree.size > state.capacity:
            leave(shape, state, least_contributor(shape, state, INFINITY))
            if needs_rebuild(&state.tree):
                rebuild(shape, &state.tree)
    return 0


cdef inline int64_t run_job(State* state, Job* job) except -1 nogil:
    if state.axes == 2:
        return run_shaped(Two(2), state, job)
    if state.axes == 3:
        return run_shaped(Three(3), state, job)
    if state.axes == 4:
        return run_shaped(Four(4), state, job)
    if state.axes == 5:
        return run_shaped(Five(5), state, job)
    return run_shaped(Any(state.axes), state, job)
