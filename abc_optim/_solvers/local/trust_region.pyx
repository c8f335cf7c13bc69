"""A trust-region method on a fitted quadratic, which needs no derivatives and no differences.

It starts with a step each way along each axis, and tries the minimum of the parabolas through
those. If they predict its value, the objective is simple enough for BFGS, and it ends.

Each iteration then fits the model, evaluates its minimum in the region {centre + A u: |u| <= 1},
and compares the gain with the prediction. The region grows after a good step. After a failure, the
least covered direction is sampled, or the region shrinks if all are covered.

Departures from the textbook (Conn, Scheinberg and Vicente, 2009):
- The model is a regression, which tolerates noise and any set of points.
- The region is an ellipsoid. At each step its axes are multiplied by |H|^(-SHAPE_RATE / 2), at
  constant volume, so it comes to follow a narrow valley.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, exp, fabs, log
from libc.string cimport memcmp, memcpy

from ..._core.ranking cimport Score
from ..._core.search cimport Ticket
from ..._core.vectors cimport dot
from ..._models.local_quadratic cimport LocalQuadratic
from .sequence cimport LocalSolver

include "subproblem.pxi"

# Derived from the precision of a double.
cdef double ROUNDING = 16 * DBL_EPSILON
# Fitted on BBOB in 3 and 7 variables, with noise.
cdef double GOOD_RATIO = 0.45  # a step is good if it gains this share of the prediction
cdef double FAIR_RATIO = 0.11
cdef double GOOD_RADIUS = 2.2  # the radius after a good step, in lengths of that step
cdef double FAIR_RADIUS = 1.4
cdef double LEAST_RADIUS = 0.3  # one step shrinks the radius to no less than this share
cdef double FAILED_RADIUS = 0.8
cdef double COVERED = 0.65  # a direction that the results cover less than this gets a sample
cdef double SAMPLE_LENGTH = 0.75  # in radii
cdef double SHAPE_RATE = 0.2
cdef double FLATTEST = 7e-6  # the shape takes each curvature as at least this share of the largest
cdef double SLOPE_AS_CURVATURE = 5e-3  # and adds this share of the slope to it
# Fitted on BBOB and NIST.
cdef double PREDICTED_WITHIN = 1e-3  # the relative error within which the parabolas predict well
cdef double WINDOW = 2  # the recent gain is that of the last WINDOW D + WINDOW_BASE results
cdef double WINDOW_BASE = 4
cdef double STALL = 4  # it ends after STALL D + STALL_BASE results without a gain
cdef double STALL_BASE = 12
cdef double MOST_RESULTS = 80  # for each variable
cdef double MOST_TIES = 3  # results in a row with the best value
cdef double MOST_REPEATS = 2
cdef double MOST_UNDEFINED = 0.25  # the share of the results that may be undefined, plus D more
cdef double LEAST_ROOM = 0.25  # in radii; with less on one side, both first steps go the other way
cdef double FINEST = 1e-12  # a step below this share of the first radius is no move
cdef Py_ssize_t PARALLEL_SAMPLES = 3

cdef enum:  # what a batch is for
    STENCIL
    VERTEX
    STEP
    SAMPLE


cdef class TrustRegion(LocalSolver):
    """One descent by the trust-region method, from x with its known value and the first radii.

    Before each step it calls `is_futile(likely_gain)`, and ends if that is true.
    """

    cdef public:
        LocalQuadratic model
        Subproblem subproblem
        object is_futile
        double[:, ::1] rows
        double[::1] radii, recent  # `recent` is a ring buffer of the best value after each result
        double predicted, length
        double clock, last_gain  # times, in results; one that came in parallel counts for less
        Py_ssize_t n_results, n_ties, n_undefined
        int batch
        bint was_futile
        Py_ssize_t n_repeats  # how many points the caller moved onto an earlier one

    def __init__(self, low, high, const double[::1] x, double value, radii, is_futile):
        super().__init__(low, high, 2 * len(x) + PARALLEL_SAMPLES)
        self.model, self.radii, self.is_futile = LocalQuadratic(radii), radii, is_futile
        self.subproblem = Subproblem(self.model, low, high)
        self.recent = np.full(int(WINDOW * self.dim + WINDOW_BASE), np.inf)
        self.rows = np.tile(x, (len(self.values), 1))
        self.model.add(&x[0], value)
        self.batch, self.size = STENCIL, 2 * self.dim
        cdef Py_ssize_t j
        cdef double step, above, below
        for j in range(self.dim):
            above, below = self.high[j] - x[j], x[j] - self.low[j]
            step = copysign(min(self.radii[j], max(above, below)), above - below)
            self.rows[j, j] += step
            has_room = min(above, below) > LEAST_ROOM * fabs(step)
            self.rows[self.dim + j, j] += -step if has_room else step / 2

    def is_rounded(self):
        """Tell whether the caller rounds points, so that smaller steps are in vain."""
        return self.n_repeats >= MOST_REPEATS

    def best(self):
        return np.array(self.model.centre), self.model.value

    def directions(self):
        """Return conjugate directions of unit curvature, as rows, and a typical gain along one."""
        sizes = np.abs(self.model.curvatures) + np.abs(self.model.slopes)
        return self.model.axes / np.sqrt(sizes)[:, None], sizes.min()

    cdef void write(self, Py_ssize_t k, double* position) noexcept nogil:
        cdef Py_ssize_t j
        cdef double x
        for j in range(self.dim):
            x = self.rows[k, j]
            position[j] = min(x, self.high[j]) if x > self.low[j] else self.low[j]

    cdef int observe(
        self, const double* position, const Ticket* ticket, Score score, outcome
    ) except -1 nogil:
        if ticket.generation == self.cycle:
            self.note_position(ticket.source, position)
        return LocalSolver.observe(self, position, ticket, score, outcome)

    cdef void note_position(self, Py_ssize_t k, const double* position) noexcept nogil:
        """Record where row k was evaluated, which may not be where it was proposed."""
        cdef size_t size = self.dim * sizeof(double)
        self.write(k, &self.subproblem.point[0])
        if memcmp(position, &self.subproblem.point[0], size) != 0:
            self.n_repeats += self.is_known(position)
        memcpy(&self.rows[k, 0], position, size)

    cdef bint is_known(self, const double* position) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.model.count):
            if memcmp(position, &self.model.points[k, 0], self.dim * sizeof(double)) == 0:
                return True
        return False

    cdef int advance(self, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t k
        cdef double ratio = (self.model.value - self.values[0]) / self.predicted
        for k in range(count):
            self.take(&self.rows[k, 0], self.values[k], 1)
        if self.has_stalled():
            return 0
        if self.batch == STENCIL and self.plan_vertex():
            return 0
        if self.batch == VERTEX and fabs(ratio - 1) < PREDICTED_WITHIN:
            return 0
        if self.batch == STEP:
            if ratio > GOOD_RATIO:
                self.resize(GOOD_RADIUS * self.length)
            elif ratio > FAIR_RATIO:
                self.resize(min(FAIR_RADIUS * self.length, 1))
            elif count > 1 or self.values[0] == INFINITY:
                self.resize(FAILED_RADIUS * self.length)
            elif self.sample_or_shrink():
                return 0
        return self.plan_step()

    cdef void take(self, const double* point, double value, double worth) noexcept nogil:
        self.n_results += 1
        self.clock += worth
        self.n_ties = self.n_ties + 1 if value == self.model.value else 0
        if self.model.value - value > ROUNDING * fabs(value):
            self.last_gain = self.clock
        if value < INFINITY:
            self.model.add(point, value)
        else:
            self.n_undefined += 1
        self.recent[<Py_ssize_t>self.clock % self.recent.shape[0]] = self.model.value

    cdef bint has_stalled(self) noexcept nogil:
        return (
            self.clock - self.last_gain > STALL * self.dim + STALL_BASE
            or self.clock > MOST_RESULTS * self.dim
            or self.n_undefined > MOST_UNDEFINED * self.n_results + self.dim
            or self.n_ties >= MOST_TIES
            or self.n_repeats >= MOST_REPEATS
        )

    cdef void resize(self, double factor) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.dim):
            self.model.stretch(k, max(factor, LEAST_RADIUS))

    cdef void reshape(self, double rate) noexcept nogil:
        cdef Py_ssize_t k, n = self.dim
        cdef double largest = 0, mean = 0
        cdef double* sizes = &self.subproblem.roots[0]
        for k in range(n):
            sizes[k] = fabs(self.model.curvatures[k])
            sizes[k] += SLOPE_AS_CURVATURE * fabs(self.model.slopes[k])
            largest = max(largest, sizes[k])
        if not 0 < largest < INFINITY:
            return
        for k in range(n):
            sizes[k] = log(sizes[k] / largest + FLATTEST)
            mean += sizes[k] / n
        for k in range(n):
            self.model.stretch(k, exp(rate / 2 * (mean - sizes[k])))

    cdef bint plan_vertex(self) noexcept nogil:
        """Queue the minimum of the parabolas along the axes, and tell if it promises a gain."""
        cdef Py_ssize_t j, n = self.dim
        cdef double a, b, slope, bend, t, x, value = self.model.values[0]
        self.predicted = self.model.value - value
        for j in range(n):
            x = self.model.points[0, j]
            a, b = self.rows[j, j] - x, self.rows[n + j, j] - x
            slope = (self.values[j] - value) / a
            bend = (slope - (self.values[n + j] - value) / b) / (a - b)
            slope -= bend * a
            t = -slope / (2 * bend) if bend > 0 else copysign(INFINITY, -slope)
            t = min(max(t, self.low[j] - x), self.high[j] - x)
            self.subproblem.point[j] = x + t
            self.predicted -= t * (slope + bend * t)
        if 0 < self.predicted < INFINITY:
            self.batch = VERTEX
            self.enqueue()
        return self.size > 0

    cdef bint find_step(self, double shape_rate) except -1 nogil:
        """Fit the model and solve the subproblem. Tell whether the step is worth taking."""
        self.model.fit()
        self.reshape(shape_rate)
        self.subproblem.solve()
        self.predicted, self.length = self.subproblem.gain(), self.subproblem.length()
        if not fabs(self.predicted) < INFINITY:  # a plateau, or an overflow
            return False
        if self.is_futile is not None and self.ask_if_futile():
            return False
        return self.predicted > ROUNDING * fabs(self.model.value) and self.is_a_move()

    cdef int plan_step(self) except -1 nogil:
        if not self.find_step(SHAPE_RATE):
            return 0
        self.batch = STEP
        self.enqueue()
        if self.is_parallel:
            self.model.measure_coverage()
            while self.size <= min(self.dim, PARALLEL_SAMPLES):
                self.plan_sample(INFINITY)
        return 0

    cdef bint is_a_move(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double x
        for j in range(self.dim):
            x = min(max(self.subproblem.point[j], self.low[j]), self.high[j])
            if fabs(x - self.model.centre[j]) > ROUNDING * fabs(x) + FINEST * self.radii[j]:
                return True
        return False

    cdef bint ask_if_futile(self) except -1 with gil:
        cdef double earlier = self.recent[(<Py_ssize_t>self.clock + 1) % self.recent.shape[0]]
        self.was_futile = self.is_futile(max(self.predicted, earlier - self.model.value))
        return self.was_futile

    cdef bint sample_or_shrink(self) noexcept nogil:
        """Queue a sample and return True, or shrink the region if every direction is covered."""
        self.model.measure_coverage()
        if self.plan_sample(COVERED):
            self.batch = SAMPLE
        else:
            self.resize(FAILED_RADIUS)
        return self.size > 0

    cdef bint plan_sample(self, double enough) noexcept nogil:
        """Queue a sample along the least covered direction, downhill if the box allows.

        Return False, and queue nothing, if even that direction's coverage is above `enough`.
        """
        cdef Py_ssize_t j, k = 0, n = self.dim
        for j in range(n):
            if self.model.work[j] < self.model.work[k]:
                k = j
        if self.model.work[k] > enough:
            return False
        self.model.work[k] = INFINITY
        cdef const double* direction = &self.model.vectors[k, 0]
        cdef double length = copysign(SAMPLE_LENGTH, -dot(&self.model.slopes[0], direction, n))
        for _side in range(2):
            for j in range(n):
                self.subproblem.step[j] = length * direction[j]
            if self.subproblem.displace():
                break
            length = -length
        self.enqueue()
        return True

    cdef void enqueue(self) noexcept nogil:
        memcpy(&self.rows[self.size, 0], &self.subproblem.point[0], self.dim * sizeof(double))
        self.size += 1


include "async_trust_region.pxi"
