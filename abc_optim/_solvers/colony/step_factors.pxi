"""ABC-BEE (Hasan and Ahmed): a step factor for each source and coordinate, and its adjustment."""

import numpy as np

from libc.math cimport exp2, fabs
from libc.string cimport memcpy

from ..._core.ranking cimport Score, is_better
from ..._core.search cimport Ticket


cdef class Balanced(Move):
    """ABC-BEE's move, with a factor M for each source and coordinate, and phi3 on [-3, 3):

        v[j] = x[i,j] + M[i,j] phi3 (x[i,j] - x[k,j]).
    """

    cdef public:
        double initial_factor
        double[:, ::1] factors
        long long[:, ::1] frozen_until
        long long[::1] improved_in
        long long cycle

    def __init__(self, Sources sources, double initial_factor):
        super().__init__(sources)
        self.initial_factor = initial_factor
        self.factors = np.full((sources.count, sources.dim), initial_factor)
        self.frozen_until = np.zeros((sources.count, sources.dim), np.longlong)
        self.improved_in = np.zeros(sources.count, np.longlong)

    cdef int begin_cycle(self, long long cycle) except -1 nogil:
        self.cycle = cycle
        return 0

    cdef double coordinate(self, Py_ssize_t i, Py_ssize_t j, Ticket* ticket) noexcept nogil:
        return self.scaled(i, j, self.factors[i, j])

    cdef inline double scaled(self, Py_ssize_t i, Py_ssize_t j, double factor) noexcept nogil:
        return self.x(i, j) + 3 * factor * self.step(i, self.partner(i), j)

    cdef void learn(self, const double* v, const Ticket* ticket, bint accepted) noexcept nogil:
        if accepted:
            self.improved_in[ticket.source] = self.cycle

    cdef void forget(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t j
        self.improved_in[i] = self.cycle
        for j in range(self.sources.dim):
            self.factors[i, j], self.frozen_until[i, j] = self.initial_factor, 0


cdef enum:
    N_FACTORS = 3  # a small one, a large one and the current one


cdef class Adjustment(Phase):
    """The phase that tries three factors on each coordinate of each source, every `period` cycles.

    A round covers one coordinate. Its candidates can then be evaluated at once, since none has to
    start from a source that another one moves.
    """

    cdef public:
        Balanced move
        long long period, stagnation, freeze
        double small_sd, large_sd, sign, memory
        Py_ssize_t j
        # For each source, the best of this round's candidates so far.
        long long[::1] n_seen
        double[:, ::1] winners
        double[::1] values, violations, factors

    def __init__(
        self, Balanced move, *, period, small_sd, large_sd, sign, memory, stagnation, freeze
    ):
        self.sources, self.move = move.sources, move
        self.period, self.stagnation, self.freeze = period, stagnation, freeze
        self.small_sd, self.large_sd, self.sign, self.memory = small_sd, large_sd, sign, memory
        self.n_seen = np.zeros(self.sources.count, np.longlong)
        self.winners = np.zeros_like(self.sources.x)
        self.values, self.violations, self.factors = np.zeros((3, self.sources.count))

    cdef bint begin(self, long long cycle, Py_ssize_t round) except -1 nogil:
        self.flown, self.j = 0, round
        self.n_seen[:] = 0
        return cycle % self.period == 0 and round < self.sources.dim

    cdef bint propose(self, double* v, Ticket* ticket) except -1 nogil:
        cdef Py_ssize_t i, j = self.j
        while self.flown < N_FACTORS * self.sources.count:
            i = self.flown // N_FACTORS
            if self.move.frozen_until[i, j] < self.move.cycle:
                ticket.source, ticket.coordinate = i, j
                ticket.factor = self.draw_factor(self.flown % N_FACTORS, i)
                self.sources.copy_to(i, v)
                v[j] = self.sources.box.clip(j, self.move.scaled(i, j, ticket.factor))
                self.flown += 1
                return True
            self.flown += N_FACTORS
        return False

    cdef inline double draw_factor(self, Py_ssize_t kind, Py_ssize_t i) noexcept nogil:
        if kind == 0:
            return exp2(-fabs(self.small_sd * self.sources.rng.normal()))
        if kind == 1:
            return exp2(self.sign * fabs(self.large_sd * self.sources.rng.normal()))
        return self.move.factors[i, self.j]

    cdef bint observe(self, const double* v, const Ticket* ticket, Score score) except -1 nogil:
        cdef Py_ssize_t i = ticket.source
        if ticket.coordinate != self.j:  # its round ended before this result came in
            self.offer(self.move, v, ticket, score)
            return False
        if self.n_seen[i] == 0 or is_better(score, Score(self.values[i], self.violations[i])):
            memcpy(&self.winners[i, 0], v, self.sources.dim * sizeof(double))
            self.values[i], self.violations[i] = score.value, score.violation
            self.factors[i] = ticket.factor
        self.n_seen[i] += 1
        if self.n_seen[i] == N_FACTORS:
            score = Score(self.values[i], self.violations[i])
            self.offer(self.move, &self.winners[i, 0], ticket, score)
            self.adjust(i, self.j)
        return False

    cdef inline void adjust(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef double old = self.move.factors[i, j]
        cdef long long cycle = self.move.cycle
        self.move.factors[i, j] = self.memory * old + (1 - self.memory) * self.factors[i]
        if self.factors[i] < old and cycle - self.move.improved_in[i] >= self.stagnation:
            self.move.factors[i, j], self.move.frozen_until[i, j] = 1, cycle + self.freeze
