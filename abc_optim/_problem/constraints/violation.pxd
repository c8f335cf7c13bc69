cimport cython
from libc.math cimport INFINITY, isnan

from ..._core.state cimport Stateful


# The loops check no index, so each array is checked where it enters compiled code.
cdef inline int check_length(Py_ssize_t length, Py_ssize_t expected) except -1:
    if length != expected:
        raise ValueError(f"Expected {expected} numbers along an axis; got {length}.")
    return 0


@cython.final
cdef class ConstraintBounds(Stateful):
    # Each array has an entry for every component of every constraint, in order.
    cdef public:
        double[::1] low, high
        double[::1] tolerance  # the excess that still counts as feasible; 0 for an inequality

    cdef double total_excess(self, const double[::1] c) noexcept

    cdef inline double excess_of(self, Py_ssize_t i, double c) noexcept:
        if c < self.low[i]:
            return self.low[i] - c
        if c > self.high[i]:
            return c - self.high[i]
        return INFINITY if isnan(c) else 0
