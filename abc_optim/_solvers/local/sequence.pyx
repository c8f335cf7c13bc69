"""Local solvers that run one after another, as a single search."""

import numpy as np

from libc.math cimport INFINITY, NAN, isfinite
from libc.string cimport memcpy

from ..._core.ranking cimport is_better
from ..._core.search cimport CYCLE_END, FINISHED, PROPOSED, WAITING, Ticket


cdef class LocalSolver(Search):
    """A local solver that proposes its points in batches. Each batch is a cycle."""

    def __init__(self, low, high, Py_ssize_t largest_batch):
        self.dim, self.low, self.high, self.values = len(low), low, high, np.zeros(largest_batch)

    cdef void write(self, Py_ssize_t k, double* position) noexcept nogil:
        pass

    cdef int advance(self, Py_ssize_t count) except -1 nogil:
        raise NotImplementedError

    cdef int propose(self, double* position, Ticket* ticket, bint force) except -1 nogil:
        cdef Py_ssize_t count = self.size
        self.is_forced |= force
        if self.n_sent < count:
            self.write(self.n_sent, position)
            ticket.source, ticket.generation = self.n_sent, self.cycle
            self.n_sent += 1
            return PROPOSED
        if self.n_seen < count:
            self.is_parallel = True
            return WAITING
        self.size = self.n_sent = self.n_seen = 0
        self.cycle += 1
        if count:
            self.advance(count)
        return CYCLE_END if self.size else FINISHED

    cdef int observe(
        self, const double* position, const Ticket* ticket, Score score, outcome
    ) except -1 nogil:
        if ticket.generation == self.cycle:
            self.values[ticket.source] = score.value
            self.n_seen += 1
        return 0


cdef class SolverSequence(Search):
    """A search that runs one solver after another, and keeps the best position of them all.

    When `solver` finishes, the subclass's `next_solver` replaces it, or sets it to None to finish.

    A solver sees one number for each point. While `seeks_feasibility`, that is the violation, and
    the first feasible point ends the solver. Otherwise it is the value, or inf for a point that is
    infeasible or undefined.
    """

    cdef public:
        Search solver
        double[::1] best
        double value, violation  # at the best position
        bint seeks_feasibility, is_parallel
        int n_stages  # how many have ended; it marks tickets, so that late results are known

    def __init__(self, start):
        self.best, self.value, self.violation = np.array(start), NAN, INFINITY

    def next_solver(self):
        raise NotImplementedError

    cdef int propose(self, double* position, Ticket* ticket, bint force) except -1 nogil:
        if self.solver is None:
            return FINISHED
        cdef bint is_done = self.seeks_feasibility and self.violation == 0
        cdef int signal = FINISHED
        if not (is_done and force):
            signal = self.solver.propose(position, ticket, force)
        ticket.choice = self.n_stages
        self.is_parallel |= signal == WAITING
        if signal == FINISHED or (signal == CYCLE_END and is_done):
            self.n_stages += 1
            self.call_next_solver()
            return FINISHED if self.solver is None else CYCLE_END
        return signal

    cdef int call_next_solver(self) except -1 with gil:
        with np.errstate(all="ignore"):
            self.next_solver()
        return 0

    cdef int observe(
        self, const double* position, const Ticket* ticket, Score score, outcome
    ) except -1 nogil:
        cdef double merit = INFINITY
        if is_better(score, Score(self.value, self.violation)):
            memcpy(&self.best[0], position, self.best.shape[0] * sizeof(double))
            self.value, self.violation = score.value, score.violation
        if self.seeks_feasibility:
            merit = score.violation
        elif score.violation == 0 and isfinite(score.value):
            merit = score.value
        if ticket.choice != self.n_stages:
            return 0
        return self.solver.observe(position, ticket, Score(merit, 0), outcome)
