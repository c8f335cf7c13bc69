"""BFGS with finite differences, in a box.

Each iteration measures the slopes g along the directions S of a frame, updates the frame, and
searches along the clipped path x - t S g.

Departures from the textbook:
- Differences follow the frame and not the axes, with a spacing in proportion to the last step.
  That keeps them accurate in a narrow valley.
- Central differences also measure the curvature along each direction, and rescale it to 1. So
  nothing depends on the offset or the scale of the values.
- With noise s in the values, the spacing is a multiple of sqrt(s) at least (Moré and Wild, 2012).
- A variable that reaches a bound is pinned there until its slope points into the box.
- A caller who forces proposals has idle workers. They get the next differences, around the end of
  the full step, together with the line's trials. This goes on while that step is good enough.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, fmax, fmin, isfinite, sqrt
from libc.string cimport memcpy, memmove

from ..._core.state cimport Stateful
from ..._core.vectors cimport dot
from .sequence cimport LocalSolver

include "hessian.pxi"
include "line_search.pxi"

# Derived from the precision of a double.
cdef double ROUNDING = 4 * DBL_EPSILON
cdef double PAST_BOUND = 1 + 1e-12  # a step that is sure to land on a bound, once clipped
# Fitted on BBOB and NIST.
cdef double FORWARD_SPACING = 1e-2  # of forward differences, as a share of the last step
cdef double CENTRAL_SPACING = 5e-2  # the same for central differences
cdef double WIDEST_SPACING = 0.02  # as a share of the box
cdef double ROUNDING_SPACING = 100  # times sqrt(rounding error): the finest central spacing
cdef double WIDENING = 30  # multiplies the spacing after central differences have failed
cdef double FORWARD_RUN = 30  # iterations with forward differences before a central one
cdef double LEAST_CURVATURE = 1e-2  # a measured curvature, expected to be 1, is kept within these
cdef double MOST_CURVATURE = 1e4
cdef double MOST_STRETCH = 100  # the most by which one forward iteration divides the curvature
cdef double LONGEST_STEP = 0.5  # as a share of the box, along any one direction
cdef double SHORT_STEP = 0.1  # a step is short below this share of the Newton step
cdef double POOR_GAIN = 1e-2  # a gain is poor below this share of the expected one
cdef double POOR_FAILURE = 0.25  # a poor gain counts as this much of a failure
cdef double MOST_FAILURES = 2
cdef double WORTHWHILE = 0.2  # another trial on the line must promise this / D of the gain so far
cdef double FREE_SHORT_STEPS = 4  # more short steps than this, plus SHORT_SHARE of all, mean kinks
cdef double SHORT_SHARE = 0.25
cdef enum:
    N_LENGTHS = 4  # step lengths that are tried at once, if the caller takes batches
cdef double[N_LENGTHS] PARALLEL_LENGTHS = [1, 0.3, 2, 0.05]
# Fitted on benchmarks/asynchronous.py in 20 variables.
cdef double GOOD_ENOUGH = 0.3  # the full step is taken if it has this share of the best gain
# Fitted on BBOB and NIST with noise.
cdef double NOISY_FORWARD = 3  # times sqrt(noise): the finest forward spacing
cdef double NOISY_CENTRAL = 10  # the same for central differences
cdef double WIDEST_FORWARD = 0.2  # of the last step; if noise needs more, central ones are used
cdef double NOISY_GAIN = 0.5  # times the noise: a smaller gain is a failure
cdef double STALE_GAIN = 30  # times the noise: after such a gain, the noise may have changed

cdef enum:  # what a batch is for
    FORWARD
    CENTRAL
    LINE


cdef class StepStats(Stateful):
    """A record of how often steps fall far short of the model's, and of any noise in the values."""

    cdef public:
        long long n_steps, n_short_steps
        object is_noisy  # None until it has been measured
        double roughness  # the last measured noise that was more than rounding error
        bint is_random  # the value at one point has been seen to differ from call to call
        bint is_rounded  # the caller has rounded points before evaluating them

    def has_kinks(self):
        return self.n_short_steps > FREE_SHORT_STEPS + SHORT_SHARE * self.n_steps


