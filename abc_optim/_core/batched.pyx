"""A search whose logic is Python code that runs once for each batch of positions."""

import numpy as np

from libc.string cimport memcpy

from .ranking cimport Score
from .search cimport CYCLE_END, FINISHED, PROPOSED, WAITING, Search, Ticket
from .state cimport Stateful


cdef class Batch(Stateful):
    """Positions, one in each row."""

    cdef public:
        double[:, ::1] rows
        Py_ssize_t size

    def __init__(self, rows):
        self.rows, self.size = rows, len(rows)

    cdef void write(self, Py_ssize_t k, double* position) noexcept nogil:
        memcpy(position, &self.rows[k, 0], self.rows.shape[1] * sizeof(double))

    def position(self, Py_ssize_t k):
        if not 0 <= k < self.size:
            raise IndexError(k)
        cdef double[::1] position = np.empty(self.rows.shape[1])
        self.write(k, &position[0])
        return np.asarray(position)


cdef class AxisBatch(Batch):
    """Position k is `base` with coordinate k % D set to changed[k]. Memory is linear in D."""

    cdef public double[::1] changed

    def __init__(self, base, changed):
        self.rows, self.changed, self.size = base.reshape(1, -1), changed, len(changed)

    cdef void write(self, Py_ssize_t k, double* position) noexcept nogil:
        Batch.write(self, 0, position)
        position[k % self.rows.shape[1]] = self.changed[k]


cdef class BatchedSearch(Search):
    """A subclass calls `submit` with a batch, and `receive` gives it the batch's scores.

    Each batch is a cycle. The search has finished when `receive` submits nothing.
    """

    cdef public:
        Batch batch
        double[::1] values, violations
        dict outcomes  # by row, for those that gave more than a score
        Py_ssize_t n_sent, n_seen
        bint is_parallel  # whether a caller has wanted more than a batch at once
        bint needs_gradient

    def submit(self, Batch batch):
        self.batch = batch
        self.cycle += 1
        self.values, self.violations = np.empty(batch.size), np.empty(batch.size)
        self.outcomes, self.n_sent, self.n_seen = {}, 0, 0

    def answer(self, double value, double violation):
        """Fill in the known score of a batch of one, so that it is not proposed."""
        self.values[0], self.violations[0] = value, violation
        self.n_sent = self.n_seen = 1

    def receive(self, values, violations):
        raise NotImplementedError

    cdef int propose(self, double* position, Ticket* ticket, bint force) except -1 nogil:
        if self.n_sent < self.batch.size:
            self.batch.write(self.n_sent, position)
            ticket.source, ticket.generation = self.n_sent, self.cycle
            ticket.needs_gradient = self.needs_gradient
            self.n_sent += 1
            return PROPOSED
        if self.n_seen < self.n_sent:
            self.is_parallel = True
            return WAITING
        self.hand_over()
        return FINISHED if self.n_sent else CYCLE_END

    cdef int hand_over(self) except -1 with gil:
        # Undefined values flow through as inf and NaN, whatever the user's np.seterr.
        with np.errstate(all="ignore"):
            self.receive(np.asarray(self.values), np.asarray(self.violations))
        return 0

    cdef int observe(
        self, const double* position, const Ticket* ticket, Score score, outcome
    ) except -1 nogil:
        if ticket.generation != self.cycle:
            return 0
        self.values[ticket.source], self.violations[ticket.source] = score.value, score.violation
        if outcome is not None:
            with gil:
                self.outcomes[ticket.source] = outcome
        self.n_seen += 1
        return 0
