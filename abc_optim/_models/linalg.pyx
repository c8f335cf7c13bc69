"""The Gaussian process's inner loops. They avoid BLAS, for the reason in _core/vectors.pxd."""

import numpy as np

from libc.math cimport sqrt

from .._core.vectors cimport add_multiple


def squared_distances(
    const double[:, ::1] a,
    const double[:, ::1] b,
    const double[::1] weights,
    const unsigned char[::1] categorical,
):
    """Return the weighted squared distance from each column of `a` to each column of `b`.

    Rows are features. Two values of a categorical feature are 0 apart if equal, otherwise 1.
    """
    cdef double[:, ::1] total = np.zeros((a.shape[1], b.shape[1]))
    cdef Py_ssize_t i, j, k, n = b.shape[1]
    cdef double own, weight
    cdef double* row
    cdef const double* others
    for i in range(a.shape[1]):
        row = &total[i, 0]
        for j in range(a.shape[0]):
            own, weight, others = a[j, i], weights[j], &b[j, 0]
            if categorical[j]:
                for k in range(n):
                    row[k] += weight if own != others[k] else 0.0
            else:
                for k in range(n):
                    row[k] += weight * (own - others[k]) * (own - others[k])
    return np.asarray(total)


def weight_gradient(
    const double[:, ::1] x, const double[:, ::1] slopes, const unsigned char[::1] categorical
):
    """Return the gradient of ``sum(slopes * squared_distances(x, x, weights))`` in the weights.

    `slopes` must be symmetric.
    """
    cdef double[::1] gradient = np.zeros(x.shape[0])
    cdef Py_ssize_t i, j, k
    cdef double gap, total
    for j in range(x.shape[0]):
        total = 0
        for i in range(x.shape[1]):
            for k in range(i):
                gap = x[j, i] - x[j, k]
                total += slopes[i, k] * ((gap != 0) if categorical[j] else gap * gap)
        gradient[j] = 2 * total
    return np.asarray(gradient)


def whitening_matrix(const double[:, ::1] covariance):
    """Return the inverse of the lower Cholesky factor of a positive definite matrix."""
    cdef Py_ssize_t i, k, n = covariance.shape[0]
    cdef double[:, ::1] upper = np.array(covariance), inverse = np.eye(n)
    cdef double pivot
    for i in range(n):  # Gaussian elimination, with the same steps applied to the identity
        for k in range(i):
            add_multiple(&upper[i, i], -upper[k, i], &upper[k, i], n - i)
            add_multiple(&inverse[i, 0], -upper[k, i], &inverse[k, 0], k + 1)
        pivot = sqrt(upper[i, i])
        for k in range(i, n):
            upper[i, k] /= pivot
        for k in range(i + 1):
            inverse[i, k] /= pivot
    return np.asarray(inverse)


def lower_product(const double[:, ::1] lower, const double[:, ::1] other):
    """Return ``lower @ other`` for a lower triangular matrix."""
    cdef double[:, ::1] product = np.zeros((lower.shape[0], other.shape[1]))
    cdef Py_ssize_t i, k
    for i in range(lower.shape[0]):
        for k in range(i + 1):
            add_multiple(&product[i, 0], lower[i, k], &other[k, 0], other.shape[1])
    return np.asarray(product)


def lower_gram(const double[:, ::1] lower):
    """Return ``lower.T @ lower`` for a lower triangular matrix."""
    cdef Py_ssize_t i, k, n = lower.shape[0]
    cdef double[:, ::1] gram = np.zeros((n, n))
    for i in range(n):
        for k in range(i, n):
            add_multiple(&gram[i, 0], lower[k, i], &lower[k, 0], i + 1)
        for k in range(i):
            gram[k, i] = gram[i, k]
    return np.asarray(gram)
