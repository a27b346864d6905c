# cython: language_level=3, boundscheck=False, wraparound=False, auto_pickle=False
# distutils: language = c++
"""The way from Python to the C++ files. Arrays must be C-contiguous and not empty."""

from libc.stdint cimport int64_t, uint32_t
from libcpp cimport bool as flag
from libcpp.vector cimport vector

import numpy as np

include "../native/bridge.pxi"


cdef extern from "boxes.h" namespace "hvarchive" nogil:
    struct BoxRequest:
        const double* points
        const double* reference
        unsigned count
        int axes
        flag is_dominated
        double* lower
        double* upper
        size_t room
        size_t most_boxes
        size_t most_bounds

    size_t write_boxes(const BoxRequest&, Team&) except +

cdef extern from "greedy.h" namespace "hvarchive" nogil:
    cppclass Greedy:
        Greedy(const double*, unsigned count, int axes, const double*, double tie) except +
        flag choose(size_t k, size_t most_bounds, Team&, vector[unsigned]& chosen) except +

cdef extern from "loops.h" nogil:
    struct BoxTable:
        const double* knots
        const int64_t* starts
        const uint32_t* ends
        size_t boxes
        int axes
        const double* polynomial
        int terms
        double shift

    struct Predictions:
        const double* mean
        const double* deviation
        const double* unit
        size_t count

    void sum_over_boxes(const BoxTable&, const Predictions&, flag, double* sums) except +


def boxes(points, reference, flag is_dominated, size_t most_boxes, size_t most_bounds):
    """Return the lower and upper corners, or None past either limit."""
    cdef Team team = new_team(1)
    cdef BoxRequest asked
    asked.points, asked.reference = doubles(points), doubles(reference)
    asked.count, asked.axes = points.shape
    asked.is_dominated, asked.most_boxes, asked.most_bounds = is_dominated, most_boxes, most_bounds
    # Most fronts fit at the first attempt. The others are counted before they take any memory.
    asked.room = min(8192, len(points) << asked.axes)
    cdef size_t count
    while True:
        lower, upper = np.empty((asked.room, asked.axes)), np.empty((asked.room, asked.axes))
        asked.lower, asked.upper = doubles(lower), doubles(upper)
        with nogil:
            count = write_boxes(asked, team)
        if count > most_boxes:
            return None
        if count == asked.room:
            return lower, upper
        if count < asked.room:
            return lower[:count].copy(), upper[:count].copy()
        asked.room = count


def greedy(points, reference, size_t k, double tie, size_t most_bounds):
    """Return the rows in the order chosen, and False if they stop short at `most_bounds`."""
    cdef Team team = new_team(1)
    cdef vector[unsigned] chosen
    cdef flag is_finished
    cdef Greedy* search = new Greedy(
        doubles(points), len(points), len(reference), doubles(reference), tie
    )
    try:
        with nogil:
            is_finished = search.choose(k, most_bounds, team, chosen)
    finally:
        del search
    return chosen, is_finished


def box_sums(knots, starts, ends, polynomial, double shift, mean, std, units, flag is_probability):
    cdef BoxTable table
    table.knots, table.starts = doubles(knots), <int64_t*>start_of(starts)
    table.ends, table.boxes, table.axes = <uint32_t*>start_of(ends), len(ends), len(starts) - 1
    table.polynomial, table.terms, table.shift = doubles(polynomial), len(polynomial), shift
    cdef Predictions predictions
    predictions.mean, predictions.deviation = doubles(mean), doubles(std)
    predictions.unit, predictions.count = doubles(units), len(mean)
    sums = np.empty(len(mean))
    cdef double* start = doubles(sums)
    with nogil:
        sum_over_boxes(table, predictions, is_probability, start)
    return sums


cdef double* doubles(array) except NULL:
    return <double*>start_of(array)
