"""qABC's onlookers, who move the best source near the one they chose."""

import numpy as np

from libc.math cimport sqrt

from ..._core.ranking cimport is_better
from .selection cimport Selection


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
