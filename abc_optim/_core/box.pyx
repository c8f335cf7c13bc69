"""The bounds, and the map between the objective's points and a search's positions."""

import numpy as np

cimport cython
from libc.math cimport rint
from libc.string cimport memcpy


@cython.final
cdef class Box(Stateful):
    """The bounds of a problem, which convert between points and positions.

    The bounds must be finite and in order, and whole numbers for an integer variable.
    """

    def __init__(self, lower, upper, integrality):
        self.lower, self.upper, self.integrality = lower, upper, integrality
        free = np.flatnonzero(lower < upper)
        is_integer = integrality[free]
        if not len(free):  # a search needs one coordinate, even if it cannot move
            free, is_integer = np.zeros(1, np.intp), np.zeros(1, bool)
        # Half a unit is added at each end, so that the end values are as likely as the others.
        low, high = lower[free], upper[free]
        self.free_lower = np.where(is_integer, np.nextafter(low - 0.5, low), low)
        self.free_upper = np.where(is_integer, np.nextafter(high + 0.5, high), high)
        self.free = free
        self.is_integer = is_integer.astype(np.uint8)
        self.template = lower.copy()
        self.n_variables, self.dim = len(lower), len(free)
        self.is_plain = self.dim == self.n_variables and not is_integer.any()

    def __setstate__(self, state):  # reads only what release 0.1.0 stored too
        self.__init__(*[np.array(state[name]) for name in ("lower", "upper", "integrality")])

    cdef void expand(self, const double* position, double* point) noexcept nogil:
        cdef Py_ssize_t j
        cdef double x
        if self.is_plain:
            for j in range(self.dim):
                point[j] = self.clip(j, position[j])
            return
        memcpy(point, &self.template[0], self.n_variables * sizeof(double))
        for j in range(self.dim):
            x = self.clip(j, position[j])
            # Adding zero turns -0.0 into 0.0, so that equal points have equal bytes.
            point[self.free[j]] = rint(x) + 0.0 if self.is_integer[j] else x

    def limits(self):
        """Return the lowest and the highest position, as arrays."""
        return np.array(self.free_lower), np.array(self.free_upper)

    def to_points(self, positions):
        """Return the point for a position, or a row for each row."""
        positions = np.ascontiguousarray(positions, dtype=float)
        points = np.empty(positions.shape[:positions.ndim - 1] + (self.n_variables,))
        cdef const double[:, ::1] source = positions.reshape(-1, self.dim)
        cdef double[:, ::1] target = points.reshape(-1, self.n_variables)
        cdef Py_ssize_t row
        for row in range(source.shape[0]):
            self.expand(&source[row, 0], &target[row, 0])
        return points

    def to_positions(self, points):
        """Return the nearest position to a point, or a row for each row."""
        positions = np.take(np.asarray(points, dtype=float), self.free, axis=-1)
        return positions.clip(self.free_lower, self.free_upper)

    def from_unit(self, fractions):
        """Return the positions that lie these fractions of the way across the box."""
        low, high = self.limits()
        return (low + fractions * (high - low)).clip(low, high)
