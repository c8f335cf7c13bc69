"""How onlookers choose among the food sources."""

import numpy as np

from libc.math cimport isfinite

from ..._core.ranking cimport fitness, sort_scores


cdef class Selection(Stateful):
    """The classic roulette: source i is drawn with probability fit[i] / sum(fit)."""

    def __init__(self, Sources sources):
        self.sources = sources
        self.weights = np.ones(sources.count)
        self.cumulative = np.cumsum(self.weights)

    cdef int prepare(self) except -1 nogil:
        cdef Py_ssize_t i
        cdef double total = 0
        self.weigh()
        for i in range(self.sources.count):
            total += self.weights[i]
            self.cumulative[i] = total
        return 0

    cdef int weigh(self) except -1 nogil:
        """Set each weight to fit / max(fit), whose sum cannot overflow."""
        cdef Py_ssize_t i, n = self.sources.count
        cdef double value, largest = 0
        cdef bint none_feasible = True
        for i in range(n):
            none_feasible &= self.sources.violations[i] > 0
        for i in range(n):
            value = self.sources.violations[i] if none_feasible else self.sources.values[i]
            if isfinite(value) and (none_feasible or self.sources.violations[i] == 0):
                self.weights[i] = fitness(value)
            else:
                self.weights[i] = 0
            largest = max(largest, self.weights[i])
        for i in range(n):
            self.weights[i] = self.weights[i] / largest if largest > 0 else 1
        return 0

    cdef Py_ssize_t spin(self) noexcept nogil:
        cdef Py_ssize_t half, first = 0, remaining = self.sources.count
        cdef double mark = self.sources.rng.uniform() * self.cumulative[remaining - 1]
        while remaining > 1:  # a bisection without branches, which would be mispredicted
            half = remaining >> 1
            first += half * (self.cumulative[first + half - 1] <= mark)
            remaining -= half
        return first

    cdef Py_ssize_t choose(self) noexcept nogil:
        return self.spin()


cdef class Sweep(Selection):
    """A selection that visits the sources in turn, and takes each with chance 0.9 fit/max + 0.1."""

    cdef public Py_ssize_t cursor

    cdef int weigh(self) except -1 nogil:
        cdef Py_ssize_t i
        Selection.weigh(self)
        for i in range(self.sources.count):
            self.weights[i] = 0.9 * self.weights[i] + 0.1
        self.cursor = 0
        return 0

    cdef Py_ssize_t choose(self) noexcept nogil:
        cdef Py_ssize_t i
        while True:
            i = self.cursor
            self.cursor = i + 1 if i + 1 < self.sources.count else 0
            if self.sources.rng.uniform() < self.weights[i]:
                return i


cdef class Rank(Selection):
    """A roulette on weights that fall linearly with rank, so the values' scale is ignored."""

    cdef public Py_ssize_t[::1] order

    def __init__(self, Sources sources):
        super().__init__(sources)
        self.order = np.arange(sources.count, dtype=np.intp)

    cdef int weigh(self) except -1 nogil:
        cdef Py_ssize_t rank, n = self.sources.count
        sort_scores(&self.sources.values[0], &self.sources.violations[0], n, &self.order[0])
        for rank in range(n):
            self.weights[self.order[rank]] = n - rank
        return 0
