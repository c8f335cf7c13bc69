"""The bee colony: a first population, then its phases in a cycle."""

import numpy as np

from cpython.ref cimport PyObject
from libc.string cimport memcpy

from ..._core.ranking cimport Score, is_better
from ..._core.search cimport CYCLE_END, PROPOSED, WAITING, Search, Ticket

include "sources.pxi"
include "selection.pxi"
include "moves.pxi"
include "phases.pxi"
include "step_factors.pxi"


cdef extern from "Python.h":
    # Borrowing from a tuple that the colony keeps alive needs no GIL.
    PyObject* item "PyTuple_GET_ITEM"(tuple items, Py_ssize_t index) nogil
    Py_ssize_t size "PyTuple_GET_SIZE"(tuple items) nogil


cdef enum:
    STARTING = -1       # the phase of the first population
    BETWEEN_CYCLES = -2


cdef class Colony(Search):
    """A bee colony: a search that evaluates its start positions and then repeats its phases.

    If there are more start positions than sources, the best are kept.
    """

    cdef public:
        Sources sources
        tuple moves, phases
        double[:, ::1] start
        Py_ssize_t n_started, n_scored, n_pending
        int phase
        Py_ssize_t round

    def __init__(self, Sources sources, start, moves, phases):
        self.sources, self.start = sources, start
        self.moves, self.phases = tuple(moves), tuple(phases)
        self.phase = STARTING

    cdef int propose(self, double* position, Ticket* ticket, bint force) except -1 nogil:
        if self.phase == BETWEEN_CYCLES:
            self.begin_cycle()
        while not self.send_bee(position, ticket, force):
            if self.n_pending and not force:
                return WAITING
            if self.phase == STARTING or not self.next_round():
                self.phase = BETWEEN_CYCLES
                self.cycle += 1
                return CYCLE_END
        ticket.phase = self.phase
        self.n_pending += 1
        return PROPOSED

    cdef inline bint send_bee(self, double* position, Ticket* ticket, bint force) except -1 nogil:
        if self.phase != STARTING:
            if not (<Phase>item(self.phases, self.phase)).propose(position, ticket):
                return False
            ticket.generation = self.sources.generations[ticket.source]
        elif self.n_started < self.start.shape[0]:
            memcpy(position, &self.start[self.n_started, 0], self.sources.dim * sizeof(double))
            self.n_started += 1
        elif force and self.n_scored < self.sources.count:
            self.sources.draw_position(position)  # there is nothing to move from yet
        else:
            return False
        return True

    cdef inline int begin_cycle(self) except -1 nogil:
        cdef Py_ssize_t index
        for index in range(size(self.moves)):
            (<Move>item(self.moves, index)).begin_cycle(self.cycle)
        self.phase, self.round = 0, -1
        return self.next_round()

    cdef inline bint next_round(self) except -1 nogil:
        self.round += 1
        while not (<Phase>item(self.phases, self.phase)).begin(self.cycle, self.round):
            self.phase, self.round = self.phase + 1, 0
            if self.phase == size(self.phases):
                return False
        return True

    cdef int observe(
        self, const double* position, const Ticket* ticket, Score score, outcome
    ) except -1 nogil:
        self.n_pending -= 1
        if ticket.phase == STARTING:
            return self.adopt(position, score, outcome)
        if ticket.generation != self.sources.generations[ticket.source]:
            return 0
        if (<Phase>item(self.phases, ticket.phase)).observe(position, ticket, score):
            self.forget(ticket.source)
        return 0

    cdef int adopt(self, const double* position, Score score, outcome) except -1 nogil:
        cdef Py_ssize_t i = self.n_scored
        if i < self.sources.count:
            self.n_scored += 1
        else:
            i = self.sources.worst()
            if not is_better(score, self.sources.score(i)):
                return 0
        self.sources.settle(i, position, score)
        self.forget(i)
        return 0

    cdef inline void forget(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t index
        for index in range(size(self.moves)):
            (<Move>item(self.moves, index)).forget(i)

    def population(self):
        columns = [self.sources.x, self.sources.values, self.sources.violations]
        return tuple([np.array(column[:self.n_scored]) for column in columns])

    def patience(self):
        # 25 moves for each coordinate of each source. A small colony gets more, because it can
        # collapse onto a local minimum, and then only its scouts can find the way out.
        return 25 * max(self.sources.count, 60) * max(self.sources.dim, 4)
