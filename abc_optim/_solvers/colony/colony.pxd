# The parts of a colony, which a variant subclasses and screening uses.

cimport cython
from libc.string cimport memcpy

from ..._core.box cimport Box
from ..._core.ranking cimport Score
from ..._core.rng cimport Rng
from ..._core.search cimport Ticket
from ..._core.state cimport Stateful


@cython.final
cdef class Sources(Stateful):
    cdef public:
        Box box
        Rng rng
        Py_ssize_t count, dim
        bint compare_fitness
        double[:, ::1] x
        double[::1] values, violations
        long long[::1] trials  # failed moves since the source last improved
        long long[::1] generations  # how often it has been replaced by `settle`
        long long[::1] changes  # how often it has moved, so that a cache can tell it is stale
        double[::1] best  # the best position so far, even if its source was abandoned
        Score best_score

    cdef inline Score score(self, Py_ssize_t i) noexcept nogil:
        return Score(self.values[i], self.violations[i])

    cdef inline void copy_to(self, Py_ssize_t i, double* position) noexcept nogil:
        memcpy(position, &self.x[i, 0], self.dim * sizeof(double))

    cdef bint would_accept(self, Py_ssize_t i, Score score) noexcept nogil
    cdef void move_to(self, Py_ssize_t i, const double* position, Score score) noexcept nogil

    # Replaces source i by an unrelated one, which makes its pending moves stale.
    cdef void settle(self, Py_ssize_t i, const double* position, Score score) noexcept nogil

    cdef Py_ssize_t worst(self) noexcept nogil
    cdef void draw_position(self, double* position) noexcept nogil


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


cdef class Phase(Stateful):
    # A part of the cycle. It has one or more rounds, and the candidates of one round can be
    # evaluated at the same time.
    cdef public:
        Sources sources
        Py_ssize_t flown  # bees sent in this round

    # Starts round 0, 1, ... of this cycle, or returns False if there is no such round.
    cdef bint begin(self, long long cycle, Py_ssize_t round) except -1 nogil

    # Writes the next candidate, or returns False if no bee is ready.
    cdef bint propose(self, double* v, Ticket* ticket) except -1 nogil

    # Takes a result that is not stale. Returns True if the source was abandoned for it.
    cdef bint observe(self, const double* v, const Ticket* ticket, Score score) except -1 nogil

    # Writes the candidate that a move makes from source i.
    cdef int send(self, Move move, Py_ssize_t i, double* v, Ticket* ticket) except -1 nogil

    # Lets a candidate replace its source if it is better, and tells whether it did.
    cdef bint offer(
        self, Move move, const double* v, const Ticket* ticket, Score score
    ) noexcept nogil
