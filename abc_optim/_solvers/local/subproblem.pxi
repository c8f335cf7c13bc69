"""The trust region's subproblem: minimize g.u + u'Hu / 2, with |u| <= 1 and the point in the box.

H is diagonal, so u = -g / (H + shift), with the least shift that makes H + shift positive and u
short enough (Moré and Sorensen, 1983). Bounds are met greedily: the one that is most violated
becomes an equality, until none is. None is released, so the solution is approximate.
"""

import numpy as np

cimport cython
from libc.math cimport fabs, sqrt

from ..._core.state cimport Stateful
from ..._core.vectors cimport add_multiple, dot
from ..._models.local_quadratic cimport LocalQuadratic

# Derived: ten bisections of twelve decades find the shift to 3%.
cdef double LEAST_SHIFT = 1e-12
cdef Py_ssize_t BISECTIONS = 10
cdef double PAST_BOUND = 1 + 1e-12  # a step that is sure to land on a bound, once clipped


@cython.final
cdef class Subproblem(Stateful):
    """A solver for the minimum of a quadratic model within the trust region and the box."""

    cdef public:
        LocalQuadratic model
        double[::1] low, high
        double[::1] step, point  # the step u, and the point centre + A u
        double[::1] roots, normal
        double[:, ::1] freedom

    def __init__(self, LocalQuadratic model, low, high):
        self.model, self.low, self.high = model, low, high
        self.step, self.point, self.roots, self.normal = np.zeros((4, model.dim))
        self.freedom = np.zeros((model.dim, model.dim))

    cdef void solve(self) noexcept nogil:
        """Set `step` and `point`; the point is not clipped."""
        self.find_shift(False)
        if not self.displace():
            self.find_shift(True)
            self.displace()

    cdef bint displace(self) noexcept nogil:
        """Set `point` from `step`, and tell whether it is in the box."""
        cdef Py_ssize_t k, n = self.model.dim
        cdef bint is_inside = True
        self.point[:] = 0
        for k in range(n):
            add_multiple(&self.point[0], self.step[k], &self.model.axes[k, 0], n)
        for k in range(n):
            self.point[k] += self.model.centre[k]
            is_inside &= self.low[k] <= self.point[k] <= self.high[k]
        return is_inside

    cdef double gain(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef double u, gain = 0
        for k in range(self.model.dim):
            u = self.step[k]
            gain -= u * (self.model.slopes[k] + self.model.curvatures[k] * u / 2)
        return gain

    cdef double length(self) noexcept nogil:
        return sqrt(dot(&self.step[0], &self.step[0], self.model.dim))

    cdef void find_shift(self, bint bounded) noexcept nogil:
        cdef Py_ssize_t k
        cdef double middle, convex = 0, enough = 0
        for k in range(self.model.dim):
            convex = max(convex, -self.model.curvatures[k])
            enough += fabs(self.model.slopes[k])
        cdef double too_little = LEAST_SHIFT * (enough + convex)
        if self.solve_shifted(convex + too_little, bounded) <= 1:
            return
        for _ in range(BISECTIONS):
            middle = enough * sqrt(too_little / enough)
            if self.solve_shifted(convex + middle, bounded) > 1:
                too_little = middle
            else:
                enough = middle
        self.solve_shifted(convex + enough, bounded)

    cdef double solve_shifted(self, double shift, bint bounded) noexcept nogil:
        """Set the step for this shift, and return its length."""
        cdef Py_ssize_t j, k, n = self.model.dim
        for k in range(n):
            self.step[k] = -self.model.slopes[k] / (self.model.curvatures[k] + shift)
        if bounded:
            # Row j of `freedom` says how coordinate j responds to the step, in units in which every
            # direction costs the model the same.
            for k in range(n):
                self.roots[k] = sqrt(shift / (self.model.curvatures[k] + shift))
                for j in range(n):
                    self.freedom[j, k] = (
                        self.model.axes[k, j] / (self.high[j] - self.low[j]) * self.roots[k]
                    )
            for _ in range(n):
                if self.displace() or not self.hold_worst_bound():
                    break
        return self.length()

    cdef bint hold_worst_bound(self) noexcept nogil:
        """Move onto the violated bound that costs most to reach, and stay on it from now on.

        The move is the one that costs the model least. Return False if there is no such bound.
        """
        cdef Py_ssize_t j, k, worst = -1, n = self.model.dim
        cdef double gap, size, move = 0, worst_size = 0
        cdef double* row
        for j in range(n):
            gap = min(max(self.point[j], self.low[j]), self.high[j]) - self.point[j]
            gap /= self.high[j] - self.low[j]
            size = sqrt(dot(&self.freedom[j, 0], &self.freedom[j, 0], n)) if gap else 0
            if size > 0 and fabs(gap) > fabs(move) * size:
                worst, worst_size, move = j, size, gap / size
        if worst < 0:
            return False
        for k in range(n):
            self.normal[k], self.freedom[worst, k] = self.freedom[worst, k] / worst_size, 0
            self.step[k] += PAST_BOUND * move * self.normal[k] * self.roots[k]
        for j in range(n):
            row = &self.freedom[j, 0]
            add_multiple(row, -dot(row, &self.normal[0], n), &self.normal[0], n)
        return True
