"""L-SHADE: differential evolution with a success history (Tanabe and Fukunaga, 2014).

Each member x_i of the population gets a trial, which replaces it unless it is worse:

    v = x_i + F (x_elite - x_i) + F (x_a - x_b)

The trial takes each coordinate from v with the chance CR, and otherwise from x_i. x_b may come from
an archive of replaced members. F and CR are drawn about values that have succeeded in recent
generations. The population shrinks linearly, so a run explores first and converges at its end.

Departures from the paper:
- A trial replaces its member at once, so that results may come in any order.
- Every success counts the same, whatever its gain, so that only the order of the scores matters.
- The archive is as large as the population, and a CR of 0 is not kept for good.
"""

import numpy as np

from libc.math cimport INFINITY, M_PI, NAN, tan
from libc.string cimport memcpy

from ..._core.box cimport Box
from ..._core.ranking cimport Score, is_better, sort_scores
from ..._core.rng cimport Rng
from ..._core.search cimport CYCLE_END, FINISHED, PROPOSED, WAITING, Search, Ticket

# From the paper.
cpdef enum:
    SMALLEST_SIZE = 4
cdef Py_ssize_t N_MEMORIES = 6
cdef double ELITE = 0.11  # the share of the population
cdef double SPREAD = 0.1  # of F and CR about a remembered value


cdef class SHADE(Search):
    """One run of L-SHADE, from the positions in `start`, which ends after `length` proposals.

    Each generation is a cycle. The first `size` entries of `order` are the rows of the population,
    best first as of the last cycle.
    """

    cdef public:
        Box box
        Rng rng
        double[:, ::1] x, archive
        double[:, ::1] memory  # each row is an F and a CR
        double[::1] values, violations, crossover_rates
        double[::1] sums  # over this generation's successes: F, F^2, CR and CR^2
        Py_ssize_t[::1] order, coordinates
        Py_ssize_t size, first_size, n_sent, n_seen, n_archived, n_memories
        long long length, n_proposals

    def __init__(self, Box box, Rng rng, start, long long length):
        self.box, self.rng, self.length = box, rng, length
        self.size = self.first_size = len(start)
        self.x, self.archive = start, np.zeros_like(start)
        self.values, self.violations = np.full(self.size, NAN), np.full(self.size, INFINITY)
        self.crossover_rates = np.zeros(self.size)
        self.memory, self.sums = np.full((N_MEMORIES, 2), 0.5), np.zeros(4)
        self.order = np.arange(self.size, dtype=np.intp)
        self.coordinates = np.zeros(box.dim + 1, np.intp)

    def last_generation(self):
        """Return the best and the median (value, violation) of the population."""
        rows = self.order[0], self.order[self.size // 2]
        return tuple([(self.values[i], self.violations[i]) for i in rows])

    cdef int propose(self, double* position, Ticket* ticket, bint force) except -1 nogil:
        if self.n_sent == self.size:
            if self.n_seen < self.size and not force:
                return WAITING
            self.end_generation()
            return CYCLE_END if self.n_proposals < self.length else FINISHED
        ticket.source, ticket.generation = self.order[self.n_sent], self.cycle
        memcpy(position, &self.x[ticket.source, 0], self.box.dim * sizeof(double))
        if self.cycle:
            self.mutate(position, ticket)
        self.n_sent += 1
        self.n_proposals += 1
        return PROPOSED

    cdef inline void mutate(self, double* position, Ticket* ticket) noexcept nogil:
        cdef Py_ssize_t j, k, n, slot = self.rng.below(N_MEMORIES)
        cdef double v, scale = 0
        cdef double rate = min(max(self.memory[slot, 1] + SPREAD * self.rng.normal(), 0.0), 1.0)
        while scale <= 0:
            scale = min(self.memory[slot, 0] + SPREAD * tan(M_PI / 2 * self.rng.phi()), 1.0)
        ticket.factor, self.crossover_rates[ticket.source] = scale, rate

        cdef Py_ssize_t[2] others
        self.rng.distinct(others, 2, self.n_sent, self.size)
        cdef double* elite = self.member(self.rng.below(max(<int>(ELITE * self.size), 2)))
        cdef double* a = self.member(others[0])
        k = self.rng.below(self.size + self.n_archived) - self.size
        cdef double* b = self.member(others[1]) if k < 0 else &self.archive[k, 0]

        n = self.rng.subset(&self.coordinates[0], self.box.dim, rate)
        self.coordinates[n] = self.rng.below(self.box.dim)  # so that at least one changes
        cdef double* own = self.member(self.n_sent)
        for k in range(n + 1):
            j = self.coordinates[k]
            v = own[j] + scale * (elite[j] - own[j]) + scale * (a[j] - b[j])
            position[j] = self.box.clip(j, v)
            if position[j] != v:  # halfway to the bound, or members would pile up on it
                position[j] = position[j] / 2 + own[j] / 2

    cdef inline double* member(self, Py_ssize_t rank) noexcept nogil:
        return &self.x[self.order[rank], 0]

    cdef inline Score score(self, Py_ssize_t i) noexcept nogil:
        return Score(self.values[i], self.violations[i])

    cdef int observe(
        self, const double* position, const Ticket* ticket, Score score, outcome
    ) except -1 nogil:
        cdef Py_ssize_t i = ticket.source
        self.n_seen += ticket.generation == self.cycle
        if is_better(self.score(i), score):
            return 0
        if ticket.generation and is_better(score, self.score(i)):
            self.note_success(i, ticket.factor)
        memcpy(&self.x[i, 0], position, self.box.dim * sizeof(double))
        self.values[i], self.violations[i] = score.value, score.violation
        return 0

    cdef inline void note_success(self, Py_ssize_t i, double scale) noexcept nogil:
        cdef Py_ssize_t k
        cdef double rate = self.crossover_rates[i]
        self.sums[0] += scale
        self.sums[1] += scale * scale
        self.sums[2] += rate
        self.sums[3] += rate * rate
        if self.n_archived < self.size:
            k = self.n_archived
            self.n_archived += 1
        else:
            k = self.rng.below(self.n_archived)
        memcpy(&self.archive[k, 0], &self.x[i, 0], self.box.dim * sizeof(double))

    cdef int end_generation(self) except -1 nogil:
        cdef Py_ssize_t slot = self.n_memories % N_MEMORIES
        if self.sums[0] > 0:  # Lehmer means, which favour the larger values
            self.memory[slot, 0] = self.sums[1] / self.sums[0]
            self.memory[slot, 1] = self.sums[3] / self.sums[2] if self.sums[2] else 0
            self.n_memories += 1
        self.sums[:] = 0
        sort_scores(&self.values[0], &self.violations[0], self.first_size, &self.order[0])
        cdef double left = max(1 - self.n_proposals / <double>self.length, 0.0)
        self.size = SMALLEST_SIZE + <Py_ssize_t>(left * (self.first_size - SMALLEST_SIZE) + 0.5)
        self.n_archived = min(self.n_archived, self.size)
        self.n_sent = self.n_seen = 0
        self.cycle += 1
        return 0
