"""Gauss-Newton steps that bring the values of constraints within their limits, inside a box."""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport fabs, isfinite

from .violation cimport ConstraintBounds, check_length

include "least_norm.pxi"

cdef int MAX_STEPS = 40
cdef int MAX_HALVINGS = 6
cdef double FAST_SHRINK = 0.25  # the Jacobian is kept while each step shrinks the error so much
cdef double NO_SHRINK = 0.99  # a step that does no better, with a new Jacobian, ends the solve
cdef double ROUNDINGS = 8  # an error of this many rounding errors is the best to hope for


@cython.final
cdef class GaussNewton:
    """A solver that moves a point until its constraints hold.

    `measure(x)` returns the constraints' values c, and `differentiate(x, c)` their Jacobian. Steps
    and slopes are in multiples of `scale`, so that the variables' units do not matter.
    """

    cdef:
        ConstraintBounds ranges
        ShortestStep linear  # its rows are the Jacobian
        object measure, differentiate
        const double[::1] low, high, scale, x, c
        double[::1] rounding  # the estimated rounding error of each component's value
        Py_ssize_t m, n

    def __init__(self, ConstraintBounds ranges not None, low, high, scale, measure, differentiate):
        self.ranges, self.low, self.high, self.scale = ranges, low, high, scale
        self.measure, self.differentiate = measure, differentiate
        self.m, self.n = ranges.low.shape[0], self.low.shape[0]
        check_length(self.high.shape[0], self.n)
        check_length(self.scale.shape[0], self.n)
        self.linear, self.rounding = ShortestStep(self.m, self.n), np.empty(self.m)

    def solve(self, x, c):
        """Return an x near the given one where the limits hold, or nearly do, and c(x)."""
        # Steps aim `margin` rounding errors inside a limit, so that rounding leaves them inside.
        cdef double shrink, margin = 0.5
        cdef bint is_close, is_fresh = True
        self.x, self.c = x, c
        check_length(self.x.shape[0], self.n)
        check_length(self.c.shape[0], self.m)
        self.linearize()
        for _ in range(MAX_STEPS):
            self.estimate_rounding()
            if self.is_within(ROUNDINGS, True):
                break
            is_close = self.is_within(ROUNDINGS * margin, False)
            self.plan_step(margin)
            shrink = self.take_step()
            if is_close:
                margin *= 2
            elif shrink <= FAST_SHRINK:
                is_fresh = False
            elif is_fresh and shrink > NO_SHRINK:
                break
            else:
                self.linearize()
                is_fresh = True
        return self.x.base, self.c.base

    cdef int linearize(self) except -1:
        cdef const double[:, :] jacobian = self.differentiate(self.x.base, self.c.base)
        cdef Py_ssize_t i, j
        cdef double slope
        check_length(jacobian.shape[0], self.m)
        check_length(jacobian.shape[1], self.n)
        for i in range(self.m):
            for j in range(self.n):
                slope = jacobian[i, j] * self.scale[j]
                self.linear.rows[i, j] = slope if isfinite(slope) else 0
        return 0

    cdef void estimate_rounding(self) noexcept:
        cdef Py_ssize_t i, j
        cdef double terms
        for i in range(self.m):
            terms = fabs(self.c[i]) if isfinite(self.c[i]) else 0
            for j in range(self.n):
                terms += fabs(self.linear.rows[i, j] * self.x[j]) / self.scale[j]
            self.rounding[i] = DBL_EPSILON * terms

    cdef bint is_within(self, double roundings, bint must_be_feasible) noexcept:
        cdef Py_ssize_t i
        cdef double excess
        for i in range(self.m):
            excess = self.ranges.excess_of(i, self.c[i])
            if excess > roundings * self.rounding[i]:
                return False
            if must_be_feasible and excess > self.ranges.tolerance[i]:
                return False
        return True

    cdef void plan_step(self, double margin) noexcept:
        cdef Py_ssize_t i, j
        cdef double inset
        for i in range(self.m):
            inset = min(margin * self.rounding[i], (self.ranges.high[i] - self.ranges.low[i]) / 2)
            self.linear.lower[i] = (self.ranges.low[i] - self.c[i]) + inset
            self.linear.upper[i] = (self.ranges.high[i] - self.c[i]) - inset
        for j in range(self.n):
            self.linear.lower[self.m + j] = (self.low[j] - self.x[j]) / self.scale[j]
            self.linear.upper[self.m + j] = (self.high[j] - self.x[j]) / self.scale[j]
        self.linear.solve()

    cdef double take_step(self) except -1:
        """Halve the step until it lowers the error, and go. Return new error / old error."""
        cdef double new_error, error = self.error(self.c), length = 1
        cdef double[::1] moved = np.empty(self.n)
        cdef const double[::1] c
        for _ in range(MAX_HALVINGS):
            if not self.move(length, moved):
                break
            c = self.measure(moved.base)
            check_length(c.shape[0], self.m)
            new_error = self.error(c)
            if new_error < error:
                self.update_broyden(moved, c)
                self.x, self.c = moved, c
                return new_error / error
            length /= 2
        return 1

    cdef bint move(self, double length, double[::1] moved) noexcept:
        """Write the point at this share of the step, and tell whether it differs from x."""
        cdef Py_ssize_t j
        cdef bint differs = False
        for j in range(self.n):
            moved[j] = self.x[j] + length * self.linear.step[j] * self.scale[j]
            if fabs(moved[j]) < DBL_MIN:  # underflow must not move a variable off 0
                moved[j] = 0
            moved[j] = min(moved[j], self.high[j]) if moved[j] > self.low[j] else self.low[j]
            differs |= moved[j] != self.x[j]
        return differs

    cdef double error(self, const double[::1] c) noexcept:
        """Return the summed excess, with each component turned into a distance by its slopes."""
        cdef Py_ssize_t i, j
        cdef double steepness, excess, total = 0
        for i in range(self.m):
            excess, steepness = self.ranges.excess_of(i, c[i]), 0
            if not isfinite(excess):
                return excess
            for j in range(self.n):
                steepness += fabs(self.linear.rows[i, j])
            if steepness > 0:
                total += excess / steepness
        return total

    cdef void update_broyden(self, const double[::1] moved, const double[::1] c) noexcept:
        """Correct the Jacobian by Broyden's rule, so that it explains the last step."""
        cdef Py_ssize_t i, j
        cdef double surprise, squared_length = 0
        cdef double[::1] step = self.linear.step
        for j in range(self.n):
            step[j] = (moved[j] - self.x[j]) / self.scale[j]
            squared_length += step[j] * step[j]
        if squared_length <= DBL_EPSILON:  # a shorter step measures only rounding
            return
        for i in range(self.m):
            surprise = c[i] - self.c[i]
            for j in range(self.n):
                surprise -= self.linear.rows[i, j] * step[j]
            if isfinite(surprise):
                for j in range(self.n):
                    self.linear.rows[i, j] += surprise * step[j] / squared_length
