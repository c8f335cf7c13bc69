from ..._core.rng cimport Rng
from ..._core.search cimport Ticket
from .sources cimport Sources
from ..._core.state cimport Stateful


cdef class Move(Stateful):
    # A rule that makes a candidate from a source. A subclass writes `coordinate`, or `propose` if
    # it changes several coordinates.
    cdef public:
        Sources sources
        Rng rng

    # Turns v, a copy of source i, into a candidate. A move may be asked for several
    # candidates of which one is evaluated, so only `learn` may remember anything.
    cdef int propose(self, Py_ssize_t i, double* v, Ticket* ticket) except -1 nogil

    # Returns the new value of coordinate j, before clipping.
    cdef double coordinate(self, Py_ssize_t i, Py_ssize_t j, Ticket* ticket) noexcept nogil

    cdef int begin_cycle(self, long long cycle) except -1 nogil

    # Called with each candidate's result, before an accepted one replaces its source.
    cdef void learn(self, const double* v, const Ticket* ticket, bint accepted) noexcept nogil

    # Called when source i has been abandoned.
    cdef void forget(self, Py_ssize_t i) noexcept nogil

    cdef inline double x(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        return self.sources.x[i, j]

    cdef inline Py_ssize_t partner(self, Py_ssize_t i) noexcept nogil:
        return self.rng.other_than(i, self.sources.count)

    cdef inline double step(self, Py_ssize_t a, Py_ssize_t b, Py_ssize_t j) noexcept nogil:
        # phi (x[a,j] - x[b,j]), the term that nearly every equation has.
        return self.rng.phi() * (self.x(a, j) - self.x(b, j))
