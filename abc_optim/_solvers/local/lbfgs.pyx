"""L-BFGS on the objective's own gradient, in a box (Nocedal, 1980).

Each step searches along the clipped path x - t H g. H works on the variables that no bound holds,
and is built from the last steps s and their changes of gradient y, on top of a diagonal.

Departures from the textbook:
- The diagonal has an entry for each variable, which learns from every step (Gilbert and
  Lemaréchal, 1989). It starts from the squared sizes of the variables.
- Any sufficient gain is taken at once. If the slope is still steep there, the next step starts
  longer, so no evaluation is spent on extrapolation.
- A step is at most a few times as long as the one before, since a potential's walls are steep.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, fmax, fmin, isfinite, sqrt
from libc.string cimport memcpy

from ..._core.ranking cimport Score
from ..._core.search cimport PROPOSED, Ticket
from ..._core.vectors cimport add_multiple, dot
from .sequence cimport LocalSolver

# Derived from the precision of a double.
cdef double ROUNDING = 4 * DBL_EPSILON
cdef double SMALLEST = 1e-6  # of its size: a coordinate counts as no smaller when it has to move
# Fitted on the development problems of benchmarks/gradients.py.
cdef Py_ssize_t MEMORY = 40  # steps
cdef double SUFFICIENT = 1e-4  # of the gain that the slope promises
cdef double STEEP = 0.9  # of the first slope
cdef double GROWTH = 4  # from one step to the next
cdef double KEPT = 0.1  # a step is used if the free variables have this share of its curvature
# Chosen for memory.
cdef Py_ssize_t MOST_NUMBERS = 2**23, LEAST_MEMORY = 3


cdef class GradientDescent(LocalSolver):
    """One descent from `start`, whose first step is `radius` times `sizes` long at most.

    `slopes_of(outcome)` returns the gradient. Before each step, `is_futile(likely_gain)`
    may end the descent.
    """

    cdef public:
        object slopes_of, is_futile, slopes, trial_slopes
        double[::1] x, trial, sizes, diagonal, direction, is_free, shares, curvatures, gains
        double[:, ::1] steps, changes  # ring buffers of s and y
        Py_ssize_t memory, n_steps, n_pairs, n_trials
        double value, radius, length, boost
        bint was_futile

    def __init__(self, low, high, start, sizes, double radius, slopes_of, is_futile):
        super().__init__(low, high, 1)
        self.slopes_of, self.is_futile = slopes_of, is_futile
        self.sizes, self.radius = sizes, radius
        self.x, self.trial, self.value = np.array(start), np.array(start), INFINITY
        self.diagonal, self.direction, self.is_free = np.ones((3, self.dim))
        self.memory = max(min(MEMORY, MOST_NUMBERS // self.dim), LEAST_MEMORY)
        self.steps, self.changes = np.zeros((2, self.memory, self.dim))
        self.shares, self.curvatures = np.zeros((2, self.memory))
        self.gains, self.size, self.boost = np.full(3, INFINITY), 1, 1

    cdef void write(self, Py_ssize_t k, double* position) noexcept nogil:
        memcpy(position, &self.trial[0], self.dim * sizeof(double))

    cdef int propose(self, double* position, Ticket* ticket, bint force) except -1 nogil:
        cdef int signal = LocalSolver.propose(self, position, ticket, force)
        ticket.needs_gradient = signal == PROPOSED
        return signal

    cdef int observe(
        self, const double* position, const Ticket* ticket, Score score, outcome
    ) except -1 nogil:
        with gil:
            is_defined = isfinite(score.value)
            self.trial_slopes = self.slopes_of(outcome) if is_defined else None
        return LocalSolver.observe(self, position, ticket, score, outcome)

    cdef int advance(self, Py_ssize_t count) except -1 with gil:
        cdef double[::1] old, new
        cdef Py_ssize_t j
        cdef double before = 0, after = 0, step, gain = self.value - self.values[0]
        if self.trial_slopes is None:
            return 0 if self.slopes is None else self.shorten(0.25)
        new = self.trial_slopes = self.trial_slopes.copy()
        for j in range(self.dim):  # automatic differentiation may give NaN at a kink
            new[j] = new[j] if isfinite(new[j]) else 0
        if self.slopes is not None:
            old = self.slopes
            for j in range(self.dim):
                step = self.trial[j] - self.x[j]
                before, after = before + step * old[j], after + step * new[j]
            if not (gain > 0 and gain >= -SUFFICIENT * before):
                return self.shorten(cubic_minimum(gain, before, after))
            self.learn(&old[0], &new[0])
            self.boost = GROWTH * self.length if after < STEEP * before else 1
            self.gains[self.n_steps % 3] = gain
            self.n_steps += 1
        self.x[:], self.value, self.slopes = self.trial, self.values[0], self.trial_slopes
        return self.choose_step()

    cdef void learn(self, const double* old, const double* new) noexcept nogil:
        """Remember the step that has been taken, in units of the sizes, if it shows curvature."""
        cdef Py_ssize_t j, n = self.dim
        cdef double sy = 0, yy = 0, ss = 0, longest = 0, s, y, inverse
        for j in range(n):
            s, y = (self.trial[j] - self.x[j]) / self.sizes[j], (new[j] - old[j]) * self.sizes[j]
            y *= self.is_free[j]
            sy, yy, ss = sy + s * y, yy + y * y * self.diagonal[j], ss + s * s / self.diagonal[j]
            longest = max(longest, fabs(s))
        self.radius = max(GROWTH * longest, self.radius if self.n_trials == 1 else 0)
        if not 0 < ROUNDING * sqrt(ss) * sqrt(yy) < sy < INFINITY:
            return
        cdef double* steps = &self.steps[self.n_pairs % self.memory, 0]
        cdef double* changes = &self.changes[self.n_pairs % self.memory, 0]
        self.n_pairs += 1
        for j in range(n):
            s = steps[j] = (self.trial[j] - self.x[j]) / self.sizes[j]
            y = changes[j] = (new[j] - old[j]) * self.sizes[j]
            inverse = yy / sy / self.diagonal[j]
            inverse += y * y * self.is_free[j] / sy - inverse * s * s / self.diagonal[j] / ss
            if 0 < inverse < INFINITY:
                self.diagonal[j] = 1 / inverse

    cdef int choose_step(self) except -1:
        cdef const double[::1] slopes = self.slopes
        cdef Py_ssize_t j
        cdef double longest = 0, expected = 0
        for j in range(self.dim):
            self.is_free[j] = self.x[j] != (self.low[j] if slopes[j] > 0 else self.high[j])
            self.direction[j] = -slopes[j] * self.sizes[j] * self.is_free[j]
        self.solve(&self.direction[0])
        for j in range(self.dim):
            longest = max(longest, fabs(self.direction[j]))
        if not 0 < longest < INFINITY:
            return 0
        self.length = min(self.boost if self.n_pairs else INFINITY, self.radius / longest)
        for j in range(self.dim):
            self.direction[j] *= self.sizes[j]
            expected -= self.length * self.direction[j] * slopes[j] / 2
        # In a curved valley the model expects too little, so the last steps' gains count too.
        expected = max(expected, self.gains[0] + self.gains[1] + self.gains[2])
        self.was_futile = self.is_futile is not None and self.is_futile(expected)
        self.n_trials = 0
        return 0 if self.was_futile else self.shorten(1)

    cdef void solve(self, double* q) noexcept nogil:
        """Multiply by H, by the two-loop recursion on the free variables."""
        cdef Py_ssize_t i, j, age, n = self.dim, count = min(self.n_pairs, self.memory)
        cdef bint is_held = dot(&self.is_free[0], &self.is_free[0], n) < n
        cdef double whole
        cdef double* s
        cdef double* y
        for age in range(count):
            i = (self.n_pairs - 1 - age) % self.memory
            s, y = &self.steps[i, 0], &self.changes[i, 0]
            self.curvatures[i] = whole = dot(s, y, n)
            for j in range(n * is_held):
                self.curvatures[i] -= (1 - self.is_free[j]) * s[j] * y[j]
            if not self.curvatures[i] > KEPT * whole:
                self.curvatures[i] = INFINITY
            self.shares[i] = dot(s, q, n) / self.curvatures[i]
            add_multiple(q, -self.shares[i], y, n)
            for j in range(n * is_held):
                q[j] *= self.is_free[j]
        for j in range(n):
            q[j] *= self.diagonal[j]
        for age in reversed(range(count)):
            i = (self.n_pairs - 1 - age) % self.memory
            s, y = &self.steps[i, 0], &self.changes[i, 0]
            add_multiple(q, self.shares[i] - dot(y, q, n) / self.curvatures[i], s, n)
            for j in range(n * is_held):
                q[j] *= self.is_free[j]

    cdef int shorten(self, double factor) except -1:
        """Try this share of the last length. If nothing is left to gain, forget H or else end."""
        cdef const double[::1] slopes = self.slopes
        cdef Py_ssize_t j
        cdef double x, promise = 0
        cdef bint moves = False
        self.length *= factor if self.n_trials < 3 else min(factor, 0.1)
        self.n_trials += 1
        for j in range(self.dim):
            x = self.x[j] + self.length * self.direction[j]
            x = self.trial[j] = min(x, self.high[j]) if x > self.low[j] else self.low[j]
            moves |= fabs(x - self.x[j]) > ROUNDING * max(fabs(x), SMALLEST * self.sizes[j])
            promise -= self.length * self.direction[j] * slopes[j]
        self.size = moves and promise > ROUNDING * fabs(self.value)
        return 0


cdef double cubic_minimum(double gain, double before, double after) noexcept nogil:
    """Return the share of a failed step to try next, from the slopes before and after it."""
    cdef double mean = before + after + 3 * gain, root = sqrt(mean * mean - before * after)
    return fmin(fmax(1 - (after + root - mean) / (after - before + 2 * root), 0.1), 0.5)