cdef class BFGS(LocalSolver):
    """One descent by BFGS. Call `probe_centrally` to start it.

    When it needs the noise to be measured, it sets `needs_noise` and finishes. `set_noise` resumes
    it. Before each line search it calls `is_futile(likely_gain)`, and ends if that is true.

    A coordinate counts as no smaller than its entry in `smallest` when deciding whether it has
    moved. Otherwise a minimum at 0 would be chased down to 1e-308.
    """

    cdef public:
        Frame frame
        LineSearch line
        StepStats stats
        object is_futile
        double[::1] x, smallest, slopes, new_slopes, step, newton, direction, reach, above, below
        double[::1] offsets, work, ahead  # `ahead` is the end of the full step
        unsigned char[::1] pinned
        double value, spacing, spacing_ahead, length, expected_gain, failures, noise, noise_at
        double gain_1, gain_2, gain_3  # the gains of the last three steps, newest first
        Py_ssize_t best_probe, forward_run
        double best_probe_value
        int batch
        bint is_central, has_slopes, has_step, needs_noise, was_futile, was_good_enough

    def __init__(self, low, high, x, double value, Frame frame, smallest, stats, is_futile):
        super().__init__(low, high, 2 * len(x) + N_LENGTHS)
        self.x, self.value, self.frame, self.smallest = np.array(x), value, frame, smallest
        self.stats, self.is_futile, self.line = stats, is_futile, LineSearch(N_LENGTHS)
        cdef double[:, ::1] rows = np.zeros((10, self.dim))
        self.slopes, self.new_slopes, self.step, self.newton = rows[0], rows[1], rows[2], rows[3]
        self.direction, self.reach, self.above, self.below = rows[4], rows[5], rows[6], rows[7]
        self.work, self.ahead, self.offsets = rows[8], rows[9], np.zeros(2 * self.dim)
        self.pinned = np.zeros(self.dim, np.uint8)
        self.gain_1 = self.noise_at = INFINITY
        self.pin_to_bounds()

    def gradient(self):
        """Return the last estimate of the gradient, if there is one."""
        return self.frame.gradient(np.array(self.slopes)) if self.has_slopes else None

    def probe_centrally(self, double spacing):
        self.probe(spacing, True)

    def set_noise(self, double noise):
        """Take the standard deviation of the noise at x."""
        cdef bint was_waiting = self.needs_noise
        if not self.noise / 2 <= noise <= 2 * self.noise + ROUNDING * fabs(self.value):
            self.failures, self.is_central = 0, False
        self.noise, self.noise_at, self.needs_noise = noise, self.value, False
        if was_waiting:
            self.retry()

    cdef void write(self, Py_ssize_t k, double* position) noexcept nogil:
        if self.batch != LINE:
            self.write_probe(&self.x[0], k, position)
        elif k < N_LENGTHS:
            self.write_step(self.length * PARALLEL_LENGTHS[k], position)
        else:
            self.write_probe(&self.ahead[0], k - N_LENGTHS, position)

    cdef inline void write_probe(
        self, const double* x, Py_ssize_t k, double* position
    ) noexcept nogil:
        memcpy(position, x, self.dim * sizeof(double))
        self.frame.probe(k % self.dim, self.offsets[k], position, &self.low[0], &self.high[0])

    cdef inline void write_step(self, double length, double* position) noexcept nogil:
        cdef Py_ssize_t j
        cdef double x
        for j in range(self.dim):
            x = self.x[j] + length * self.direction[j]
            position[j] = min(x, self.high[j]) if x > self.low[j] else self.low[j]

    cdef int advance(self, Py_ssize_t count) except -1 nogil:
        if self.batch == LINE and not self.take_line(count):
            return 0
        if self.take_central() if self.batch == CENTRAL else self.take_forward():
            self.search_line()
        return 0

    cdef void probe(self, double spacing, bint central) noexcept nogil:
        self.spacing, self.is_central = spacing, central
        self.batch, self.size = (CENTRAL, 2 * self.dim) if central else (FORWARD, self.dim)
        self.choose_offsets(&self.x[0], spacing)

    cdef void choose_offsets(self, const double* x, double spacing) noexcept nogil:
        """Choose two offsets for each direction that stay in the box."""
        cdef Py_ssize_t k, n = self.dim
        cdef double forward, backward, size
        for k in range(n):
            self.above[k], self.below[k] = self.high[k] - x[k], x[k] - self.low[k]
            self.work[k] = self.high[k] - self.low[k]
        for k in range(n):
            self.reach[k] = self.frame.room(k, &self.work[0], &self.work[0])
            forward = self.frame.room(k, &self.above[0], &self.below[0])
            backward = self.frame.room(k, &self.below[0], &self.above[0])
            size = min(spacing, WIDEST_SPACING * self.reach[k], max(forward, backward) / 2)
            self.offsets[k] = size if forward >= backward else -size
            self.offsets[n + k] = self.offsets[k] * (-1 if min(forward, backward) >= size else 2)

    cdef bint take_forward(self) noexcept nogil:
        """Set the slopes from forward differences. Return False if central ones are needed."""
        cdef Py_ssize_t k, n = self.dim
        cdef double stretch, h
        for k in range(n):
            h = self.offsets[k]  # the curvature is about 1, so the bias is about h / 2
            self.new_slopes[k] = (self.values[k] - self.value) / h - h / 2
            if not isfinite(self.new_slopes[k]):
                self.probe(self.spacing, True)
                return False
        self.forward_run += 1
        self.best_probe_value = INFINITY
        if self.has_step:
            # BFGS is slow to lengthen directions that are too short, so stretch them all.
            stretch = self.curvature_of_step() / dot(&self.work[0], &self.work[0], n)
            if stretch > 1:
                for k in range(n):
                    self.stretch(k, sqrt(min(stretch, MOST_STRETCH)))
        return True

    cdef bint take_central(self) noexcept nogil:
        """Set the slopes from central differences, and rescale each direction to curvature 1.

        Return False on a plateau, or where the objective is undefined all around.
        """
        cdef Py_ssize_t k, n = self.dim
        cdef double least = INFINITY
        self.forward_run = self.best_probe = 0
        for k in range(2 * n):
            if self.values[k] < self.values[self.best_probe]:
                self.best_probe = k
        self.best_probe_value = self.values[self.best_probe]
        self.write_probe(&self.x[0], self.best_probe, &self.above[0])  # before the frame changes
        for k in range(n):
            self.work[k] = self.believable(k, self.differentiate(k))
            if self.work[k] > 0:
                least = min(least, self.work[k])
        if least == INFINITY:
            return False
        for k in range(n):
            self.stretch(k, 1 / sqrt(self.work[k] if self.work[k] > 0 else least))
        return True

    cdef double differentiate(self, Py_ssize_t k) noexcept nogil:
        """Set the slope along direction k; return the size of the curvature, or 0 if unknown."""
        cdef double a = self.offsets[k], b = self.offsets[self.dim + k]
        cdef double first = (self.values[k] - self.value) / a
        cdef double second = (self.values[self.dim + k] - self.value) / b
        cdef double curvature = 2 * (first - second) / (a - b)
        self.new_slopes[k] = first - curvature * a / 2
        if isfinite(self.new_slopes[k]):
            return fabs(curvature)
        # Beside an undefined region, use the defined side, unless it leads into that region.
        if not isfinite(first):
            first, b = second, a
        self.new_slopes[k] = first if isfinite(first) and first * b >= 0 else 0
        return 0

    cdef double believable(self, Py_ssize_t k, double curvature) noexcept nogil:
        """Return a measured curvature, moved towards 1 by as much as its error could explain."""
        cdef double h = self.offsets[k]
        cdef double error = 2 * (ROUNDING * fabs(self.value) + self.noise) / h / h
        if self.has_slopes:
            curvature = fmin(fmax(1, curvature - error), curvature + error)
            curvature = min(max(curvature, LEAST_CURVATURE), MOST_CURVATURE)
        elif self.noise and isfinite(error):
            curvature = max(curvature, error)
        return fmax(curvature, fabs(self.new_slopes[k]) / (LONGEST_STEP * self.reach[k]))

    cdef inline void stretch(self, Py_ssize_t k, double factor) noexcept nogil:
        self.frame.stretch(k, factor)
        self.step[k] /= factor
        self.slopes[k] *= factor
        self.new_slopes[k] *= factor

    cdef double curvature_of_step(self) noexcept nogil:
        """Leave the change of slopes in `work`, and return its product with the step."""
        cdef Py_ssize_t k
        for k in range(self.dim):
            self.work[k] = 0 if self.pinned[k] else self.new_slopes[k] - self.slopes[k]
        return dot(&self.step[0], &self.work[0], self.dim)

    cdef double choose_direction(self) noexcept nogil:
        """Update the frame, take the Newton direction, and return the slope along it."""
        cdef Py_ssize_t k, n = self.dim
        cdef double slope
        if self.has_step and self.curvature_of_step() > 0:
            self.frame.update(&self.step[0], &self.work[0], &self.new_slopes[0])
        self.has_slopes = True
        for k in range(n):
            slope = self.slopes[k] = self.new_slopes[k]
            self.pinned[k] &= slope >= 0 if self.x[k] == self.low[k] else slope <= 0
            self.newton[k] = 0 if self.pinned[k] else -slope
        self.frame.solve(&self.newton[0])
        for k in range(n):
            if self.pinned[k]:
                self.newton[k] = 0
        self.frame.displace(&self.newton[0], &self.direction[0])
        return dot(&self.slopes[0], &self.newton[0], n)

    cdef int search_line(self) except -1 nogil:
        cdef Py_ssize_t j
        cdef double d, hit, first = INFINITY, last = -1, length = 1, slope = self.choose_direction()
        self.expected_gain = -slope / 2
        if self.is_futile is not None and self.ask_if_futile():
            return 0
        for j in range(self.dim):
            d = self.direction[j]
            if d:
                hit = ((self.high[j] if d > 0 else self.low[j]) - self.x[j]) / d
                first, last = min(first, hit), max(last, hit)
                length = min(length, (self.high[j] - self.low[j]) / fabs(d))
        if -INFINITY < slope < 0 and last >= 0:
            self.line.begin(self.value, slope, first * PAST_BOUND, last)
            self.try_length(length)
            if self.is_forced and self.was_good_enough and length < first:
                self.probe_ahead()
        else:
            self.move(0, self.value)
        return 0

    cdef bint ask_if_futile(self) except -1 with gil:
        # In a curved valley the model expects too little, so the last steps' gains count too.
        gain = max(self.expected_gain, self.gain_1 + self.gain_2 + self.gain_3)
        self.was_futile = self.is_futile(gain)
        return self.was_futile

    cdef inline void try_length(self, double length) noexcept nogil:
        self.length, self.batch, self.size = length, LINE, N_LENGTHS if self.is_parallel else 1

    cdef void probe_ahead(self) noexcept nogil:
        """Add forward differences to the line's batch, unless central ones may be needed."""
        self.spacing_ahead = FORWARD_SPACING * sqrt(2 * self.expected_gain)
        if self.is_parallel and not (self.is_central or self.noise):
            self.write_step(self.length, &self.ahead[0])
            self.choose_offsets(&self.ahead[0], self.spacing_ahead)
            self.size += self.dim

    cdef bint take_line(self, Py_ssize_t count) noexcept nogil:
        """Take the line's results, and then try another length or move.

        Return True if it has moved and `values` already holds forward differences at the new x.
        """
        cdef Py_ssize_t k
        cdef bint is_first = self.line.count == 1
        for k in range(min(count, N_LENGTHS)):
            self.line.add(self.length * PARALLEL_LENGTHS[k], self.values[k])
        cdef double most_gain = self.value - self.line.values[self.line.best]
        if is_first:
            self.was_good_enough = self.value - self.values[0] > GOOD_ENOUGH * most_gain
        if count > N_LENGTHS and self.was_good_enough:
            return self.move_ahead()
        # A gradient costs D evaluations, so a better step is worth more trials when D is large.
        cdef double length = self.line.next_length(WORTHWHILE / self.dim)
        if length:
            self.try_length(length)
        else:
            self.move(self.line.lengths[self.line.best], self.line.values[self.line.best])
        return False

    cdef bint move_ahead(self) noexcept nogil:
        self.move(self.length, self.values[0])
        if self.batch != FORWARD or not self.size:
            return False
        self.probe(self.spacing_ahead, False)
        memmove(&self.values[0], &self.values[N_LENGTHS], self.dim * sizeof(double))
        self.size = 0
        return True

    cdef void move(self, double length, double value) noexcept nogil:
        cdef Py_ssize_t j
        cdef double* x = &self.above[0]  # holds the best probe
        cdef bint has_moved = False
        self.stats.n_steps += 1
        self.stats.n_short_steps += 0 < length < SHORT_STEP
        self.has_step = length > 0 and value <= self.best_probe_value
        if self.has_step:
            self.write_step(length, x)
        elif self.best_probe_value < value:
            value = self.best_probe_value
        else:
            x = &self.x[0]
        for j in range(self.dim):
            has_moved |= fabs(x[j] - self.x[j]) > ROUNDING * max(fabs(x[j]), self.smallest[j])
            self.x[j], self.step[j] = x[j], length * self.newton[j]
        cdef double gain = self.value - value
        cdef bint is_newly_pinned = self.pin_to_bounds()
        self.has_step &= not is_newly_pinned
        self.value, self.gain_1, self.gain_2, self.gain_3 = value, gain, self.gain_1, self.gain_2
        if (length and has_moved and gain > self.least_gain()) or (is_newly_pinned and gain):
            self.probe_after_gain(length, gain)
        elif has_moved or not (self.is_central and length):
            self.fail()

    cdef bint pin_to_bounds(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef bint is_on_bound, is_any_new = False
        for j in range(self.dim):
            is_on_bound = self.x[j] == self.low[j] or self.x[j] == self.high[j]
            if is_on_bound and not self.pinned[j]:
                self.frame.pin(j)
                is_any_new = True
            self.pinned[j] = is_on_bound
        return is_any_new

    cdef void probe_after_gain(self, double length, double gain) noexcept nogil:
        cdef double stride = sqrt(2 * gain)  # about the length of the step, in the frame's units
        cdef double spacing = FORWARD_SPACING * stride
        self.failures = self.failures + POOR_FAILURE if gain < POOR_GAIN * self.expected_gain else 0
        if (
            length < SHORT_STEP
            or self.forward_run >= FORWARD_RUN
            or spacing < sqrt(DBL_EPSILON * fabs(self.value))
        ):
            self.probe(max(CENTRAL_SPACING * stride, self.finest_central_spacing()), True)
        elif NOISY_FORWARD * sqrt(self.noise) <= WIDEST_FORWARD * stride:
            self.probe(max(spacing, NOISY_FORWARD * sqrt(self.noise)), False)
        elif self.is_noise_stale():
            self.needs_noise, self.is_central, self.spacing = True, False, CENTRAL_SPACING * stride
        else:
            self.probe(max(CENTRAL_SPACING * stride, self.finest_central_spacing()), True)

    cdef void fail(self) noexcept nogil:
        self.failures += 1
        self.has_step = False
        self.needs_noise = self.is_noise_stale() and (
            self.noise > 0 or (self.is_central and not self.is_at_minimum())
        )
        if not self.needs_noise:
            self.retry()

    cdef void retry(self) noexcept nogil:
        """After a step that gained nothing, try central differences, then wider ones, then stop."""
        cdef double spacing = self.spacing * (WIDENING if self.is_central and not self.noise else 1)
        if self.failures <= MOST_FAILURES and not self.is_at_minimum():
            self.probe(max(spacing, self.finest_central_spacing()), True)

    cdef inline bint is_noise_stale(self) noexcept nogil:
        return self.noise_at - self.value > STALE_GAIN * self.least_gain()

    cdef inline bint is_at_minimum(self) noexcept nogil:
        return self.is_central and self.expected_gain <= self.least_gain()

    cdef inline double least_gain(self) noexcept nogil:
        return max(ROUNDING * fabs(self.value), NOISY_GAIN * self.noise)

    cdef inline double finest_central_spacing(self) noexcept nogil:
        cdef double rounding = DBL_EPSILON * fabs(self.value)
        return max(ROUNDING_SPACING * sqrt(rounding), NOISY_CENTRAL * sqrt(self.noise))
