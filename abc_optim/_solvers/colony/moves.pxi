"""The colony's search equations, in the symbols of the papers that published them.

Source i moves in coordinate j; k and r are partners; phi is uniform on [-1, 1) and psi on [0, C).
C does not fix the order of two draws in one expression, so each draw has its own statement.
"""

import numpy as np

from libc.math cimport fabs
from libc.string cimport memcpy

from ..._core.ranking cimport sort_scores


cdef class Move(Stateful):
    """The classic move (Karaboga, 2005): v[j] = x[i,j] + phi (x[i,j] - x[k,j])."""

    min_sources = 2

    def __init__(self, Sources sources):
        self.sources, self.rng = sources, sources.rng

    cdef int propose(self, Py_ssize_t i, double* v, Ticket* ticket) except -1 nogil:
        cdef Py_ssize_t j = self.rng.below(self.sources.dim)
        ticket.coordinate = j
        v[j] = self.sources.box.clip(j, self.coordinate(i, j, ticket))
        return 0

    cdef double coordinate(self, Py_ssize_t i, Py_ssize_t j, Ticket* ticket) noexcept nogil:
        return self.x(i, j) + self.step(i, self.partner(i), j)

    cdef int begin_cycle(self, long long cycle) except -1 nogil:
        return 0

    cdef void learn(self, const double* v, const Ticket* ticket, bint accepted) noexcept nogil:
        pass

    cdef void forget(self, Py_ssize_t i) noexcept nogil:
        pass


cdef class ModificationRate(Move):
    """The classic move on each coordinate with probability MR (Akay and Karaboga, 2012)."""

    cdef public:
        double mr
        Py_ssize_t[::1] picked

    def __init__(self, Sources sources, double mr):
        super().__init__(sources)
        self.mr = mr
        self.picked = np.zeros(sources.dim, np.intp)

    cdef int propose(self, Py_ssize_t i, double* v, Ticket* ticket) except -1 nogil:
        cdef Py_ssize_t j, pick, k = self.partner(i)
        cdef Py_ssize_t n_picked = self.rng.subset(&self.picked[0], self.sources.dim, self.mr)
        if n_picked == 0:  # always forcing one, as DE does, fails to reproduce the paper
            self.picked[0], n_picked = self.rng.below(self.sources.dim), 1
        for pick in range(n_picked):
            j = self.picked[pick]
            v[j] = self.sources.box.clip(j, v[j] + self.step(i, k, j))
        return 0


cdef class GbestGuided(Move):
    """The classic move, with a pull towards the best position (Zhu and Kwong, 2010):

        v[j] = x[i,j] + phi (x[i,j] - x[k,j]) + psi (best[j] - x[i,j]).
    """

    cdef public double c

    def __init__(self, Sources sources, double c):
        super().__init__(sources)
        self.c = c

    cdef double coordinate(self, Py_ssize_t i, Py_ssize_t j, Ticket* ticket) noexcept nogil:
        return self.guided(i, self.partner(i), j)

    cdef inline double guided(self, Py_ssize_t b, Py_ssize_t k, Py_ssize_t j) noexcept nogil:
        cdef double moved = self.x(b, j) + self.step(b, k, j)
        return moved + self.c * self.rng.uniform() * (self.sources.best[j] - self.x(b, j))


cdef class RandomBase(GbestGuided):
    """The move of ABCNSS's employed bees: the gbest-guided one, made from a random source b."""

    min_sources = 3

    cdef double coordinate(self, Py_ssize_t i, Py_ssize_t j, Ticket* ticket) noexcept nogil:
        cdef Py_ssize_t b = self.base(i), k = self.partner(i)
        while k == b:
            k = self.partner(i)
        return self.guided(b, k, j)

    cdef Py_ssize_t base(self, Py_ssize_t i) noexcept nogil:
        return self.partner(i)


