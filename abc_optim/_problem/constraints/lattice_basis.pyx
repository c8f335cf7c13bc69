"""Reducing a lattice's basis (Lenstra, Lenstra and Lovász), and rounding to it (Babai)."""

import numpy as np

from libc.math cimport rint

cdef double LOVASZ = 0.9  # the delta of Lovász's condition; nearer to 1 gives shorter rows


def reduce_basis(vectors, double max_work):
    """Return short rows that span the same lattice, and their duals for `round_to_lattice`.

    Dual k is row k's Gram-Schmidt vector, divided by its squared length. Swapping ends after
    `max_work` multiplications: a partly reduced basis is still a basis.
    """
    cdef double[:, ::1] basis = np.array(vectors, order="C"), duals = np.zeros(vectors.shape)
    cdef double[::1] squares = np.zeros(len(vectors)), rest = np.empty(vectors.shape[1])
    cdef Py_ssize_t i, j, k = 0, n = basis.shape[1]
    cdef double share = 0, work = 0
    while k < basis.shape[0]:
        subtract_nearest(basis[:k], duals, basis[k])
        rest[:] = basis[k]
        for i in range(k):
            share = dot(&rest[0], &duals[i, 0], n)
            for j in range(n):
                rest[j] -= share * squares[i] * duals[i, j]
        squares[k] = dot(&rest[0], &rest[0], n)
        work += 4.0 * k * n
        if k and work < max_work and squares[k] < (LOVASZ - share * share) * squares[k - 1]:
            for j in range(n):
                basis[k, j], basis[k - 1, j] = basis[k - 1, j], basis[k, j]
            k -= 1
            continue
        for j in range(n):
            duals[k, j] = rest[j] / squares[k]
        k += 1
    return np.asarray(basis), np.asarray(duals)


def round_to_lattice(const double[:, ::1] basis, const double[:, ::1] duals, vector):
    """Return a combination of the basis, with integer factors, that is near the vector."""
    rest = np.array(vector, dtype=float)
    subtract_nearest(basis, duals, rest)
    return np.rint(vector - rest)


cdef void subtract_nearest(
    const double[:, ::1] basis, const double[:, ::1] duals, double[::1] vector
) noexcept:
    cdef Py_ssize_t i, j, n = vector.shape[0]
    cdef double times
    for i in reversed(range(basis.shape[0])):
        times = rint(dot(&vector[0], &duals[i, 0], n))
        if times:
            for j in range(n):
                vector[j] -= times * basis[i, j]


cdef inline double dot(const double* a, const double* b, Py_ssize_t n) noexcept:
    cdef Py_ssize_t j
    cdef double total = 0
    for j in range(n):
        total += a[j] * b[j]
    return total
