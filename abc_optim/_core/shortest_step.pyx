"""The step of a projection: a short vector that meets linear conditions inside a box."""

import numpy as np

from libc.math cimport fabs, isnan, sqrt

# A row is a combination of earlier ones if no more than this share of its length is new.
cdef double DEPENDENT = 1e-7
cdef int MAX_ROUNDS = 50


def shortest_step(
    const double[:, ::1] rows,
    const double[::1] lower,
    const double[::1] upper,
    const double[::1] low,
    const double[::1] high,
):
    """Return a short step with lower <= rows @ step <= upper and low <= step <= high.

    Each round pins the rows and coordinates that are out of range to their limits, and takes the
    shortest step that keeps all pins. A row that conflicts with earlier pins is passed over.
    No BLAS is used, so the answer is the same on every worker.
    """
    cdef Py_ssize_t i, j, m = rows.shape[0], n = rows.shape[1]
    answer = np.zeros(n)
    cdef double[::1] step = answer
    cdef double[::1] pins = np.full(m + n, np.nan)  # of the rows, then of the coordinates
    cdef double[:, ::1] basis = np.empty((min(m, n) + 1, n))
    cdef bint has_changed
    for _ in range(MAX_ROUNDS):
        has_changed = False
        for j in range(n):
            has_changed |= _pin(&pins[m + j], step[j], low[j], high[j])
        if not has_changed:  # the rows are judged only by a step that is inside the box
            for i in range(m):
                has_changed |= _pin(&pins[i], _dot(&rows[i, 0], &step[0], n), lower[i], upper[i])
        if not has_changed:
            break
        _solve(rows, &pins[0], &pins[m], basis, &step[0])
    return answer


cdef inline bint _pin(double* pin, double value, double lower, double upper) noexcept:
    if not isnan(pin[0]) or lower < value < upper or (lower < upper and lower <= value <= upper):
        return False
    pin[0] = lower if value < lower else upper
    return True


cdef void _solve(
    const double[:, ::1] rows,
    const double* row_pins,
    const double* pins,
    double[:, ::1] basis,
    double* step,
) noexcept:
    """Meet one pinned row after another, each along a direction that keeps the earlier ones."""
    cdef Py_ssize_t i, j, rank = 0, n = rows.shape[1]
    cdef double slope, distance
    for j in range(n):
        step[j] = 0 if isnan(pins[j]) else pins[j]
    for i in range(rows.shape[0]):
        if isnan(row_pins[i]) or rank == n:
            continue
        for j in range(n):
            basis[rank, j] = rows[i, j] if isnan(pins[j]) else 0
        slope = _orthonormalize(basis, rank)
        if slope > 0:
            distance = (row_pins[i] - _dot(&rows[i, 0], step, n)) / slope
            for j in range(n):
                step[j] += distance * basis[rank, j]
            rank += 1


cdef double _orthonormalize(double[:, ::1] basis, Py_ssize_t rank) noexcept:
    """Gram-Schmidt on row `rank`. Returns the length of its new part, or 0 if it has none."""
    cdef Py_ssize_t j, k, n = basis.shape[1]
    cdef double* row = &basis[rank, 0]
    cdef double overlap, length, scale = 0
    for j in range(n):
        scale = max(scale, fabs(row[j]))
    if scale == 0:
        return 0
    for j in range(n):
        row[j] /= scale
    for k in range(rank):
        overlap = _dot(row, &basis[k, 0], n)
        for j in range(n):
            row[j] -= overlap * basis[k, j]
    length = sqrt(_dot(row, row, n))
    if length <= DEPENDENT:
        return 0
    for j in range(n):
        row[j] /= length
    return scale * length


cdef inline double _dot(const double* a, const double* b, Py_ssize_t n) noexcept:
    cdef Py_ssize_t j
    cdef double total = 0
    for j in range(n):
        total += a[j] * b[j]
    return total
