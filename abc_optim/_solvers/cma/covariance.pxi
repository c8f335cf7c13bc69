"""The covariance matrix of CMA-ES, C = A A'.

Updating the factor itself, not C, doubles the usable range of condition numbers (Krause, Arbones
and Igel, 2016).
"""

import numpy as np

from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from ..._core.state cimport Stateful
from ..._core.vectors cimport add_multiple

# Fitted on BBOB. An update multiplies a variance by at least this, so C stays positive definite.
cdef double SMALLEST_PIVOT = 0.05


cdef inline void _add_four(
    double* target, const double* rows, Py_ssize_t length, const double* factors, Py_ssize_t start
) noexcept nogil:
    # This does the work of `add_multiple` for four adjacent rows, with a quarter of the stores.
    cdef Py_ssize_t j
    cdef double a = factors[0], b = factors[1], c = factors[2], d = factors[3]
    for j in range(start, length):
        target[j] += (a * rows[j] + b * rows[length + j]) + (
            c * rows[2 * length + j] + d * rows[3 * length + j]
        )


cdef class DiagonalCovariance(Stateful):
    """A diagonal covariance, whose time and memory are linear in D (Ros and Hansen, 2008)."""

    cdef public:
        Py_ssize_t dim, n_parameters
        double[::1] deviations  # sqrt(diag(C))
        double[::1] change

    def __init__(self, deviations):
        self.dim = self.n_parameters = len(deviations)
        self.deviations = np.array(deviations)
        self.change = np.zeros(self.dim)

    cdef void colour(self, const double* z, double* y) noexcept nogil:
        """Compute the step y = A z, for a standard normal z."""
        cdef Py_ssize_t j
        for j in range(self.dim):
            y[j] = self.deviations[j] * z[j]

    cdef void whiten(self, const double* y, double* z) noexcept nogil:
        """Solve y = A z for z."""
        cdef Py_ssize_t j
        for j in range(self.dim):
            z[j] = y[j] / self.deviations[j]

    cdef void add(self, const double* z, double weight) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.dim):
            self.change[j] += weight * z[j] * z[j]

    cdef void update(self, double keep) noexcept nogil:
        """Set C to keep C + sum of weight (A z)(A z)', for each z added since the last update."""
        cdef Py_ssize_t j
        for j in range(self.dim):
            self.deviations[j] *= sqrt(max(keep + self.change[j], SMALLEST_PIVOT))
            self.change[j] = 0

    cdef void stretch(self, Py_ssize_t j, double factor) noexcept nogil:
        """Multiply the deviation of coordinate j by a factor."""
        self.deviations[j] *= factor


cdef class FullCovariance(DiagonalCovariance):
    """A full covariance, whose factor A is lower triangular.

    Matrices are stored by columns, so that the inner loops read contiguous memory.
    """

    cdef public:
        double[:, ::1] columns, pending
        double kept  # the pending update is A (kept I + pending) A'
        Py_ssize_t n_added
        double[:, ::1] queue  # vectors join `pending` four at a time
        double[::1] queued_weights

    def __init__(self, deviations):
        super().__init__(deviations)
        self.n_parameters = self.dim * (self.dim + 1) // 2
        self.columns = np.diag(deviations)
        self.pending, self.kept = np.zeros((self.dim, self.dim)), 1
        self.queue, self.queued_weights = np.zeros((4, self.dim)), np.zeros(4)

    cdef void colour(self, const double* z, double* y) noexcept nogil:
        cdef Py_ssize_t k
        memset(y, 0, self.dim * sizeof(double))
        for k in range(0, self.dim & ~3, 4):
            _add_four(y, &self.columns[k, 0], self.dim, &z[k], k)
        for k in range(self.dim & ~3, self.dim):
            add_multiple(y + k, z[k], &self.columns[k, k], self.dim - k)

    cdef void whiten(self, const double* y, double* z) noexcept nogil:
        cdef Py_ssize_t k
        memcpy(z, y, self.dim * sizeof(double))
        for k in range(self.dim):
            z[k] /= self.columns[k, k]
            add_multiple(z + k + 1, -z[k], &self.columns[k, k] + 1, self.dim - k - 1)

    cdef void add(self, const double* z, double weight) noexcept nogil:
        memcpy(&self.queue[self.n_added & 3, 0], z, self.dim * sizeof(double))
        self.queued_weights[self.n_added & 3] = weight
        self.n_added += 1
        if self.n_added & 3 == 0:
            self.flush_queue()

    cdef inline void flush_queue(self) noexcept nogil:
        cdef Py_ssize_t k, row
        cdef double[4] factors
        for k in range(self.dim):
            for row in range(4):
                factors[row] = self.queued_weights[row] * self.queue[row, k]
            _add_four(&self.pending[k, 0], &self.queue[0, 0], self.dim, factors, k & ~1)
        self.queued_weights[:] = 0

    cdef void update(self, double keep) noexcept nogil:
        self.kept += keep - 1
        if 2 * self.n_added >= self.dim:  # so that the O(D^3) work is O(D^2) for each sample
            self.flush_queue()
            self.factorize_pending()
            self.multiply_by_pending()
            self.pending[:, :] = 0
            self.kept, self.n_added = 1, 0

    cdef inline void factorize_pending(self) noexcept nogil:
        """Overwrite `pending` with the Cholesky factor of kept I + pending."""
        cdef Py_ssize_t j, k
        cdef double pivot
        cdef double* column
        for k in range(self.dim):
            column = &self.pending[k, 0]
            for j in range(k):
                add_multiple(column + k, -self.pending[j, k], &self.pending[j, k], self.dim - k)
            pivot = sqrt(max(column[k] + self.kept, SMALLEST_PIVOT))
            column[k] = pivot
            for j in range(k + 1, self.dim):
                column[j] /= pivot

    cdef inline void multiply_by_pending(self) noexcept nogil:
        cdef Py_ssize_t j, k
        cdef double ratio
        cdef double* column
        cdef double* squares = &self.change[0]  # in old deviations, so they cannot overflow
        self.change[:] = 0
        for k in range(self.dim):
            column = &self.columns[k, 0]
            for j in range(k, self.dim):
                column[j] *= self.pending[k, k]
            for j in range(k + 1, self.dim):
                add_multiple(column + j, self.pending[k, j], &self.columns[j, j], self.dim - j)
            for j in range(k, self.dim):
                ratio = column[j] / self.deviations[j]
                squares[j] += ratio * ratio
        for j in range(self.dim):
            self.deviations[j] *= sqrt(squares[j])

    cdef void stretch(self, Py_ssize_t j, double factor) noexcept nogil:
        cdef Py_ssize_t k
        self.deviations[j] *= factor
        for k in range(j + 1):
            self.columns[k, j] *= factor
