"""The step of a projection: a short vector that meets linear conditions inside a box."""

import numpy as np

cimport cython
from libc.math cimport NAN, fabs, isnan, sqrt

from ..._core.vectors cimport add_multiple, dot

# A row is a combination of earlier ones if no more than this share of its length is new.
cdef double DEPENDENT = 1e-7
cdef int MAX_ROUNDS = 50


@cython.final
cdef class ShortestStep:
    """A solver for a short step with lower <= rows @ step <= upper, inside a box.

    Each round pins whatever is out of range to its limit, and finds the shortest step that keeps
    all pins. It uses no BLAS, so the answer is the same on every worker.
    """

    cdef:
        double[:, ::1] rows       # m by n
        double[::1] lower, upper  # the limits of rows @ step, and then those of the step itself
        double[::1] step
        double[::1] pins          # like the limits; NaN where there is none
        double[:, ::1] basis
        Py_ssize_t m, n

    def __init__(self, Py_ssize_t m, Py_ssize_t n):
        self.m, self.n = m, n
        self.rows, self.basis = np.empty((m, n)), np.empty((min(m, n), n))
        self.lower, self.upper, self.pins = np.empty(m + n), np.empty(m + n), np.empty(m + n)
        self.step = np.empty(n)

    cdef void solve(self) noexcept:
        """Write a short step that keeps within the limits, or as many of them as it can."""
        cdef Py_ssize_t i, j
        cdef bint has_changed
        self.step[:] = 0
        self.pins[:] = NAN
        for _ in range(MAX_ROUNDS):
            has_changed = False
            for j in range(self.n):
                has_changed |= self.pin(self.m + j, self.step[j])
            if not has_changed:  # the rows are judged only by a step that is inside the box
                for i in range(self.m):
                    has_changed |= self.pin(i, dot(&self.rows[i, 0], &self.step[0], self.n))
            if not has_changed:
                return
            self.meet_pins()

    cdef bint pin(self, Py_ssize_t k, double value) noexcept:
        """Pin condition k if it is out of range or an equality. Tell whether the pin is new."""
        cdef double lower = self.lower[k], upper = self.upper[k]
        if not (isnan(self.pins[k]) and (value < lower or value > upper or lower == upper)):
            return False
        self.pins[k] = lower if value < lower else upper
        return True

    cdef void meet_pins(self) noexcept:
        """Meet one pinned row after another, each along a direction that keeps the earlier ones."""
        cdef Py_ssize_t i, j, rank = 0, n = self.n
        cdef const double* held = &self.pins[self.m]
        cdef double slope, distance
        for j in range(n):
            self.step[j] = 0 if isnan(held[j]) else held[j]
        for i in range(self.m):
            if isnan(self.pins[i]) or rank == n:
                continue
            for j in range(n):
                self.basis[rank, j] = self.rows[i, j] if isnan(held[j]) else 0
            slope = _orthonormalize(self.basis, rank)
            if slope > 0:
                distance = (self.pins[i] - dot(&self.rows[i, 0], &self.step[0], n)) / slope
                add_multiple(&self.step[0], distance, &self.basis[rank, 0], n)
                rank += 1


cdef double _orthonormalize(double[:, ::1] basis, Py_ssize_t rank) noexcept:
    """Make row `rank` a unit vector that is orthogonal to the rows before it (Gram-Schmidt).

    Return the length of the part that was orthogonal to them, or 0 if there was none.
    """
    cdef Py_ssize_t j, k, n = basis.shape[1]
    cdef double* row = &basis[rank, 0]
    cdef double length, scale = 0
    for j in range(n):
        scale = max(scale, fabs(row[j]))
    if scale == 0:
        return 0
    for j in range(n):
        row[j] /= scale
    for k in range(rank):
        add_multiple(row, -dot(row, &basis[k, 0], n), &basis[k, 0], n)
    length = sqrt(dot(row, row, n))
    if length <= DEPENDENT:
        return 0
    for j in range(n):
        row[j] /= length
    return scale * length
