from .sources cimport Sources
from ..._core.state cimport Stateful


cdef class Selection(Stateful):
    cdef public:
        Sources sources
        double[::1] weights, cumulative

    # Computes the weights, once for each onlooker phase.
    cdef int prepare(self) except -1 nogil
    cdef int weigh(self) except -1 nogil

    # Draws a source in proportion to the weights, independently of earlier draws.
    cdef Py_ssize_t spin(self) noexcept nogil

    # Returns the source that the next onlooker visits.
    cdef Py_ssize_t choose(self) noexcept nogil
