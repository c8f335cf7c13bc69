"""A quadratic model around the best result, which each fit changes as little as it can.

The change is the posterior mean of a Gaussian process on the residuals of the nearest results,
with t = u.v and the kernel

    k(u, v) = LINEAR t + t^2 + CUBIC t^3 + QUARTIC t^4,

of which the linear and the quadratic part are kept. The term t^2 alone would give Powell's (2004)
least change of the Hessian in the Frobenius norm. Unlike his, this model does not interpolate: a
result may err by an amount that grows with its distance and with its rise above the centre. So it
needs no well-poised set of points, and it averages noise out.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, copysign, exp, fabs, log, sqrt
from libc.string cimport memcpy

from .._core.vectors cimport add_multiple, dot

# Derived from the precision of a double.
cdef double JITTER = 1e-13  # this share of the kernel's diagonal is added to it
cdef double NEGLIGIBLE = 1e-14  # Jacobi's method skips an entry below this share of the diagonal
# Fitted on CPU time.
cdef double MOST_FITTED = 100  # results
cdef double DIAGONAL_ENOUGH = 1e-4  # of the smaller diagonal entry; less is skipped too
cdef Py_ssize_t MOST_SWEEPS = 12
# Fitted on BBOB in 3 and 7 variables, with noise.
cdef double SURPLUS = 1.9  # results fitted for each coefficient
cdef double KEPT = 1.5  # results kept for each one fitted
cdef double LINEAR = 50
cdef double CUBIC = 7e-4
cdef double QUARTIC = 1.5e-4
cdef double DISTANCE_ERROR = 1.5e-5  # a variance, times |u|^6
cdef double RISE_ERROR = 6e-5  # a variance, times the squared rise in units of a typical one
cdef double MEMORY = 0.95  # the share of the last curvatures from which a fit starts


cdef inline void rotate(double* a, double* b, double c, double s, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(n):
        a[j], b[j] = c * a[j] - s * b[j], s * a[j] + c * b[j]


cdef bint annihilate(
    double* matrix, double* vectors, Py_ssize_t n, Py_ssize_t p, Py_ssize_t q
) noexcept nogil:
    """Make entry (p, q) zero by a Jacobi rotation, unless it is as good as zero."""
    cdef Py_ssize_t k
    cdef double a = matrix[p * n + p], b = matrix[q * n + q], off = matrix[p * n + q]
    if not fabs(off) > DIAGONAL_ENOUGH * min(fabs(a), fabs(b)) + NEGLIGIBLE * fabs(a - b):
        return False
    cdef double t = (b - a) / (2 * off)
    t = copysign(1, t) / (fabs(t) + sqrt(t * t + 1))
    cdef double c = 1 / sqrt(t * t + 1)
    rotate(matrix + p * n, matrix + q * n, c, t * c, n)
    rotate(vectors + p * n, vectors + q * n, c, t * c, n)
    matrix[p * n + p], matrix[q * n + q] = a - t * off, b + t * off
    matrix[p * n + q] = matrix[q * n + p] = 0
    for k in range(n):
        matrix[k * n + p], matrix[k * n + q] = matrix[p * n + k], matrix[q * n + k]
    return True


cdef void diagonalize(double[:, ::1] matrix, double[:, ::1] vectors) noexcept nogil:
    """Leave the eigenvalues on the diagonal, and an eigenvector in each row of `vectors`."""
    cdef Py_ssize_t p, q, _sweep, n = matrix.shape[0]
    cdef bint has_changed
    vectors[:, :] = 0
    for p in range(n):
        vectors[p, p] = 1
    for _sweep in range(MOST_SWEEPS):
        has_changed = False
        for p in range(n):
            for q in range(p + 1, n):
                has_changed |= annihilate(&matrix[0, 0], &vectors[0, 0], n, p, q)
        if not has_changed:
            return


cdef inline void add_outer(double[:, ::1] matrix, double weight, const double* u) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(matrix.shape[0]):
        add_multiple(&matrix[j, 0], weight * u[j], u, matrix.shape[0])


@cython.final
cdef class LocalQuadratic(Stateful):
    """A quadratic about the best result, with the results near it.

    Offsets u from the centre are measured along the model's axes, which start as `scales`.
    """

    def __init__(self, scales):
        n = self.dim = len(scales)
        n_fitted = int(min(SURPLUS * (n + 1) * (n + 2) / 2, MOST_FITTED))
        n_kept = int(KEPT * n_fitted) + 1
        self.axes, self.duals, self.value = np.diag(scales), np.diag(1 / scales), INFINITY
        self.centre, self.slopes, self.curvatures, self.work = np.zeros((4, n))
        self.points, self.offsets = np.zeros((2, n_kept, n))
        self.values, self.squares, self.weights = np.zeros((3, n_kept))
        self.order = np.arange(n_kept, dtype=np.intp)
        self.factor = np.zeros((n_fitted, n_fitted))
        self.matrix, self.vectors = np.zeros((2, n, n))

    cdef void add(self, const double* point, double value) noexcept nogil:
        """Keep a result. If it is the best, it becomes the centre."""
        cdef Py_ssize_t j, k = self.count, n = self.dim
        if k < self.values.shape[0]:
            self.count += 1
        else:  # in place of the farthest
            k = 0
            for j in range(self.count):
                if self.squares[j] > self.squares[k]:
                    k = j
        memcpy(&self.points[k, 0], point, n * sizeof(double))
        self.values[k], self.squares[k] = value, 0
        if value < self.value:
            for j in range(n):
                self.work[j], self.centre[j] = point[j] - self.centre[j], point[j]
            for j in range(n):
                if self.curvatures[j]:
                    self.slopes[j] += self.curvatures[j] * dot(&self.duals[j, 0], &self.work[0], n)
            self.value = value

    cdef void stretch(self, Py_ssize_t k, double factor) noexcept nogil:
        """Make axis k longer by this factor, without changing the function that is modelled."""
        cdef Py_ssize_t j
        cdef double inverse = 1 / factor
        for j in range(self.dim):
            self.axes[k, j] *= factor
            self.duals[k, j] *= inverse
        self.slopes[k] *= factor
        self.curvatures[k] *= factor * factor

    cdef void locate(self) noexcept nogil:
        """Compute each result's offset from the centre, and sort the results by distance."""
        cdef Py_ssize_t i, j, k, n = self.dim
        for i in range(self.count):
            for j in range(n):
                self.work[j] = self.points[i, j] - self.centre[j]
            for j in range(n):
                self.offsets[i, j] = dot(&self.duals[j, 0], &self.work[0], n)
            self.squares[i] = dot(&self.offsets[i, 0], &self.offsets[i, 0], n)
        for i in range(1, self.count):  # by insertion, because the order changes little
            j, k = i, self.order[i]
            while j and self.squares[self.order[j - 1]] > self.squares[k]:
                self.order[j] = self.order[j - 1]
                j -= 1
            self.order[j] = k
        self.n_fitted = min(self.factor.shape[0], self.count - 1)

    cdef double typical_rise(self) noexcept nogil:
        """Return the geometric mean of the nearest rises, as they would be at |u| = 1."""
        cdef Py_ssize_t i, k, count = 0
        cdef double rise, first = 0, total = 0
        for i in range(min(self.n_fitted, 2 * self.dim)):
            k = self.order[i + 1]
            rise = (self.values[k] - self.value) / (self.squares[k] + sqrt(self.squares[k]))
            if 0 < rise < INFINITY:
                first = first or rise
                total += log(rise / first)
                count += 1
        return first * exp(total / count) if count else INFINITY

    cdef void eliminate(self, Py_ssize_t i, double typical_rise) noexcept nogil:
        """Add row i to the kernel's Cholesky factor, and substitute its residual forwards."""
        cdef Py_ssize_t j, k = self.order[i + 1]
        cdef const double* u = &self.offsets[k, 0]
        cdef double* row = &self.factor[i, 0]  # its diagonal holds the inverse
        cdef double t, square = self.squares[k], residual = self.values[k] - self.value
        for j in range(i + 1):
            t = dot(u, &self.offsets[self.order[j + 1], 0], self.dim)
            row[j] = t * (LINEAR + t * (1 + t * (CUBIC + t * QUARTIC)))
        t = residual / typical_rise
        row[i] += JITTER * row[i] + DISTANCE_ERROR * square * square * square + RISE_ERROR * t * t
        for j in range(i):
            row[j] = (row[j] - dot(row, &self.factor[j, 0], j)) * self.factor[j, j]
        t = row[i] - dot(row, row, i)
        for j in range(self.dim):
            residual -= u[j] * (self.slopes[j] + self.curvatures[j] * u[j] / 2)
        if 0 < t < INFINITY:
            row[i] = 1 / sqrt(t)
            self.weights[i] = (residual - dot(row, &self.weights[0], i)) * row[i]
        else:  # it repeats another result, or is too far or too high to matter
            self.factor[i, :] = 0
            self.weights[i] = 0

    cdef void fit(self) noexcept nogil:
        """Update the model, and turn its axes so that the Hessian is diagonal again."""
        cdef Py_ssize_t i, j, n = self.dim
        cdef double weight
        cdef const double* u
        self.locate()
        cdef double typical_rise = self.typical_rise()
        self.matrix[:, :] = 0
        for j in range(n):
            self.curvatures[j] *= MEMORY
            self.matrix[j, j] = self.curvatures[j]
        for i in range(self.n_fitted):
            self.eliminate(i, typical_rise)
        for i in reversed(range(self.n_fitted)):
            weight, u = self.weights[i] * self.factor[i, i], &self.offsets[self.order[i + 1], 0]
            if weight:
                add_multiple(&self.weights[0], -weight, &self.factor[i, 0], i)
                add_multiple(&self.slopes[0], LINEAR * weight, u, n)
                add_outer(self.matrix, 2 * weight, u)
        diagonalize(self.matrix, self.vectors)
        for j in range(n):
            self.curvatures[j] = self.matrix[j, j]
            self.work[j] = dot(&self.vectors[j, 0], &self.slopes[0], n)
        memcpy(&self.slopes[0], &self.work[0], n * sizeof(double))
        self.turn(self.axes)
        self.turn(self.duals)

    cdef void turn(self, double[:, ::1] rows) noexcept nogil:
        """Rotate these rows by the eigenvectors that the last fit found."""
        cdef Py_ssize_t j, k, n = self.dim
        self.matrix[:, :] = 0
        for j in range(n):
            for k in range(n):
                add_multiple(&self.matrix[j, 0], self.vectors[j, k], &rows[k, 0], n)
        memcpy(&rows[0, 0], &self.matrix[0, 0], n * n * sizeof(double))

    cdef void measure_coverage(self) noexcept nogil:
        """Diagonalize the sum of u u' / (1 + |u|^5), which counts results near |u| = 1 most."""
        cdef Py_ssize_t i, k
        cdef double square, weight
        self.locate()
        self.matrix[:, :] = 0
        for i in range(self.n_fitted):
            k = self.order[i + 1]
            square = self.squares[k]
            weight = 1 / (1 + square * square * sqrt(square))
            if weight > 0:
                add_outer(self.matrix, weight, &self.offsets[k, 0])
        diagonalize(self.matrix, self.vectors)
        for k in range(self.dim):
            self.work[k] = self.matrix[k, k]
