"""How far the values of constraints lie outside their limits."""

import numpy as np

cimport cython

# An equality c(x) = b holds if |c(x) - b| <= EQUALITY_ATOL + EQUALITY_RTOL * |b|.
cdef double EQUALITY_ATOL = 1e-8
cdef double EQUALITY_RTOL = 1e-12


@cython.final
cdef class ConstraintBounds(Stateful):
    """The lower and upper limits on the values of some constraints.

    Each argument `c` must have a value for every component. NaN counts as infinitely far outside.
    """

    def __init__(self, lower, upper):
        check_length(len(upper), len(lower))
        self.low, self.high = lower, upper
        self.tolerance = np.where(lower == upper, EQUALITY_ATOL + EQUALITY_RTOL * abs(lower), 0)

    def limits(self):
        """Return the lower and the upper limits, as arrays."""
        return np.array(self.low), np.array(self.high)

    def excess(self, const double[::1] c):
        """Return how far each component lies outside its limits."""
        check_length(c.shape[0], self.low.shape[0])
        cdef Py_ssize_t i
        cdef double[::1] excess = np.empty(c.shape[0])
        for i in range(c.shape[0]):
            excess[i] = self.excess_of(i, c[i])
        return excess.base

    def violation(self, const double[::1] c):
        """Return the total excess of the components that do not hold; 0 if all do."""
        check_length(c.shape[0], self.low.shape[0])
        return self.total_excess(c)

    def violations(self, const double[:, ::1] table):
        """Return the violation of each row."""
        check_length(table.shape[1], self.low.shape[0])
        return [self.total_excess(table[row]) for row in range(table.shape[0])]

    cdef double total_excess(self, const double[::1] c) noexcept:
        cdef Py_ssize_t i
        cdef double excess, total = 0
        for i in range(self.low.shape[0]):
            excess = self.excess_of(i, c[i])
            if excess > self.tolerance[i]:
                total += excess
        return total
