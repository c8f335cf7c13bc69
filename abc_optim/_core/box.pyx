"""The bounds, and the map between the objective's points and a search's positions."""

import numpy as np

cimport cython
from libc.math cimport exp, rint, sinh, tan
from libc.string cimport memcpy

cpdef enum Column:  # the columns of a table of scales
    KIND, CENTRE, UNIT, BEND, STRETCH, GUESS


@cython.final
cdef class Box(Stateful):
    """The bounds of a problem, which convert between points and positions.

    The bounds must be finite and in order, and whole numbers for an integer variable. `scales` has
    a row for each variable, if any is searched on another scale than its own. `is_choice` marks the
    integers whose values have no order. `orders` has the start and the length of each permutation,
    for which a position has a sort key for each item, and a point has the item's rank. The last two
    are given for a point, and kept for a position.
    """

    def __init__(self, lower, upper, integrality, scales=None, orders=(), is_choice=None):
        self.lower, self.upper, self.integrality = lower, upper, integrality
        self.scales, self.arguments = scales, (scales, orders, is_choice)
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
        self.orders = tuple([(int(free.searchsorted(at)), n) for at, n in orders if n > 1])
        self.is_choice = np.zeros(self.dim, bool) if is_choice is None else is_choice[free]
        self.is_scaled = scales is not None and bool(scales[free, <int>KIND].any())
        self.has_orders = bool(self.orders)
        self.table = scales[free] if self.is_scaled else np.empty((0, <int>GUESS + 1))
        self.ends = np.array([low, high]) if self.is_scaled else np.empty((2, 0))
        self.guessed = self.warp(scales[:, <int>GUESS])[free] if self.is_scaled else np.empty(0)
        if self.is_scaled:
            ends = np.array([lower, upper])
            ends[:, free] = self.limits()
            self.free_lower, self.free_upper = self.warp(ends).take(free, axis=1)
        self.is_plain = self.dim == self.n_variables and not (is_integer.any() or self.is_scaled)

    def __setstate__(self, state):  # release 0.1.0 stored the first three too
        plain = [np.array(state[name]) for name in ("lower", "upper", "integrality")]
        self.__init__(*plain, *state.get("arguments", ()))

    def with_integers_at(self, point):
        """Return the box in which only the real variables can move from this point."""
        lower, upper = np.where(self.integrality, point, [self.lower, self.upper])
        return Box(lower, upper, np.zeros_like(self.integrality), self.scales)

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
            if self.is_scaled and <int>self.table[j, <int>KIND] != LINEAR:
                x = self.value_at(j, x)
            # Adding zero turns -0.0 into 0.0, so that equal points have equal bytes.
            point[self.free[j]] = rint(x) + 0.0 if self.is_integer[j] else x
        if self.has_orders:
            with gil:
                self.write_ranks(position, point)

    cdef double value_at(self, Py_ssize_t j, double u) noexcept nogil:
        cdef double* row = &self.table[j, 0]
        cdef double t = u / row[<int>STRETCH]
        cdef bint is_log = <int>row[<int>KIND] == LOG
        cdef double x = exp(t) if is_log else sinh(row[<int>BEND] * tan(t))
        # Rounding must not move the ends or the guess, nor leave the bounds.
        x = row[<int>GUESS] if u == self.guessed[j] else row[<int>CENTRE] + row[<int>UNIT] * x
        if u == self.free_upper[j] or x > self.ends[1, j]:
            return self.ends[1, j]
        return self.ends[0, j] if u == self.free_lower[j] or x < self.ends[0, j] else x

    cdef int write_ranks(self, const double* position, double* point) except -1:
        cdef Py_ssize_t start, n, rank
        cdef const Py_ssize_t[::1] order
        keys = np.asarray(<const double[:self.dim]>position)
        for start, n in self.orders:
            order = keys[start:start + n].argsort(kind="stable")
            for rank in range(n):
                point[self.free[start] + order[rank]] = rank
        return 0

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
        positions = self.warp(np.asarray(points, dtype=float)).take(self.free, axis=-1)
        cdef double[:, ::1] rows = positions.reshape(-1, self.dim)
        cdef Py_ssize_t row, j
        for row in range(rows.shape[0]):  # several times as quick as NumPy's clip, for a few rows
            for j in range(self.dim):
                if rows[row, j] == rows[row, j]:
                    rows[row, j] = self.clip(j, rows[row, j])
        return positions

    def from_unit(self, fractions):
        """Return the positions that lie these fractions of the way across the box."""
        low, high = self.limits()
        return (low + fractions * (high - low)).clip(low, high)

    def round(self, positions):
        """Return the one position that stands for the same point, or a row for each row."""
        rounded = self.to_positions(self.to_points(positions))
        if not self.is_scaled:
            return rounded
        # A real variable stays as it is, because a trip through its scale changes its last digit.
        return np.where(self.is_integer, rounded, np.clip(positions, *self.limits()))

    def snap(self, points):
        """Return the nearest point within the bounds whose integers are whole, or rows of them."""
        inside = np.fmin(np.fmax(points, self.lower), self.upper)
        return np.where(self.integrality, np.rint(inside) + 0.0, inside)

    def warp(self, points):
        """Return a point, or rows of them, with each variable on the scale of its position."""
        if not self.is_scaled:
            return points
        kinds, centres, units, bends, stretches, _ = self.scales.T
        with np.errstate(all="ignore"):
            x = np.clip((points - centres) / units, -1e300, 1e300)
            logs, angles = np.log(np.maximum(x, 0)), np.arctan(np.arcsinh(x) / bends)
        return np.where(kinds == LINEAR, points, stretches * np.where(kinds == LOG, logs, angles))

    def widths(self):
        """Return the range of each variable, on the scale of `warp`."""
        return self.warp(self.upper) - self.warp(self.lower)

    def slopes(self, position):
        """Return the derivative of each free variable with respect to its coordinate."""
        if not self.is_scaled:
            return np.ones(self.dim)
        kinds, _, units, bends, stretches, _ = np.asarray(self.table).T
        with np.errstate(all="ignore"):
            t = position / stretches
            opens = np.cosh(bends * np.tan(t)) * bends / np.cos(t) ** 2
            slopes = units * np.where(kinds == LOG, np.exp(t), opens) / stretches
        return np.where(kinds == LINEAR, 1, slopes)
