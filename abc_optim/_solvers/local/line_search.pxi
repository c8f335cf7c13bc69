"""A line search by parabolas, which needs no derivative beyond the first slope."""

import numpy as np

cimport cython
from libc.math cimport INFINITY

from ..._core.state cimport Stateful

# Fitted on BBOB and NIST.
cdef Py_ssize_t MOST_TRIALS = 12
cdef Py_ssize_t MOST_BACKTRACKS = 6
cdef double LONGEST_LEAP = 5  # times the longest length tried
cdef double SHORTEST_BACKTRACK = 0.1  # of the shortest length tried
cdef double LONGEST_BACKTRACK = 0.5


@cython.final
cdef class LineSearch(Stateful):
    """A search for the best step length t > 0, given the value and the slope at t = 0."""

    cdef public:
        double[::1] lengths, values  # of the trials, in order of length; the first is t = 0
        Py_ssize_t count, best
        double slope
        double first_bound, last_bound  # the lengths between which the clipped path bends

    def __init__(self, Py_ssize_t batch_size):
        self.lengths = np.zeros(MOST_TRIALS + batch_size)
        self.values = np.zeros(MOST_TRIALS + batch_size)

    cdef void begin(
        self, double value, double slope, double first_bound, double last_bound
    ) noexcept nogil:
        self.values[0], self.count, self.best = value, 1, 0
        self.slope, self.first_bound, self.last_bound = slope, first_bound, last_bound

    cdef void add(self, double length, double value) noexcept nogil:
        cdef Py_ssize_t k = self.count
        if not length > 0:  # it has underflowed
            return
        while self.lengths[k - 1] > length:
            self.lengths[k], self.values[k] = self.lengths[k - 1], self.values[k - 1]
            k -= 1
        self.lengths[k], self.values[k] = length, value
        self.count += 1
        self.best = 0
        for k in range(self.count):
            if self.values[k] < self.values[self.best]:
                self.best = k

    cdef double next_length(self, double worthwhile) noexcept nogil:
        """Return the next length to try, or 0 to stop.

        A trial must promise to add the share `worthwhile` to the gain so far.
        """
        cdef double vertex, curvature, length = self.lengths[self.best]
        cdef double gain = self.values[0] - self.values[self.best]
        cdef bint is_last = self.best == self.count - 1
        if not 1 < self.count <= MOST_TRIALS:
            return 0
        if not self.best:
            return self.backtrack() if self.count <= MOST_BACKTRACKS else 0
        if is_last and length >= self.last_bound:
            return 0
        if self.count == 2:
            vertex, curvature = self.parabola_from_start()
        else:
            vertex, curvature = self.parabola_around(self.best - is_last)
        if not curvature < INFINITY:  # the objective is undefined at a neighbouring trial
            return 0
        if is_last and not (curvature > 0 and vertex < LONGEST_LEAP * length):
            return LONGEST_LEAP * length
        if vertex > 0 and curvature * (vertex - length) * (vertex - length) > worthwhile * gain:
            return vertex
        return 0

    cdef double backtrack(self) noexcept nogil:
        cdef double length = self.lengths[1], shorter = self.parabola_from_start()[0]
        if not shorter > SHORTEST_BACKTRACK * length:
            shorter = SHORTEST_BACKTRACK * length
        shorter = min(shorter, LONGEST_BACKTRACK * length)
        # The path is sure to descend only up to the first bound. Trying that length also lets the
        # variable be pinned there.
        cdef bint is_due = shorter < self.first_bound or self.count > 2
        return self.first_bound if is_due and 0 < self.first_bound < length else shorter

    cdef (double, double) parabola_from_start(self) noexcept nogil:
        """Return the vertex and t^2 coefficient of the parabola from the slope and first trial."""
        cdef double length = self.lengths[1]
        cdef double curvature = ((self.values[1] - self.values[0]) / length - self.slope) / length
        return (-self.slope / (2 * curvature) if curvature > 0 else INFINITY), curvature

    cdef (double, double) parabola_around(self, Py_ssize_t k) noexcept nogil:
        """Return the same for the parabola through trial k and its neighbours."""
        cdef double a = self.lengths[k - 1], b = self.lengths[k], c = self.lengths[k + 1]
        if not a < b < c:
            return b, INFINITY
        cdef double slope = (self.values[k] - self.values[k - 1]) / (b - a)
        cdef double curvature = ((self.values[k + 1] - self.values[k]) / (c - b) - slope) / (c - a)
        return ((a + b - slope / curvature) / 2 if curvature > 0 else INFINITY), curvature
