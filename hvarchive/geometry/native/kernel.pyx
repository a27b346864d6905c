# cython: language_level=3, boundscheck=False, wraparound=False
# distutils: language = c++
"""The way from Python to whole_set.h.

Each function takes plain arrays and lists as they come, because reading them in Python would cost
more than measuring a small set. It returns None for anything else, for any mistake, and where a
product might have overflowed or underflowed. The caller then takes the careful way, which knows
every form of input, words the errors, and rescales.
"""

from cpython.buffer cimport PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from cpython.float cimport PyFloat_AS_DOUBLE
from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libc.string cimport memcpy
from libcpp cimport bool as flag
from libcpp.vector cimport vector

import numpy as np

from hvarchive.geometry.scaling import SAFE_FROM_UNDERFLOW
from hvarchive.geometry.threads import thread_limit

include "bridge.pxi"


cdef extern from "whole_set.h" namespace "hvarchive" nogil:
    const int MOST_AXES

    cppclass Points:
        unsigned count
        int axes
        vector[double] values
        void resize(unsigned count, int axes) except +

    cppclass Subset:
        Points points

    double measure "hvarchive::volume"(Subset&, const double* reference, Team&) except +
    double apportion "hvarchive::contributions"(
        Subset&, const double* reference, Team&, double* values
    ) except +
    void mark_maxima(Subset&, Team&, flag* marks) except +


cdef object ndarray = np.ndarray, zeros = np.zeros, float64 = np.float64
cdef object FLOAT64 = np.dtype(np.float64), BOOL = np.dtype(np.bool_)
cdef double LEAST_SAFE = SAFE_FROM_UNDERFLOW
# Rows and ranks are 32-bit numbers.
cdef Py_ssize_t MOST_ROWS = 2**30


def volume(points, reference, maximize=False):
    cdef Subset subset
    cdef Points corner
    cdef Team team = Team(1, has_signal)
    cdef double value, growth = read_problem(points, reference, maximize, subset.points, corner)
    if not 0 < growth < 1 / LEAST_SAFE:
        return None
    if is_brief(subset.points):
        value = measure(subset, corner.values.data(), team)
    else:
        team = new_team(thread_limit())
        with nogil:
            value = measure(subset, corner.values.data(), team)
    return value if value > LEAST_SAFE * growth or subset.points.count == 0 else None


def contributions(points, reference, maximize=False, bint is_scaled=False):
    """With `is_scaled`, the caller has ruled out overflow, and will look for underflow."""
    cdef Subset subset
    cdef Points corner
    cdef Team team = Team(1, has_signal)
    cdef double least, growth = read_problem(points, reference, maximize, subset.points, corner)
    if growth == 0 or not (is_scaled or growth < 1 / LEAST_SAFE):
        return None
    values = zeros(subset.points.count)
    cdef double* start = <double*>start_of(values)
    if is_brief(subset.points):
        least = apportion(subset, corner.values.data(), team, start)
    else:
        team = new_team(thread_limit())
        with nogil:
            least = apportion(subset, corner.values.data(), team, start)
    return values if is_scaled or least > LEAST_SAFE * growth else None


def maxima(points, maximize=False):
    cdef Subset subset
    cdef Team team = Team(1, has_signal)
    if not (read_table(points, subset.points) and minimise(subset.points, maximize)):
        return None
    if largest_size(subset.points) == INFINITY:
        return None
    marks = zeros(subset.points.count, BOOL)
    cdef flag* start = <flag*>start_of(marks)
    if is_brief(subset.points):
        mark_maxima(subset, team, start)
    else:
        team = new_team(thread_limit())
        with nogil:
            mark_maxima(subset, team, start)
    return marks


# Threads and signals.


cdef bint is_brief(const Points& points) noexcept:
    """Tell whether the work is too short to be worth giving up the GIL."""
    cdef int axes = points.axes
    return points.count <= (1000 if axes <= 4 else 200 if axes == 5 else 20 if axes <= 10 else 8)


# Reading. The points are copied, so other threads may change them while the work goes on.


