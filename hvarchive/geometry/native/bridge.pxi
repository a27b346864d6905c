# What C++ needs from Python, for this kernel and the region's: arrays' memory, and Ctrl-C.

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libcpp cimport bool as flag

import threading


cdef extern from "Python.h":
    # With no `except`, so that the signal's exception stays set while C++ unwinds.
    int PyErr_CheckSignals()

cdef extern from "../native/team.h" namespace "hvarchive" nogil:
    cppclass Team:
        Team()
        Team(int threads, flag (*should_stop)() noexcept nogil)


cdef flag has_signal() noexcept nogil:
    with gil:
        return PyErr_CheckSignals() != 0


cdef Team new_team(int threads) except *:
    if threading.current_thread() is threading.main_thread():
        return Team(threads, has_signal)
    return Team(threads, NULL)


cdef void* start_of(array) except NULL:
    """Return the memory of an array. The caller's reference keeps it in place."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* start = view.buf
    PyBuffer_Release(&view)
    return start
