"""The best value against the number of evaluations, in bounded memory."""

import numpy as np

cimport cython

# The counts of evaluations in the table grow by this factor at least, so that it has room for 2**63
# evaluations.
cdef double SPACING = 1.01
cdef Py_ssize_t CAPACITY = 4100


@cython.final
cdef class History(Stateful):
    """A table of improvements, each a count of evaluations and the best value by then.

    An improvement that closely follows the last one overwrites it.
    """

    def __init__(self):
        self.rows = np.zeros((CAPACITY, 2))

    cdef void append(self, long long nfev, double value) noexcept nogil:
        cdef Py_ssize_t last = self.length - 1
        cdef bint has_room = self.length < CAPACITY
        if last < 1 or (has_room and self.rows[last, 0] >= SPACING * self.rows[last - 1, 0]):
            last += 1
        self.rows[last, 0], self.rows[last, 1] = nfev, value
        self.length = last + 1

    def load(self, rows):
        np.asarray(self.rows)[:len(rows)] = rows
        self.length = len(rows)

    def to_array(self):
        """Return the rows (evaluations, best value); the last is the latest improvement."""
        return np.array(self.rows[:self.length])
