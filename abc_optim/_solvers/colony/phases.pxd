from .moves cimport Move
from ..._core.ranking cimport Score
from ..._core.search cimport Ticket
from .sources cimport Sources
from ..._core.state cimport Stateful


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
