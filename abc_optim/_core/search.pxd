from .ranking cimport Score
from .state cimport Stateful


cpdef enum Signal:
    PROPOSED   # a position and its ticket were written
    WAITING    # nothing more until the pending results are observed
    CYCLE_END  # a cycle is over; the first population counts as cycle 0
    FINISHED   # a local search has nothing more to try


cdef enum:
    MAX_NESTING = 4


cdef struct Ticket:
    # What a search must know of a proposal when its result comes back.
    long long[MAX_NESTING] route  # each search that wraps others adds an id, to find its owner
    int depth                     # of the route; the caller of `propose` sets it to 0
    long long generation          # a result from an older generation is stale
    int phase
    int choice
    bint is_retry
    bint is_replicate             # it is to be evaluated even if its point has been before
    bint needs_gradient           # a callable `jac` is to be called too
    Py_ssize_t source
    Py_ssize_t coordinate
    double factor


cdef inline int push_route(Ticket* ticket, long long id) except -1 nogil:
    if ticket.depth == MAX_NESTING:
        raise RecursionError("Searches are nested too deeply.")
    ticket.route[ticket.depth] = id
    ticket.depth += 1
    return 0


cdef inline long long pop_route(Ticket* ticket) noexcept nogil:
    ticket.depth -= 1
    return ticket.route[ticket.depth]


cdef class Search(Stateful):
    cdef public long long cycle  # the one in progress

    # With `force`, a search goes on without its pending results instead of WAITING.
    cdef int propose(self, double* position, Ticket* ticket, bint force) except -1 nogil

    # Results may come in any order, and the position may differ from the one proposed. `outcome`
    # is the whole Outcome if the evaluation gave more than a score, and otherwise None.
    cdef int observe(
        self, const double* position, const Ticket* ticket, Score score, outcome
    ) except -1 nogil

    # Offers a position that the search did not propose.
    cdef int adopt(self, const double* position, Score score, outcome) except -1 nogil


cdef class SearchWrapper(Search):
    cdef public Search inner
