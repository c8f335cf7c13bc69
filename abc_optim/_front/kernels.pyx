"""The inner loops over a front. A row holds the objectives of one point."""

import numpy as np

from libc.math cimport INFINITY, exp, log


def margins(const double[:, ::1] new, const double[:, ::1] front, const Py_ssize_t[:, :] rows=None):
    """Return how much each new point could lose in every objective before the front dominates it.

    This is the additive epsilon indicator, which is negative for a point that is dominated. `rows`
    may list, for each new point, the rows of the front that count. Negative ones are skipped.
    """
    cdef double[::1] least = np.full(new.shape[0], INFINITY)
    cdef Py_ssize_t i, k, j, row
    cdef double lead, gap, margin
    cdef bint is_listed = rows is not None
    for i in range(new.shape[0]):
        margin = INFINITY
        for k in range(rows.shape[1] if is_listed else front.shape[0]):
            row, lead = rows[i, k] if is_listed else k, -INFINITY
            if row >= 0:
                for j in range(new.shape[1]):
                    gap = front[row, j] - new[i, j]
                    lead = gap if gap > lead else lead
                margin = lead if lead < margin else margin
        least[i] = margin
    return np.asarray(least)


def nearest(const double[:, ::1] front, Py_ssize_t count):
    """Return the rows of each point's `count` nearest others, or its own where there are too few.

    The search goes outwards in the order of the first objective, until that alone is too far.
    """
    cdef const Py_ssize_t[::1] order = np.argsort(front[:, 0], kind="stable")
    cdef const double[:, ::1] points = np.asarray(front)[order]
    cdef Py_ssize_t i, j, k, other, step, n = front.shape[0]
    cdef Py_ssize_t[:, ::1] rows = np.arange(n).repeat(count).reshape(n, count)
    cdef double[::1] squares = np.empty(count)
    cdef double square
    for i in range(n):
        squares[:] = INFINITY
        for step in range(-1, 2, 2):
            other = i + step
            while 0 <= other < n and (points[other, 0] - points[i, 0]) ** 2 < squares[count - 1]:
                square, k = 0, count - 1
                for j in range(points.shape[1]):
                    square += (points[other, j] - points[i, j]) ** 2
                if square < squares[k]:
                    while k and square < squares[k - 1]:
                        squares[k], rows[order[i], k] = squares[k - 1], rows[order[i], k - 1]
                        k -= 1
                    squares[k], rows[order[i], k] = square, order[other]
                other += step
    return np.asarray(rows)


def scalarize(const double[::1] values, const double[:, ::1] terms, double smoothing):
    """Return the sum of z = (values - terms[0]) / terms[1], or with `smoothing` a soft maximum."""
    cdef double z, total = 0, most = -INFINITY
    cdef Py_ssize_t j
    for j in range(values.shape[0]):
        z = (values[j] - terms[0, j]) / terms[1, j]
        total, most = total + z, max(most, z)
    if not smoothing:
        return total
    total = 0
    for j in range(values.shape[0]):
        total += exp(((values[j] - terms[0, j]) / terms[1, j] - most) / smoothing)
    return most + smoothing * log(total)
