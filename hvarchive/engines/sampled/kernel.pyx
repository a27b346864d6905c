# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False
"""The functions of numpy_loops.py, compiled. They give the same bits."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport ldexp
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libcpp.vector cimport vector

import numpy as np

from hvarchive.engines.sampled import rays

SPEED = 10

cdef extern from "native.h" nogil:
    enum: MAX_AXES, BLOCK_RAYS

    struct Columns:
        double* values
        size_t stride
        size_t count
        int axes

    struct Directions:
        const uint32_t* strides
        const uint32_t* shifts
        int first_face

    struct Table:
        Columns points
        Columns uppers
        const double* reference
        const double* distances
        const int64_t* ids
        const float* slopes
        float* lengths
        float* reaches
        double* keys
        uint8_t* outdated
        size_t rays

    cppclass UndoRecord:
        void undo(const Table& table)

    double split_volume(int axes, const double* sides, double share, int* exponent)
    void native_tighten(const double* lower, double* upper, const Columns& others, size_t skipped,
                        vector[size_t]* kept) except +
    size_t native_largest_overlap(const double* lower, const double* upper, const Columns& others,
                                  double* largest) except +
    void native_sample_box(const double* lower, const double* upper, const Columns& others,
                           const Directions& directions, size_t rays, double* mean,
                           double* variance) except +
    void native_overlap_scores(const Columns& targets, const Columns& reciprocals,
                               double* scores) except +
    void native_measure(const Table& table, size_t slot) except +
    int64_t native_least_contributor(const Table& table, const uint8_t* eligible) except +
    void native_shorten_rays(const Table& table, const double* point, UndoRecord* changes) except +


cdef int read_point(const double[:] point, int axes, double* values) except -1:
    cdef int axis
    if point.shape[0] != axes or not 0 < axes < MAX_AXES:
        raise ValueError(f"expected a point of 1 to {MAX_AXES - 1} objectives that fits the others")
    for axis in range(axes):
        values[axis] = point[axis]
    return 0


cdef Columns columns_of(const double[:, ::1] points) noexcept:
    return Columns(<double*>&points[0, 0], points.shape[1], points.shape[1], points.shape[0])


cdef class Arrays:
    """Pointers into some `MemberArrays`, which are held for as long as this lives."""

    cdef Table table
    cdef tuple held

    def __cinit__(self, table):
        cdef const double[::1] reference, distances
        cdef const int64_t[::1] ids
        cdef const float[:, ::1] slopes
        cdef double[:, ::1] points, uppers
        cdef float[:, ::1] lengths
        cdef float[::1] reaches
        cdef double[::1] keys
        self.held = held = table.arrays()
        reference, slopes, ids, distances, lengths, reaches, keys, outdated, points, uppers = held
        cdef uint8_t[::1] flags = outdated.view(np.uint8)
        if slopes.shape[1] % BLOCK_RAYS or not 0 < points.shape[0] < MAX_AXES:
            raise ValueError(f"{slopes.shape[1]} rays of {points.shape[0]} objectives do not fit")
        self.table = Table(columns_of(points), columns_of(uppers), &reference[0], &distances[0],
                           &ids[0], &slopes[0, 0], &lengths[0, 0], &reaches[0], &keys[0],
                           &flags[0], slopes.shape[1])


cdef Arrays arrays_of(table):
    if table.pointers is None:
        table.pointers = Arrays(table)
    cdef Arrays arrays = table.pointers
    arrays.table.points.count = table.size
    return arrays


cdef class Backup:
    cdef UndoRecord changes


def compare(table, point):
    cdef Arrays arrays = arrays_of(table)
    cdef Columns points = arrays.table.points
    cdef double values[MAX_AXES]
    cdef size_t slot
    cdef int axis
    cdef bint is_better, is_worse
    read_point(point, points.axes, values)
    dominated = []
    for slot in range(points.count):
        is_better = is_worse = False
        for axis in range(points.axes):
            is_better |= values[axis] < points.values[axis * points.stride + slot]
            is_worse |= values[axis] > points.values[axis * points.stride + slot]
        if not is_better:
            return slot, []
        if not is_worse:
            dominated.append(slot)
    return None, dominated


def measure(table, size_t slot):
    cdef Arrays arrays = arrays_of(table)
    if slot >= arrays.table.points.count:
        raise IndexError(slot)
    with nogil:
        native_measure(arrays.table, slot)


def least_contributor(table, eligible):
    cdef Arrays arrays = arrays_of(table)
    cdef const uint8_t[::1] flags = eligible.view(np.uint8)
    cdef int64_t slot = -1
    if <size_t>flags.shape[0] != arrays.table.points.count or 1 not in bytes(flags):
        raise ValueError("expected a mask of the members, with at least one that is eligible")
    while slot < 0:
        PyErr_CheckSignals()
        with nogil:
            slot = native_least_contributor(arrays.table, &flags[0])
    return slot


def shorten_rays(table, point):
    cdef Arrays arrays = arrays_of(table)
    cdef Backup backup = Backup()
    cdef double values[MAX_AXES]
    read_point(point, arrays.table.points.axes, values)
    with nogil:
        native_shorten_rays(arrays.table, values, &backup.changes)
    return backup


def undo(table, Backup backup not None):
    backup.changes.undo(arrays_of(table).table)


def is_covered(point, others):
    cdef const double[:, :] points = others
    cdef double values[MAX_AXES]
    cdef Py_ssize_t column
    cdef int axis
    cdef bint covers
    read_point(point, points.shape[0], values)
    for column in range(points.shape[1]):
        covers = True
        for axis in range(points.shape[0]):
            covers &= points[axis, column] <= values[axis]
        if covers:
            return True
    return False


def tighten(lower, upper, others):
    cdef const double[:, ::1] view = np.ascontiguousarray(others)
    cdef double low[MAX_AXES]
    cdef double high[MAX_AXES]
    cdef vector[size_t] kept
    cdef Py_ssize_t axis, column
    read_point(lower, view.shape[0], low)
    read_point(upper, view.shape[0], high)
    native_tighten(low, high, columns_of(view), view.shape[1], &kept)
    corner, within = np.empty(view.shape[0]), np.empty((view.shape[0], kept.size()))
    cdef double[::1] corner_view = corner
    cdef double[:, ::1] within_view = within
    for axis in range(view.shape[0]):
        corner_view[axis] = high[axis]
        for column in range(within_view.shape[1]):
            within_view[axis, column] = view[axis, kept[column]]
    return corner, within


def largest_overlap(lower, upper, const double[:, ::1] others):
    cdef double low[MAX_AXES]
    cdef double high[MAX_AXES]
    cdef double share = 0
    read_point(lower, others.shape[0], low)
    read_point(upper, others.shape[0], high)
    column = native_largest_overlap(low, high, columns_of(others), &share)
    return column, share


def box_volume(sides, double share):
    cdef double values[MAX_AXES]
    cdef int exponent = 0
    read_point(sides, len(sides), values)
    cdef double mantissa = split_volume(len(sides), values, share, &exponent)
    return ldexp(mantissa, exponent)


def sample_box(lower, upper, const double[:, ::1] others, size_t count, seed):
    cdef double low[MAX_AXES]
    cdef double high[MAX_AXES]
    cdef double mean = 0, variance = 0
    cdef Columns columns = columns_of(others)
    read_point(lower, columns.axes, low)
    read_point(upper, columns.axes, high)
    cdef const uint32_t[::1] strides = rays.strides(columns.axes)
    cdef const uint32_t[::1] shifts = rays.shifts(columns.axes, seed)
    cdef Directions directions = Directions(&strides[0], &shifts[0],
                                            rays.first_face(columns.axes, seed))
    with nogil:
        native_sample_box(low, high, columns, directions, count, &mean, &variance)
    return mean, variance


def overlap_scores(targets, reciprocals):
    cdef const double[:, ::1] target_view = np.ascontiguousarray(targets)
    cdef const double[:, ::1] box_view = np.ascontiguousarray(reciprocals)
    cdef Columns part = columns_of(target_view), boxes = columns_of(box_view)
    if part.axes != boxes.axes or not 0 < part.axes < MAX_AXES:
        raise ValueError("the targets do not fit the boxes")
    scores = np.empty(part.count)
    cdef double[::1] view = scores
    cdef Py_ssize_t start
    for start in range(0, view.shape[0], BLOCK_RAYS):
        PyErr_CheckSignals()
        part.values = <double*>&target_view[0, start]
        part.count = min(<Py_ssize_t>BLOCK_RAYS, view.shape[0] - start)
        with nogil:
            native_overlap_scores(part, boxes, &view[start])
    return scores
