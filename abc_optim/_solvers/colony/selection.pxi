"""How onlookers choose among the food sources."""

import numpy as np

from libc.math cimport isfinite, sqrt

from ..._core.ranking cimport fitness, is_better, sort_scores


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


cdef class BestNeighbour(Selection):
    """qABC's selection, which takes the best neighbour of the source that `first_choice` picks.

    Neighbours lie within r times the mean distance from it (Karaboga and Gorkemli, 2014).
    """

    cdef public:
        Selection first_choice
        double r
        double unit                   # keeps squared distances finite in a huge box
        double[:, ::1] distances
        long long[:, ::1] changes_seen  # a distance holds until either of its sources moves

    def __init__(self, Selection first_choice, double r):
        super().__init__(first_choice.sources)
        self.first_choice, self.r = first_choice, r
        low, high = self.sources.box.limits()
        self.unit = 2.0 ** -max(np.frexp((high - low).max())[1], -1000)
        self.distances = np.zeros((self.sources.count, self.sources.count))
        self.changes_seen = np.full_like(self.distances, -1, np.longlong)

    cdef int prepare(self) except -1 nogil:
        return self.first_choice.prepare()

    cdef Py_ssize_t spin(self) noexcept nogil:
        return self.first_choice.spin()

    cdef Py_ssize_t choose(self) noexcept nogil:
        cdef Py_ssize_t k, m = self.first_choice.choose(), best = m, n = self.sources.count
        cdef double radius, total = 0
        for k in range(n):
            total += self.distance(m, k)
        radius = self.r * (total / (n - 1))
        for k in range(n):
            if (self.distances[m, k] <= radius) & is_better(
                self.sources.score(k), self.sources.score(best)
            ):
                best = k
        return best

    cdef inline double distance(self, Py_ssize_t m, Py_ssize_t k) noexcept nogil:
        cdef long long changes = self.sources.changes[m] + self.sources.changes[k]
        if self.changes_seen[m, k] != changes:
            self.changes_seen[m, k] = self.changes_seen[k, m] = changes
            self.distances[m, k] = self.distances[k, m] = _euclidean(
                &self.sources.x[m, 0], &self.sources.x[k, 0], self.sources.dim, self.unit
            )
        return self.distances[m, k]


cdef inline double _euclidean(
    const double* a, const double* b, Py_ssize_t dim, double unit
) noexcept nogil:
    # Four running sums, which the compiler may keep in vector registers.
    cdef double[4] sums = [0, 0, 0, 0]
    cdef Py_ssize_t block, j
    cdef double gap
    for block in range(dim >> 2):
        for j in range(4):
            gap = (a[4 * block + j] - b[4 * block + j]) * unit
            sums[j] += gap * gap
    for j in range(dim & ~3, dim):
        gap = (a[j] - b[j]) * unit
        sums[0] += gap * gap
    return sqrt((sums[0] + sums[2]) + (sums[1] + sums[3]))
