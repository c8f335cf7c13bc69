"""A colony in which each bee considers many moves, and a model picks the one to evaluate."""

import numpy as np

from libc.math cimport INFINITY

from ..._core.ranking cimport Score
from ..._core.search cimport PROPOSED, SearchWrapper, Ticket, pop_route, push_route
from ..colony.colony cimport Move, Phase, Selection, Sources

from ..colony.colony import Employed, Onlookers

include "broad_move.pxi"


cdef double NEARER = 0.99  # of the least violation so far

cdef enum:
    MOST_REFUSED = 20
    N_MOVES = 256  # fitted on benchmarks/tuning_tasks.py; it is here since it sizes a C array
    NO_GENERATION = -1  # makes a ticket stale, so its result is not compared with a source


cdef class ScreenedColony(SearchWrapper):
    """A wrapper around a colony, in which a model picks each move from many candidates.

    The colony keeps its cycle, and only the moves of employed bees and onlookers are screened. If
    `elitist`, a result competes with the worst source instead of the one that it came from.
    """

    cdef public:
        Sources sources
        object surrogate
        bint elitist
        long long n_refused     # by the constraints, in a row and without coming nearer to them
        double least_violation

    def __init__(self, colony, surrogate, bint elitist):
        self.inner, self.sources = colony, colony.sources
        self.surrogate, self.elitist, self.least_violation = surrogate, elitist, INFINITY

    cdef int propose(self, double* position, Ticket* ticket, bint force) except -1 nogil:
        cdef int signal = self.inner.propose(position, ticket, force)
        self.cycle = self.inner.cycle
        if signal == PROPOSED:
            with gil:
                self.screen(np.asarray(<double[:self.sources.dim]>position), ticket)
        return signal

    cdef int screen(self, position, Ticket* ticket) except -1:
        cdef Ticket[N_MOVES] tickets
        phase = (<object>self.inner).phases[ticket.phase] if ticket.phase >= 0 else None
        # A refused point costs almost nothing, so a long run of them is not worth the model's time.
        if isinstance(phase, Employed) and self.n_refused < MOST_REFUSED:
            index, position[:] = self.surrogate.choose(self.draw_moves(phase, ticket, tickets))
            if index is None or self.elitist:
                ticket.generation = NO_GENERATION
            else:
                ticket[0] = tickets[index]
        elif not self.surrogate.visited.is_new(position):
            position[:] = self.surrogate.choose_random()
            ticket.generation = NO_GENERATION
        return push_route(ticket, self.surrogate.visited.expect(position))

    cdef draw_moves(self, phase, const Ticket* first, Ticket* tickets):
        """Return many candidates from the bee that holds the `first` ticket."""
        cdef double[:, ::1] candidates = np.empty((N_MOVES, self.sources.dim))
        cdef bint is_retry = hasattr(phase, "second_move") and first.is_retry
        cdef Move move = phase.second_move if is_retry else phase.move
        cdef Selection selection = phase.selection if isinstance(phase, Onlookers) else None
        cdef Py_ssize_t i, row
        for row in range(N_MOVES):
            if selection is None:
                i = self.sources.rng.below(self.sources.count)
            else:
                i = selection.choose()
            tickets[row] = first[0]
            tickets[row].generation = self.sources.generations[i]
            (<Phase>phase).send(move, i, &candidates[row, 0], &tickets[row])
        return np.asarray(candidates)

    cdef int observe(
        self, const double* position, const Ticket* ticket, Score score, outcome
    ) except -1 nogil:
        cdef Ticket inner = ticket[0]
        with gil:
            self.surrogate.visited.withdraw(pop_route(&inner))
            self.add_result(position, score, outcome)
        self.inner.observe(position, &inner, score, outcome)
        if ticket.phase >= 0 and ticket.generation == NO_GENERATION:
            self.inner.adopt(position, score, outcome)
        return 0

    cdef int adopt(self, const double* position, Score score, outcome) except -1 nogil:
        with gil:
            self.add_result(position, score, outcome)
        return self.inner.adopt(position, score, outcome)

    cdef int add_result(self, const double* position, Score score, outcome) except -1:
        copy = np.array(<double[:self.sources.dim]><double*>position)
        is_refused = score.violation > 0 and score.value == INFINITY
        is_nearer = score.violation < NEARER * self.least_violation
        self.n_refused = self.n_refused + 1 if is_refused and not is_nearer else 0
        if is_nearer:
            self.least_violation = score.violation
        self.surrogate.learn(copy, score.value, score.violation)
        if outcome is not None and "stderr" in outcome.outputs:
            self.surrogate.set_latest_error(outcome.outputs["stderr"])
        return 0

    def patience(self):
        # Far below a plain colony's, because each proposal is the best of N_MOVES.
        return 20 * max(self.sources.dim, 5)