cdef double read_problem(points, reference, maximize, Points& table, Points& corner) except -1:
    """Return a bound on any product of sides, or zero if the input is not plain and right."""
    if not (read_table(points, table) and read_corner(reference, corner)):
        return 0
    if not (table.axes == corner.axes < MOST_AXES and minimise(table, maximize)):
        return 0
    minimise(corner, maximize)
    cdef double size = max(largest_size(table), largest_size(corner), 0.5), growth = 1
    if size == INFINITY:
        return 0
    for _ in range(table.axes):
        growth *= 2 * size
    return growth


cdef bint read_table(points, Points& table) except -1:
    if type(points) is ndarray:
        return read_array(points, 2, table)
    if not is_sequence(points) or not 0 < len(points) <= MOST_ROWS:
        return False
    first = points[0]
    if not is_sequence(first) and not (type(first) is ndarray and first.ndim == 1):
        return False
    if not 0 < len(first) <= MOST_ROWS:
        return False
    table.resize(len(points), len(first))
    cdef Points spare
    cdef double* row = table.values.data()
    for point in points[: table.count]:
        if is_sequence(point):
            if len(point) != table.axes or not read_numbers(point, row):
                return False
        elif type(point) is ndarray and read_array(point, 1, spare) and spare.axes == table.axes:
            memcpy(row, spare.values.data(), table.axes * sizeof(double))
        else:
            return False
        row += table.axes
    return True


cdef bint read_corner(reference, Points& corner) except -1:
    if type(reference) is ndarray:
        return read_array(reference, 1, corner)
    if not is_sequence(reference) or len(reference) >= MOST_AXES:
        return False
    corner.resize(1, len(reference))
    return read_numbers(reference, corner.values.data())


cdef inline bint is_sequence(values) noexcept:
    return type(values) is list or type(values) is tuple


cdef bint read_numbers(numbers, double* row) except -1:
    for number in numbers:
        if type(number) is float or type(number) is float64:
            row[0] = PyFloat_AS_DOUBLE(number)
        elif type(number) is int:
            try:
                row[0] = number
            except OverflowError:
                return False
        else:
            return False
        row += 1
    return True


cdef bint read_array(array, int dimensions, Points& table) except -1:
    if array.dtype is not FLOAT64:
        if array.dtype.kind not in "fiu" or array.itemsize > 8:
            return False
        array = array.astype(FLOAT64)
    cdef Py_buffer view
    cdef Py_ssize_t rows, axes, row, axis, row_step, axis_step
    cdef double* values
    PyObject_GetBuffer(array, &view, PyBUF_STRIDES)
    try:
        if view.ndim != dimensions:
            return False
        rows, axes = view.shape[0] if dimensions == 2 else 1, view.shape[dimensions - 1]
        if not (0 < rows <= MOST_ROWS and 0 < axes <= MOST_ROWS):
            return False
        row_step, axis_step = view.strides[0], view.strides[dimensions - 1]
        table.resize(rows, axes)
        values = table.values.data()
        if axis_step == sizeof(double) and (rows == 1 or row_step == axes * axis_step):
            memcpy(values, view.buf, rows * axes * sizeof(double))
            return True
        for row in range(rows):
            for axis in range(axes):
                memcpy(values, <char*>view.buf + row * row_step + axis * axis_step, sizeof(double))
                values += 1
        return True
    finally:
        PyBuffer_Release(&view)


cdef bint minimise(Points& table, maximize) except -1:
    if maximize is False:
        return True
    if type(maximize) is ndarray:
        maximize = maximize.tolist()
    if maximize is not True and not (is_sequence(maximize) and len(maximize) == table.axes):
        return False
    cdef size_t at, axis
    for axis in range(<size_t>table.axes):
        direction = True if maximize is True else maximize[axis]
        if direction is True:
            at = axis
            while at < table.values.size():
                table.values[at] = -table.values[at]
                at += table.axes
        elif direction is not False:
            return False
    return True


cdef double largest_size(const Points& table) noexcept:
    """Return the greatest absolute value, or infinity if there is a NaN."""
    # Without their signs, the bits of floats are in the order of their sizes, and NaN comes last.
    cdef uint64_t bits, largest = 0
    cdef double size
    cdef size_t at
    for at in range(table.values.size()):
        memcpy(&bits, &table.values[at], sizeof(bits))
        largest = max(largest, bits << 1)
    largest >>= 1
    memcpy(&size, &largest, sizeof(size))
    return size if size == size else INFINITY
