# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False
"""The compiled engine's Python class. The package's docstring explains the mechanism.

The included files are compiled as one unit, so that calls between them can be inlined.
"""

cimport cython
from cython.operator cimport dereference, postincrement, predecrement
from libc.math cimport INFINITY, fabs, fma, frexp, ldexp, sqrt
from libc.stdint cimport INT32_MAX, INT64_MAX, int64_t, uint8_t
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy
from libcpp.algorithm cimport sort
from libcpp.map cimport map
from libcpp.vector cimport vector

import numpy as np

from hvarchive.engines import base

cdef int ACCEPTED = base.ACCEPTED, CROWDED = base.CROWDED, DOMINATED = base.DOMINATED
cdef int DUPLICATE = base.DUPLICATE, INVALID = base.INVALID, UNDECIDED = base.UNDECIDED
cdef int UNLESS_NEW = base.UNLESS_NEW
cdef double CANCELLATION = base.CANCELLATION

include "shape.pxi"
include "double_double.pxi"
include "tree.pxi"
include "rebuild.pxi"
include "neighbours.pxi"
include "dominance.pxi"
include "boxes.pxi"
include "decomposition.pxi"
include "eviction_heap.pxi"
include "id_index.pxi"
include "bounds.pxi"
include "cell_bounds.pxi"
include "updates.pxi"
include "decide.pxi"
include "jobs.pxi"


