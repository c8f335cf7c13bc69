"""The count of a search's evaluations, its best point and its budget."""

from collections import namedtuple

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, NAN, isnan
from libc.string cimport memcpy

from .ranking cimport is_better
from .search cimport PROPOSED, Signal

cnp.import_array()


class BestPoint(namedtuple("BestPoint", "point value violation")):
    @property
    def score(self):
        return self.value, self.violation


@cython.final
@cython.no_gc
cdef class Proposal(Stateful):
    """A point to evaluate, with what its search needs to take the result back."""


@cython.final
cdef class Tracker(Stateful):
    """A search, with the count of its evaluations, their budget, the best point and the history.

    The compiled loop uses its C side, and the engine uses these methods.
    """

    def __init__(self, Box box, Search search):
        self.box, self.search, self.history = box, search, History()
        self.maxfev, self.target = INFINITY, -INFINITY
        self.best = np.full(box.n_variables, np.nan)
        self.best_score = Score(NAN, INFINITY)

    cdef bint note(self, const double* point, Score score) noexcept nogil:
        self.n_recorded += 1
        if not is_better(score, self.best_score) and self.n_recorded > 1:
            return False
        memcpy(&self.best[0], point, self.box.n_variables * sizeof(double))
        self.best_score = score
        if score.violation == 0 and score.value < INFINITY:
            self.history.append(self.nfev, score.value)
        return True

    def is_open(self):
        """Tell whether the budget and the target allow another evaluation."""
        return self.admits()

    def reached_target(self):
        return self.has_reached_target()

    def incumbent(self):
        return BestPoint(np.array(self.best), self.best_score.value, self.best_score.violation)

    cpdef propose(self, bint force=False):
        """Return the search's next Proposal, or the Signal that it gave instead."""
        cdef Proposal proposal = Proposal.__new__(Proposal)
        proposal.position = _new_array(self.box.dim)
        cdef int signal = self.search.propose(_data(proposal.position), &proposal.ticket, force)
        if signal != PROPOSED:
            return <Signal>signal
        proposal.point = _new_array(self.box.n_variables)
        self.box.expand(_data(proposal.position), _data(proposal.point))
        return proposal

    cpdef bint record(self, point, double value, double violation=0, bint called=True) except -1:
        """Count an evaluation, whoever asked for it, and tell whether it is the best so far."""
        cdef cnp.ndarray coordinates = self.checked(point)
        self.nfev += called
        return self.note(_data(coordinates), _score(value, violation))

    cpdef observe(
        self, Proposal proposal, double value, double violation=0, moved_to=None, outcome=None
    ):
        """Give the search its result; `moved_to` is the point evaluated, if it was another."""
        cdef cnp.ndarray position = proposal.position
        if moved_to is not None:
            position = self.box.to_positions(self.checked(moved_to))
        self.n_observed += 1
        self.search.observe(_data(position), &proposal.ticket, _score(value, violation), outcome)

    cpdef adopt(self, point, double value, double violation=0, outcome=None):
        """Offer the search a point that it did not propose."""
        cdef cnp.ndarray position = self.box.to_positions(self.checked(point))
        self.search.adopt(_data(position), _score(value, violation), outcome)

    cdef checked(self, point):
        cdef cnp.ndarray array = cnp.PyArray_FROMANY(
            point, cnp.NPY_DOUBLE, 1, 1, cnp.NPY_ARRAY_IN_ARRAY
        )
        if array.shape[0] != self.box.n_variables:
            raise ValueError(f"Expected {self.box.n_variables} variables; got {len(array)}.")
        return array


cdef inline cnp.ndarray _new_array(cnp.npy_intp size):
    return cnp.PyArray_SimpleNew(1, &size, cnp.NPY_DOUBLE)


cdef inline double* _data(array) noexcept:
    return <double*>cnp.PyArray_DATA(<cnp.ndarray>array)


cdef inline Score _score(double value, double violation) noexcept:
    return Score(value, INFINITY if isnan(violation) else violation)
