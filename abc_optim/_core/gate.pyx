"""The gate between a search and the objective: it counts, keeps the best and holds the budget."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, NAN, isnan
from libc.string cimport memcpy

from .ranking cimport is_better
from .search cimport PROPOSED, Signal, Ticket


@cython.final
cdef class Proposal(Stateful):
    """A point to evaluate, with what its search needs to take the result back."""

    cdef public:
        object point
        double[::1] position
        Ticket ticket


@cython.final
cdef class Gate(Stateful):
    """The compiled loop uses the C side; every other schedule uses these methods."""

    def __init__(self, Box box, Search search):
        self.box, self.search, self.history = box, search, History()
        self.maxfev, self.target = INFINITY, -INFINITY
        self.best = np.full(box.n_variables, np.nan)
        self.best_score = Score(NAN, INFINITY)

    cdef void note(self, const double* point, Score score) noexcept nogil:
        self.n_recorded += 1
        if is_better(score, self.best_score) or self.n_recorded == 1:
            memcpy(&self.best[0], point, self.box.n_variables * sizeof(double))
            self.best_score = score
            if score.violation == 0 and score.value < INFINITY:
                self.history.append(self.nfev, score.value)

    def is_open(self):
        """Tell whether the budget and the target allow another evaluation."""
        return self.admits()

    def reached_target(self):
        return self.has_reached_target()

    def incumbent(self):
        """Return the best point so far, its value and its violation."""
        return np.array(self.best), self.best_score.value, self.best_score.violation

    def propose(self, bint force=False):
        """Return the search's next Proposal, or the Signal that it gave instead."""
        cdef Proposal proposal = Proposal()
        proposal.position = np.empty(self.box.dim)
        cdef int signal = self.search.propose(&proposal.position[0], &proposal.ticket, force)
        if signal != PROPOSED:
            return <Signal>signal
        proposal.point = self.box.to_points(proposal.position)
        return proposal

    def record(self, point, double value, double violation=0, bint called=True):
        """Count an evaluation, whoever asked for it, and keep its point if it is the best."""
        cdef const double[::1] coordinates = self._checked(point)
        self.nfev += called
        self.note(&coordinates[0], _score(value, violation))

    def observe(self, Proposal proposal, double value, double violation=0, moved_to=None):
        """Give the search its result; `moved_to` is the point evaluated, if it was another."""
        cdef const double[::1] position = proposal.position
        if moved_to is not None:
            position = self.box.to_positions(self._checked(moved_to))
        self.n_observed += 1
        self.search.observe(&position[0], &proposal.ticket, _score(value, violation))

    def adopt(self, point, double value, double violation=0):
        """Offer the search a point that it did not propose."""
        cdef const double[::1] position = self.box.to_positions(self._checked(point))
        self.search.adopt(&position[0], _score(value, violation))

    def _checked(self, point):
        point = np.ascontiguousarray(point, dtype=float)
        if point.shape != (self.box.n_variables,):
            raise ValueError(f"Expected {self.box.n_variables} variables; got shape {point.shape}.")
        return point


cdef inline Score _score(double value, double violation) noexcept:
    return Score(value, INFINITY if isnan(violation) else violation)