cdef class Kernel:
    """One thread at a time: `Archive` holds a lock around every call."""

    cdef State* core
    cdef vector[int64_t] spared

    def __cinit__(self, reference, capacity, keep_extremes=False):
        cdef int axis, count = len(reference)
        if not 0 < count < MAX_AXES:
            raise ValueError(f"the kernel takes 1 to {MAX_AXES - 1} objectives, not {count}")
        cdef State* state = new State()
        self.core = state
        state.candidate_region = new_region(count)
        state.member_region = new_region(count)
        state.axes = state.tree.axes = count
        state.keep_extremes = keep_extremes
        state.searched = NONE
        state.near_candidate.most_compared = 64 << 2 * min(max(count - 3, 0), 4)
        state.near_member.most_compared = state.near_candidate.most_compared
        for axis in range(count):
            state.reference[axis] = reference[axis]
            state.tree.weights[axis] = 1
            state.extremes[axis] = NONE
        set_capacity(state, INT64_MAX if capacity is None else capacity)
        clear_tree(&state.tree)

    def __dealloc__(self):
        cdef size_t slot
        if self.core != NULL:
            for slot in range(self.core.members.by_slot.size()):
                free(self.core.members.by_slot[slot].cache)
            del self.core.candidate_region
            del self.core.member_region
            del self.core

    cdef int64_t run(self, Job job) except -1:
        with nogil:
            return run_job(self.core, &job)

    cdef Job job_over(self, Task task, const double[:, ::1] points, Py_ssize_t outputs) except *:
        if points.shape[1] != self.core.axes or outputs != points.shape[0]:
            raise ValueError("the arrays do not fit each other or the reference")
        cdef Job job = new_job(task)
        job.count = points.shape[0]
        job.points = &points[0, 0] if job.count else NULL
        return job

    def __len__(self):
        return self.core.tree.size

    def volume(self):
        return self.core.volume.high

    def add(self, point, int64_t point_id):
        return self.decide_one(point, point_id, UNDECIDED)

    def offer(self, point, int64_t point_id, uint8_t code):
        return self.decide_one(point, point_id, code)

    def is_covered(self, point):
        return self.decide_one(point, 0, UNLESS_NEW) != UNLESS_NEW

    cdef inline int decide_one(self, point, int64_t point_id, uint8_t code) except -1:
        cdef double values[MAX_AXES]
        cdef double volume
        cdef int axis
        for axis in range(self.core.axes):
            with cython.boundscheck(True):
                values[axis] = point[axis]
        cdef Job job = new_job(ADD)
        job.points, job.count, job.first_id = &values[0], 1, point_id
        job.codes, job.values = &code, &volume
        if self.core.axes > 4:
            self.run(job)
        else:
            run_job(self.core, &job)  # Over too soon for another thread to make use of the GIL.
        return code

    def add_many(self, const double[:, ::1] points, int64_t first_id, uint8_t[::1] codes,
                 double[::1] volumes, int64_t effort, int64_t[::1] sizes=None,
                 pause=base.NO_PAUSE):
        cdef Job job = self.job_over(ADD, points, min(codes.shape[0], volumes.shape[0]))
        if job.count == 0:
            return 0
        if sizes is not None:
            if sizes.shape[0] < job.count:
                raise ValueError("there are fewer sizes than points")
            job.sizes = &sizes[0]
        job.first_id, job.effort = first_id, effort
        job.most_accepted, job.most_volume = pause
        job.codes, job.values = &codes[0], &volumes[0]
        return self.run(job)

    def improvement(self, const double[:, ::1] points):
        cdef Job job = self.job_over(IMPROVE, points, points.shape[0])
        gains = np.empty(job.count)
        cdef double[::1] view = gains
        if job.count:
            job.values = &view[0]
            self.run(job)
        return gains

    def take_departures(self):
        if self.core.departures.empty():
            return []
        departed = <list>self.core.departures
        self.core.departures.clear()
        return departed

    def remove(self, int64_t point_id):
        cdef Job job = new_job(REMOVE)
        job.first_id = point_id
        return self.run(job) > 0

    def resize(self, capacity):
        set_capacity(self.core, INT64_MAX if capacity is None else capacity)
        self.capacity = capacity
        self.run(new_job(TRIM))

    def spare(self, ids):
        self.mark_spared(0)
        self.spared = ids
        self.mark_spared(SPARED)

    cdef void mark_spared(self, int mark) noexcept:
        cdef Member* member
        cdef int slot
        for point_id in self.spared:
            slot = slot_with_id(&self.core.by_age, point_id)
            if slot != NONE:
                member = &self.core.members.by_slot[slot]
                member.extremes = member.extremes % SPARED + mark
                rerank(&self.core.members, slot)

    def settle(self, int64_t effort):
        cdef Job job = new_job(SETTLE)
        job.effort = effort
        return self.run(job) > 0

    def restore(self, ids, points, state):
        cdef const int64_t[::1] id_view = np.ascontiguousarray(ids, dtype=np.int64)
        table = np.ascontiguousarray(points, dtype=np.float64)
        cdef Job job = self.job_over(LOAD, table, id_view.shape[0])
        if job.count:
            job.ids = &id_view[0]
            self.run(job)
        if state is None:
            self.run(new_job(SUM))
        else:
            self.core.volume.high, self.core.volume.low, self.core.peak = state

    def state(self):
        return [self.core.volume.high, self.core.volume.low, self.core.peak]

    def outside(self):
        return self.core.outside, [self.core.outside_on[axis] for axis in range(self.core.axes)]

    def __contains__(self, point_id):
        return 0 <= point_id <= INT64_MAX and slot_with_id(&self.core.by_age, point_id) != NONE

    def ids_at(self, ranks):
        cdef const int64_t[::1] wanted = np.ascontiguousarray(ranks, dtype=np.int64)
        ids = np.empty(wanted.shape[0], dtype=np.int64)
        cdef int64_t[::1] view = ids
        cdef Py_ssize_t row
        for row in range(wanted.shape[0]):
            if not 0 <= wanted[row] < self.core.by_age.size:
                raise IndexError(wanted[row])
            view[row] = id_with_rank(&self.core.by_age, wanted[row])
        return ids

    def points_of(self, ids):
        cdef const int64_t[::1] wanted = np.ascontiguousarray(ids, dtype=np.int64)
        points = np.empty((wanted.shape[0], self.core.axes))
        cdef double[:, ::1] view = points
        cdef Py_ssize_t row
        cdef Any shape = Any(self.core.axes)
        cdef int slot
        for row in range(wanted.shape[0]):
            slot = slot_with_id(&self.core.by_age, wanted[row])
            if slot == NONE:
                raise KeyError(wanted[row])
            copy_point(shape, &view[row, 0], point_of(shape, &self.core.tree, slot))
        return points

    cdef IdEntry* oldest_first(self) except? NULL:
        close_gaps(&self.core.by_age)
        return self.core.by_age.entries.data()

    def members(self):
        cdef IdEntry* entries = self.oldest_first()
        ids = np.empty(self.core.by_age.size, dtype=np.int64)
        points = np.empty((len(ids), self.core.axes))
        cdef int64_t[::1] id_view = ids
        cdef double[:, ::1] view = points
        cdef Py_ssize_t row
        cdef Any shape = Any(self.core.axes)
        for row in range(id_view.shape[0]):
            id_view[row] = entries[row].id
            copy_point(shape, &view[row, 0], point_of(shape, &self.core.tree, entries[row].slot))
        return ids, points

    def contributions(self):
        self.run(new_job(SETTLE))
        cdef IdEntry* entries = self.oldest_first()
        values = np.empty(self.core.by_age.size)
        cdef double[::1] view = values
        cdef Py_ssize_t row
        for row in range(view.shape[0]):
            view[row] = greater(self.core.members.by_slot[entries[row].slot].bound, 0.0)
        return values