cdef class RouletteBase(RandomBase):
    """The move of ABCNSS's onlookers, whose b comes from a second spin of the roulette."""

    cdef public Selection selection

    def __init__(self, Sources sources, double c, Selection selection):
        super().__init__(sources, c)
        self.selection = selection

    cdef Py_ssize_t base(self, Py_ssize_t i) noexcept nogil:
        return self.selection.spin()


cdef class Directed(Move):
    """A move that keeps the direction d which last succeeded (Kiran and Findik, 2015):

        v[j] = x[i,j] + d[i,j] U |x[i,j] - x[k,j]|,  or the classic move while d[i,j] is 0.

    The paper's prose has the opposite sign, but only this one reproduces its tables.
    """

    cdef public signed char[:, ::1] d

    def __init__(self, Sources sources):
        super().__init__(sources)
        self.d = np.zeros((sources.count, sources.dim), np.int8)

    cdef double coordinate(self, Py_ssize_t i, Py_ssize_t j, Ticket* ticket) noexcept nogil:
        if self.d[i, j] == 0:
            return Move.coordinate(self, i, j, ticket)
        cdef double gap = fabs(self.x(i, j) - self.x(self.partner(i), j))
        return self.x(i, j) + self.d[i, j] * self.rng.uniform() * gap

    cdef void learn(self, const double* v, const Ticket* ticket, bint accepted) noexcept nogil:
        cdef Py_ssize_t i = ticket.source, j = ticket.coordinate
        self.d[i, j] = (1 if v[j] > self.x(i, j) else -1) if accepted else 0

    cdef void forget(self, Py_ssize_t i) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.sources.dim):
            self.d[i, j] = 0


cdef class Best1(Move):
    """A move from the best position, as it was when the cycle began (Gao, Liu and Huang, 2012):

        v[j] = best[j] + phi (x[r1,j] - x[r2,j]).
    """

    min_sources = 3
    cdef public double[::1] best

    def __init__(self, Sources sources):
        super().__init__(sources)
        self.best = np.array(sources.best)

    cdef int begin_cycle(self, long long cycle) except -1 nogil:
        memcpy(&self.best[0], &self.sources.best[0], self.sources.dim * sizeof(double))
        return 0

    cdef double coordinate(self, Py_ssize_t i, Py_ssize_t j, Ticket* ticket) noexcept nogil:
        cdef Py_ssize_t[2] r
        self.rng.distinct(r, 2, i, self.sources.count)
        return self.best[j] + self.step(r[0], r[1], j)


cdef class Best2(Best1):
    """The move Best1 plus phi' (x[r3,j] - x[r4,j]), with its own phi', from the same paper."""

    min_sources = 5

    cdef double coordinate(self, Py_ssize_t i, Py_ssize_t j, Ticket* ticket) noexcept nogil:
        cdef Py_ssize_t[4] r
        self.rng.distinct(r, 4, i, self.sources.count)
        cdef double moved = self.best[j] + self.step(r[0], r[1], j)
        return moved + self.step(r[2], r[3], j)


cdef class VariableStrategy(Move):
    """A move by one of five rules, which are drawn in proportion to their successes.

    The rules are those of Kiran, Hakli, Gunduz and Uguz (2015).
    """

    min_sources = 3
    cdef public long long[::1] counters

    def __init__(self, Sources sources):
        super().__init__(sources)
        self.counters = np.full(5, 10, np.longlong)

    cdef double coordinate(self, Py_ssize_t i, Py_ssize_t j, Ticket* ticket) noexcept nogil:
        cdef Py_ssize_t[2] r
        ticket.choice = self.draw_rule()
        self.rng.distinct(r, 2, i, self.sources.count)
        if ticket.choice == 0:
            return self.x(i, j) + self.step(i, r[0], j)
        if ticket.choice == 1:
            return self.x(i, j) + self.step(r[0], r[1], j)
        if ticket.choice == 2:
            return self.x(r[1], j) + self.step(r[0], i, j)
        if ticket.choice == 3:
            return self.sources.best[j] + self.step(r[0], r[1], j)
        return self.x(i, j) + self.rng.phi() * (self.x(i, j) - self.mean(j))

    cdef inline int draw_rule(self) noexcept nogil:
        cdef int rule
        cdef double mark = 0
        for rule in range(5):
            mark += self.counters[rule]
        mark *= self.rng.uniform()
        for rule in range(4):
            mark -= self.counters[rule]
            if mark < 0:
                return rule
        return 4

    cdef inline double mean(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.sources.count):
            total += self.x(k, j)
        return total / self.sources.count

    cdef void learn(self, const double* v, const Ticket* ticket, bint accepted) noexcept nogil:
        self.counters[ticket.choice] += accepted


