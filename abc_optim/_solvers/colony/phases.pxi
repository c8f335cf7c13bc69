"""The phases of a cycle: employed bees, onlookers and the scout."""

import numpy as np


cdef class Phase(Stateful):
    cdef bint begin(self, long long cycle, Py_ssize_t round) except -1 nogil:
        self.flown = 0
        return round == 0

    cdef bint propose(self, double* v, Ticket* ticket) except -1 nogil:
        raise NotImplementedError

    cdef bint observe(self, const double* v, const Ticket* ticket, Score score) except -1 nogil:
        raise NotImplementedError

    cdef int send(self, Move move, Py_ssize_t i, double* v, Ticket* ticket) except -1 nogil:
        ticket.source = i
        self.sources.copy_to(i, v)
        return move.propose(i, v, ticket)

    cdef bint offer(
        self, Move move, const double* v, const Ticket* ticket, Score score
    ) noexcept nogil:
        cdef bint accepted = self.sources.would_accept(ticket.source, score)
        move.learn(v, ticket, accepted)
        if accepted:
            self.sources.move_to(ticket.source, v, score)
        else:
            self.sources.trials[ticket.source] += 1
        return accepted


cdef class Employed(Phase):
    """The phase of the employed bees, who make one move from each source, in order."""

    cdef public Move move

    def __init__(self, Move move):
        self.sources, self.move = move.sources, move

    cdef bint propose(self, double* v, Ticket* ticket) except -1 nogil:
        if self.flown == self.sources.count:
            return False
        self.send(self.move, self.flown, v, ticket)
        self.flown += 1
        return True

    cdef bint observe(self, const double* v, const Ticket* ticket, Score score) except -1 nogil:
        self.offer(self.move, v, ticket, score)
        return False


cdef class EmployedWithRetry(Employed):
    """Employed bees who may try a second move at once if the first fails (Gao and Liu, 2012)."""

    cdef public:
        Move second_move
        double probability
        Py_ssize_t[::1] failed  # a stack of the sources that are owed a second move
        Py_ssize_t n_failed

    def __init__(self, Move move, Move second_move, double probability):
        super().__init__(move)
        self.second_move, self.probability = second_move, probability
        self.failed = np.zeros(move.sources.count, np.intp)

    cdef bint propose(self, double* v, Ticket* ticket) except -1 nogil:
        ticket.is_retry = self.n_failed > 0
        if not ticket.is_retry:
            return Employed.propose(self, v, ticket)
        self.n_failed -= 1
        self.send(self.second_move, self.failed[self.n_failed], v, ticket)
        return True

    cdef bint observe(self, const double* v, const Ticket* ticket, Score score) except -1 nogil:
        if ticket.is_retry:
            self.offer(self.second_move, v, ticket, score)
        elif (
            not self.offer(self.move, v, ticket, score)
            and self.sources.rng.uniform() < self.probability
            and self.n_failed < self.sources.count  # forced proposals can span cycles
        ):
            self.failed[self.n_failed] = ticket.source
            self.n_failed += 1
        return False


cdef class Onlookers(Employed):
    """The phase of the onlookers, who make SN moves from the sources that a selection picks."""

    cdef public Selection selection

    def __init__(self, Move move, Selection selection):
        super().__init__(move)
        self.selection = selection

    cdef bint begin(self, long long cycle, Py_ssize_t round) except -1 nogil:
        if round == 0:
            self.selection.prepare()
        return Phase.begin(self, cycle, round)

    cdef bint propose(self, double* v, Ticket* ticket) except -1 nogil:
        if self.flown == self.sources.count:
            return False
        self.send(self.move, self.selection.choose(), v, ticket)
        self.flown += 1
        return True


cdef class Scout(Phase):
    """The phase that redraws the most tried source once it has over `limit` failures in a row."""

    cdef public double limit

    def __init__(self, Sources sources, double limit):
        self.sources, self.limit = sources, limit

    cdef bint propose(self, double* v, Ticket* ticket) except -1 nogil:
        cdef Py_ssize_t i, most_tried = 0
        if self.flown:
            return False
        for i in range(self.sources.count):
            if self.sources.trials[i] > self.sources.trials[most_tried]:
                most_tried = i
        if self.sources.trials[most_tried] <= self.limit:
            return False
        self.sources.draw_position(v)
        self.sources.trials[most_tried] = 0  # so that no second scout leaves for it
        ticket.source = most_tried
        self.flown = 1
        return True

    cdef bint observe(self, const double* v, const Ticket* ticket, Score score) except -1 nogil:
        self.sources.settle(ticket.source, v, score)
        return True
