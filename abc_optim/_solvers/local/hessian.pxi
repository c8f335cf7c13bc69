"""What BFGS knows of curvature, and the directions along which it takes differences.

A frame S is scaled so that f(x + S u) is about f + g.u + |u|^2 / 2.
"""

import numpy as np

from ..._core.dimensions import MAX_DENSE_DIM

from libc.math cimport INFINITY, copysign, fabs, hypot, sqrt
from libc.string cimport memcpy, memset

from ..._core.state cimport Stateful
from ..._core.vectors cimport add_multiple, dot

# Fitted on CPU time and memory.
cdef Py_ssize_t REMEMBERED_STEPS = 20


def make_frame(scales):
    return FactoredBFGS(np.diag(scales)) if len(scales) <= MAX_DENSE_DIM else LBFGS(scales)


cdef inline double clip(double x, double low, double high) noexcept nogil:
    return (x if x < high else high) if x > low else low


cdef class Frame(Stateful):
    """A set of D directions, with an estimate of the curvature along and between them.

    The directions are the columns of S, so a step u moves the point by S u.
    """

    cdef public Py_ssize_t dim

    cdef void probe(
        self, Py_ssize_t k, double offset, double* x, const double* low, const double* high
    ) noexcept nogil:
        """Add a multiple of direction k to x, and clip it."""
        pass

    cdef void displace(self, const double* step, double* out) noexcept nogil:
        """Write S u for the step u."""
        pass

    cdef double room(self, Py_ssize_t k, const double* above, const double* below) noexcept nogil:
        """Return the longest step along direction k within these distances up and down."""
        return 0

    cdef void stretch(self, Py_ssize_t k, double factor) noexcept nogil:
        pass

    cdef void pin(self, Py_ssize_t j) noexcept nogil:
        """Make direction j the only one that moves coordinate j."""
        pass

    cdef void update(self, const double* step, const double* change, double* slopes) noexcept nogil:
        """Learn from the change of slopes over a step, and convert `slopes` to the new frame."""
        pass

    cdef void solve(self, double* slopes) noexcept nogil:
        """Multiply `slopes` by the inverse Hessian, in place."""
        pass


cdef class LBFGS(Frame):
    """A frame of scaled axes, which knows the curvature from the last few steps (Nocedal, 1980)."""

    cdef public:
        double[::1] scales, shares
        double[:, ::1] steps, changes  # ring buffers of the last steps and their changes of slope
        Py_ssize_t n_updates

    def __init__(self, scales):
        self.dim, self.scales = len(scales), np.array(scales)
        self.steps, self.changes = np.zeros((2, REMEMBERED_STEPS, self.dim))
        self.shares = np.zeros(REMEMBERED_STEPS)

    def gradient(self, slopes):
        return slopes / self.scales

    cdef void probe(
        self, Py_ssize_t k, double offset, double* x, const double* low, const double* high
    ) noexcept nogil:
        x[k] = clip(x[k] + offset * self.scales[k], low[k], high[k])

    cdef void displace(self, const double* step, double* out) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.dim):
            out[j] = self.scales[j] * step[j]

    cdef double room(self, Py_ssize_t k, const double* above, const double* below) noexcept nogil:
        return above[k] / self.scales[k]

    cdef void stretch(self, Py_ssize_t k, double factor) noexcept nogil:
        cdef Py_ssize_t i
        self.scales[k] *= factor
        for i in range(min(self.n_updates, REMEMBERED_STEPS)):
            self.steps[i, k] /= factor
            self.changes[i, k] *= factor

    cdef void pin(self, Py_ssize_t j) noexcept nogil:
        self.n_updates = 0

    cdef void update(self, const double* step, const double* change, double* slopes) noexcept nogil:
        cdef Py_ssize_t i = self.n_updates % REMEMBERED_STEPS
        memcpy(&self.steps[i, 0], step, self.dim * sizeof(double))
        memcpy(&self.changes[i, 0], change, self.dim * sizeof(double))
        self.n_updates += 1

    cdef void solve(self, double* slopes) noexcept nogil:
        cdef Py_ssize_t i, age, n = self.dim, count = min(self.n_updates, REMEMBERED_STEPS)
        cdef double* s
        cdef double* y
        for age in range(count):
            i = (self.n_updates - 1 - age) % REMEMBERED_STEPS
            s, y = &self.steps[i, 0], &self.changes[i, 0]
            self.shares[i] = dot(s, slopes, n) / dot(s, y, n)
            add_multiple(slopes, -self.shares[i], y, n)
        for age in reversed(range(count)):
            i = (self.n_updates - 1 - age) % REMEMBERED_STEPS
            s, y = &self.steps[i, 0], &self.changes[i, 0]
            add_multiple(slopes, self.shares[i] - dot(y, slopes, n) / dot(s, y, n), s, n)


