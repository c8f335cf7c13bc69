"""The trust region for a caller with many workers, which does not wait for its results.

Whenever some results have come in, the model is fitted again and its minimum is proposed. The other
workers get random samples near that step, which the next fits use.

A step's result comes in a round late, when the model has changed. So it is compared with the
prediction that was made when it was proposed, and scales the radius that held then.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport exp, log, sqrt
from libc.string cimport memcpy

from ..._core.ranking cimport Score
from ..._core.rng cimport Rng
from ..._core.search cimport FINISHED, PROPOSED, WAITING, Ticket
from ..._core.vectors cimport dot

# Fitted on benchmarks/asynchronous.py, with instances from 11 on.
cdef Py_ssize_t MOST_PENDING = 3  # points that may be pending, in multiples of D + 1
cdef double REFIT = 0.2  # the model is fitted again after so many results for each pending point
cdef Py_ssize_t STEP_PERIOD = 3  # the fewest results between two steps
cdef double ASYNC_GOOD_RATIO = 0.35  # a step is good if it gains this share of the prediction
cdef double ASYNC_FAIR_RATIO = 0.11
cdef double ASYNC_GOOD_RADIUS = 1.8  # the radius after a good step, in lengths of that step
cdef double ASYNC_FAIR_RADIUS = 1.6
cdef double ASYNC_FAILED_RADIUS = 0.82
cdef double ASYNC_LEAST_RADIUS = 0.2  # one step shrinks its radius to no less than this share
cdef double RADIUS_RATE = 0.8  # the weight of a step's verdict, if the radius has changed since
cdef double ASYNC_SHAPE_RATE = 0.27  # for each round, in which every worker gives one result
cdef double MOST_ROUNDS = 1.5  # the most rounds that one fit counts for
cdef double SAMPLE_CENTRE = 0.6  # samples lie around this share of the step
cdef double ASYNC_SAMPLE_LENGTH = 0.48  # at this distance, times sqrt(the step's length)
cdef double SHORTEST_STEP = 0.1  # a shorter step counts as this long there
cdef double SAMPLE_SPREAD = 0.5  # the logarithm of that distance varies by this much each way
cdef double ROUND_WORTH = 4  # for the stopping rules, a round counts as so many serial results

cdef enum:  # what is noted of a pending step
    VALUE
    PREDICTED
    LENGTH
    LOG_RADIUS


cdef class AsyncTrustRegion(TrustRegion):
    """A trust region that works in batches until a proposal is forced, and then stops waiting."""

    cdef public:
        Rng rng
        bint is_async, is_step_due
        Py_ssize_t n_pending, last_fit, last_step  # the last two are times, counted in results
        double log_radius
        double[::1] step
        double[:, ::1] notes  # for each pending step, in the same slot as its point in `rows`
        unsigned char[::1] is_taken

    def __init__(self, low, high, x, double value, radii, is_futile, Rng rng):
        super().__init__(low, high, x, value, radii, is_futile)
        self.rng, self.step = rng, np.zeros(self.dim)
        n_slots = MOST_PENDING * (self.dim + 1)  # at least the rows of any batch
        self.rows, self.notes = np.resize(self.rows, (n_slots, self.dim)), np.zeros((n_slots, 4))
        self.is_taken = np.zeros(n_slots, np.uint8)

    cdef int plan_step(self) except -1 nogil:
        if not self.is_forced:
            return TrustRegion.plan_step(self)
        self.is_async, self.size = True, self.is_taken.shape[0]
        return 0

    cdef int propose(self, double* position, Ticket* ticket, bint force) except -1 nogil:
        cdef Py_ssize_t slot = 0
        if not self.is_async:
            return TrustRegion.propose(self, position, ticket, force)
        if self.n_pending == self.size:
            return WAITING
        if self.n_results - self.last_fit >= max(REFIT * self.n_pending, 1) and not self.refit():
            return FINISHED
        while self.is_taken[slot]:
            slot += 1
        ticket.source, ticket.phase = slot, STEP if self.is_step_due else SAMPLE
        if self.is_step_due:
            self.note_step(&self.notes[slot, 0])
        else:
            self.draw_sample()
        memcpy(&self.rows[slot, 0], &self.subproblem.point[0], self.dim * sizeof(double))
        self.write(slot, position)
        self.is_taken[slot] = True
        self.n_pending += 1
        return PROPOSED

    cdef bint refit(self) except -1 nogil:
        """Fit the model again, and tell whether there is a step to take."""
        cdef double rounds = (self.n_results - self.last_fit) / (self.n_pending + 1.0)
        if self.has_stalled() or not self.find_step(ASYNC_SHAPE_RATE * min(rounds, MOST_ROUNDS)):
            return False
        self.step[:] = self.subproblem.step
        self.last_fit = self.n_results
        self.is_step_due = self.n_results - self.last_step >= STEP_PERIOD
        return True

    cdef void note_step(self, double* note) noexcept nogil:
        note[VALUE], note[PREDICTED] = self.model.value, self.predicted
        note[LENGTH], note[LOG_RADIUS] = self.length, self.log_radius
        self.is_step_due, self.last_step = False, self.n_results

    cdef void draw_sample(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double* u = &self.subproblem.step[0]
        cdef double length = ASYNC_SAMPLE_LENGTH * sqrt(max(self.length, SHORTEST_STEP))
        self.rng.fill_normal(u, self.dim)
        length *= exp(SAMPLE_SPREAD * self.rng.phi()) / sqrt(dot(u, u, self.dim) + DBL_EPSILON)
        for j in range(self.dim):
            u[j] = SAMPLE_CENTRE * self.step[j] + length * u[j]
        self.subproblem.displace()

    cdef int observe(
        self, const double* position, const Ticket* ticket, Score score, outcome
    ) except -1 nogil:
        if not self.is_async:
            return TrustRegion.observe(self, position, ticket, score, outcome)
        self.note_position(ticket.source, position)
        self.take(position, score.value, min(ROUND_WORTH / self.n_pending, 1))
        self.is_taken[ticket.source] = False
        self.n_pending -= 1
        if ticket.phase == STEP:
            self.judge_step(&self.notes[ticket.source, 0], score.value)
        return 0

    cdef void judge_step(self, const double* note, double value) noexcept nogil:
        cdef Py_ssize_t k
        cdef double ratio = (note[VALUE] - value) / note[PREDICTED]
        cdef double factor = ASYNC_FAILED_RADIUS * note[LENGTH]
        if ratio > ASYNC_GOOD_RATIO:
            factor = ASYNC_GOOD_RADIUS * note[LENGTH]
        elif ratio > ASYNC_FAIR_RATIO:
            factor = min(ASYNC_FAIR_RADIUS * note[LENGTH], 1)
        cdef double aim = note[LOG_RADIUS] + log(max(factor, ASYNC_LEAST_RADIUS))
        cdef double rate = 1 if note[LOG_RADIUS] == self.log_radius else RADIUS_RATE
        factor = exp(rate * (aim - self.log_radius))
        self.log_radius += log(factor)
        for k in range(self.dim):
            self.model.stretch(k, factor)
            self.step[k] /= factor
