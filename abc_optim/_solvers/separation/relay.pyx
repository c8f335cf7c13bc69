"""Searches that take turns, one cycle at a time."""

import numpy as np

from libc.string cimport memcpy

from ..._core.ranking cimport Score
from ..._core.search cimport CYCLE_END, PROPOSED, Search, Ticket, pop_route, push_route


cdef enum:
    PROBE = -1  # in a ticket, in place of the index of a search


cdef class Relay(Search):
    """A search that passes on the proposals of `searches[turn]`, for one cycle at a time.

    The searches must never finish. A subclass writes `next_turn` and `take_probe`. A *probe* is a
    position of its own, and goes out first. It is appended to `probes` after the index of the
    search that is to adopt it, or after None if it is for `take_probe`.
    """

    cdef public:
        list searches, probes
        Search active
        Py_ssize_t dim, turn
        bint has_probes

    def __init__(self, searches, Py_ssize_t dim):
        self.searches, self.active, self.probes, self.dim = searches, searches[0], [], dim

    def next_turn(self):
        """Return the index of the search that has the next cycle."""
        raise NotImplementedError

    def take_probe(self, position, value):
        raise NotImplementedError

    cdef int propose(self, double* position, Ticket* ticket, bint force) except -1 nogil:
        if self.has_probes:
            return self.propose_probe(position, ticket)
        cdef int signal = self.active.propose(position, ticket, force)
        if signal == PROPOSED:
            push_route(ticket, self.turn)
        elif signal == CYCLE_END:
            self.change_turns()
        return signal

    cdef int change_turns(self) except -1 with gil:
        self.turn = self.next_turn()
        self.active, self.has_probes = self.searches[self.turn], bool(self.probes)
        self.cycle += 1
        return 0

    cdef int propose_probe(self, double* position, Ticket* ticket) except -1 with gil:
        cdef const double[::1] probe
        heir, probe = self.probes.pop()
        ticket.source = PROBE if heir is None else heir
        memcpy(position, &probe[0], self.dim * sizeof(double))
        push_route(ticket, PROBE)
        self.has_probes = bool(self.probes)
        return PROPOSED

    cdef int observe(
        self, const double* position, const Ticket* ticket, Score score, outcome
    ) except -1 nogil:
        cdef Ticket inner = ticket[0]
        cdef long long turn = pop_route(&inner)
        if turn == self.turn:
            return self.active.observe(position, &inner, score, None)
        with gil:
            if turn != PROBE:
                return (<Search>self.searches[turn]).observe(position, &inner, score, None)
            if ticket.source != PROBE:
                return (<Search>self.searches[ticket.source]).adopt(position, score, None)
            self.take_probe(np.array(<double[:self.dim]><double*>position), score.value)
        return 0
