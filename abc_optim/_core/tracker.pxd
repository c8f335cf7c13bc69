cimport cython

from .box cimport Box
from .history cimport History
from .ranking cimport Score
from .search cimport Search, Ticket
from .state cimport Stateful


@cython.final
cdef class Proposal(Stateful):
    cdef public:
        object point, position  # arrays, since memoryviews are slow to create
        Ticket ticket


@cython.final
cdef class Tracker(Stateful):
    cdef public:
        Box box
        Search search
        History history
        long long nfev        # calls of the objective
        long long n_recorded  # those, and the points that were refused as infeasible
        long long n_observed  # proposals answered, by whatever means
        double maxfev, target
        double[::1] best
        Score best_score

    cdef inline bint has_reached_target(self) noexcept nogil:
        return self.best_score.value <= self.target and self.best_score.violation == 0

    cdef inline bint admits(self) noexcept nogil:
        return self.nfev < self.maxfev and not self.has_reached_target()

    # Keeps the point, and says so, if it is the best so far. The caller counts the call in nfev
    # beforehand, so that one that raises is counted too.
    cdef bint note(self, const double* point, Score score) noexcept nogil

    cpdef propose(self, bint force=*)
    cpdef bint record(self, point, double value, double violation=*, bint called=*) except -1
    cpdef observe(self, Proposal proposal, double value, double violation=*, moved_to=*, outcome=*)
    cpdef adopt(self, point, double value, double violation=*, outcome=*)
    cdef checked(self, point)