cdef enum:
    ELITE = 10
    UNGUIDED_CYCLES = 10


cdef class StatisticallyGuided(Move):
    """The move of SGABC's employed bees: the classic one, and then v[p] += c (v[p] - m).

    c is uniform on [-1, 1). Each cycle picks the coordinate p by its spread over the ten best
    sources, and m is its mean over them.
    """

    min_sources = ELITE
    cdef public:
        int preference  # +1 for the widest spread, -1 for the tightest, 0 for a random p
        Py_ssize_t p    # negative until the guidance starts
        double m
        Py_ssize_t[::1] order

    def __init__(self, Sources sources, str coordinate):
        super().__init__(sources)
        self.preference = {"widest": 1, "tightest": -1, "random": 0}[coordinate]
        self.p = -1
        self.order = np.arange(sources.count, dtype=np.intp)

    cdef int begin_cycle(self, long long cycle) except -1 nogil:
        if cycle <= UNGUIDED_CYCLES:
            return 0
        sort_scores(
            &self.sources.values[0], &self.sources.violations[0], self.sources.count, &self.order[0]
        )
        self.p = self.preferred() if self.preference else self.rng.below(self.sources.dim)
        self.m = self.elite_mean(self.p)
        return 0

    cdef inline Py_ssize_t preferred(self) noexcept nogil:
        cdef Py_ssize_t j, rank, chosen = 0
        cdef double mean, gap, merit, highest = 0
        for j in range(self.sources.dim):
            mean, merit = self.elite_mean(j), 0
            for rank in range(ELITE):
                gap = self.x(self.order[rank], j) - mean
                merit += gap * gap
            merit *= self.preference
            if j == 0 or merit > highest:
                chosen, highest = j, merit
        return chosen

    cdef inline double elite_mean(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t rank
        cdef double total = 0
        for rank in range(ELITE):
            total += self.x(self.order[rank], j)
        return total / <double>ELITE

    cdef int propose(self, Py_ssize_t i, double* v, Ticket* ticket) except -1 nogil:
        cdef Py_ssize_t p = self.p
        Move.propose(self, i, v, ticket)
        if p >= 0:
            v[p] = self.sources.box.clip(p, v[p] + self.rng.phi() * (v[p] - self.m))
        return 0


cdef class PythonMove(Move):
    """A move that is written in Python: `function(i)` returns the candidate for source i."""

    cdef public object function

    def __init__(self, Sources sources, function):
        super().__init__(sources)
        self.function = function

    cdef int propose(self, Py_ssize_t i, double* v, Ticket* ticket) except -1 nogil:
        with gil:
            np.asarray(<double[:self.sources.dim]>v)[:] = self.function(i)
        return 0


cdef double MIXED_C = 1.5  # GABC's value of C


cdef class Mixed(Move):
    """The move of `auto`'s colony: the classic one, the gbest-guided one or ABCNSS's, at random."""

    cdef double coordinate(self, Py_ssize_t i, Py_ssize_t j, Ticket* ticket) noexcept nogil:
        cdef Py_ssize_t kind = self.rng.below(3), base = self.partner(i) if kind == 2 else i
        cdef double moved = self.x(base, j) + self.step(base, self.partner(base), j)
        if kind > 0:
            moved += MIXED_C * self.rng.uniform() * (self.sources.best[j] - self.x(base, j))
        if self.sources.box.clip(j, moved) != moved:  # clipping would pile sources on the bound
            return self.sources.box.at(j, self.rng.uniform())
        return moved