cdef class FactoredBFGS(Frame):
    """A frame that BFGS updates in product form, so its directions become conjugate (Coope, 1987).

    After a step u that changed the slopes by y,

        S <- S (I + u w'),  with w = u / (|u| sqrt(u.y)) - y / u.y.
    """

    cdef public:
        double[:, ::1] rows  # row k is direction k
        double[::1] mirror, moved

    def __init__(self, rows):
        self.dim, self.rows = len(rows), rows
        self.mirror, self.moved = np.zeros(self.dim), np.zeros(self.dim)

    def gradient(self, slopes):
        try:
            return np.linalg.solve(self.rows, slopes)
        except np.linalg.LinAlgError:
            return np.full_like(slopes, np.nan)

    cdef void probe(
        self, Py_ssize_t k, double offset, double* x, const double* low, const double* high
    ) noexcept nogil:
        cdef Py_ssize_t j
        cdef const double* row = &self.rows[k, 0]
        for j in range(self.dim):
            x[j] = clip(x[j] + offset * row[j], low[j], high[j])

    cdef void displace(self, const double* step, double* out) noexcept nogil:
        cdef Py_ssize_t k
        memset(out, 0, self.dim * sizeof(double))
        for k in range(self.dim):
            add_multiple(out, step[k], &self.rows[k, 0], self.dim)

    cdef double room(self, Py_ssize_t k, const double* above, const double* below) noexcept nogil:
        cdef Py_ssize_t j
        cdef double distance, size, least = INFINITY
        for j in range(self.dim):
            size = fabs(self.rows[k, j])
            distance = above[j] if self.rows[k, j] > 0 else below[j]
            if distance < least * size:
                least = distance / size
        return least

    cdef void stretch(self, Py_ssize_t k, double factor) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.dim):
            self.rows[k, j] *= factor

    cdef void pin(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t k, n = self.dim
        cdef double share, length = 0
        for k in range(n):
            length = hypot(length, self.rows[k, j])
        if not length:
            return
        for k in range(n):  # a Householder reflection
            self.mirror[k] = self.rows[k, j] / length
        self.mirror[j] += copysign(1, self.mirror[j])
        self.displace(&self.mirror[0], &self.moved[0])
        for k in range(n):
            share = self.mirror[k] / fabs(self.mirror[j])
            add_multiple(&self.rows[k, 0], -share, &self.moved[0], n)
            self.rows[k, j] = 0
        self.rows[j, :] = 0
        self.rows[j, j] = length

    cdef void update(self, const double* step, const double* change, double* slopes) noexcept nogil:
        cdef Py_ssize_t k, n = self.dim
        cdef double w, curvature = dot(step, change, n), along = dot(step, slopes, n)
        cdef double size = sqrt(curvature) * sqrt(dot(step, step, n))
        self.displace(step, &self.moved[0])
        for k in range(n):
            w = step[k] / size - change[k] / curvature
            add_multiple(&self.rows[k, 0], w, &self.moved[0], n)
            slopes[k] += w * along
