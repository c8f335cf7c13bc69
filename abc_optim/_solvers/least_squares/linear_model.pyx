"""The linear model of the residuals, and the step that minimizes it.

A matrix is held by its columns, each of which is a row of the array.
"""

import numpy as np

from libc.math cimport INFINITY, copysign, fabs, sqrt
from libc.string cimport memcpy, memset

from ..._core.state cimport Stateful
from ..._core.vectors cimport add_multiple, dot


cdef enum:
    BLOCK = 256  # residuals that are factorized at once, so that no Jacobian is copied whole
    EXACT_ROUNDS = 8  # of the active-set method; later ones fix all that leave their bounds

cdef double SLACK = 1.1  # a step may be so many times as long as the radius
cdef double LEAST_DAMPING = 1e-28  # which leaves out the directions that are only rounding


def factorize(
    const double[:, ::1] columns,
    const double[::1] residuals,
    const double[::1] weights=None,
    const Py_ssize_t[::1] chosen=None,
):
    """Return the numbers of a LinearModel, in which only the `chosen` columns have any effect."""
    cdef Py_ssize_t i, j, size, start = 0, n = columns.shape[0], m = residuals.shape[0]
    cdef Py_ssize_t k = n if chosen is None else chosen.shape[0]
    cdef double[::1] numbers = (result := np.zeros((n + 1) * k + 1))
    cdef double[::1] work = np.zeros((k + 1) * (k + 1 + min(m, BLOCK)))
    cdef double* triangle = &work[0]
    cdef double* block = triangle + (k + 1) * (k + 1)
    cdef const double* source
    while (size := min(m - start, BLOCK)) > 0:
        for j in range(k + 1):
            source = &residuals[0] if j == k else &columns[j if chosen is None else chosen[j], 0]
            memcpy(block + j * size, source + start, size * sizeof(double))
            for i in range(0 if weights is None else size):
                block[j * size + i] *= weights[start + i]
        absorb(triangle, block, k, size)
        start += size
    for j in range(k + 1):
        i = n if j == k else j if chosen is None else chosen[j]
        memcpy(&numbers[i * k], triangle + j * (k + 1), k * sizeof(double))
    numbers[(n + 1) * k] = m
    return result


cdef void absorb(double* triangle, double* block, Py_ssize_t n, Py_ssize_t size) noexcept:
    """Add `size` rows to the triangular factor of n columns and a right side, by reflections."""
    cdef Py_ssize_t j, k
    cdef double old, new, change
    cdef double* column
    for j in range(n):
        column, old = block + j * size, triangle[j * (n + 2)]
        if (new := dot(column, column, size)) == 0:
            continue
        triangle[j * (n + 2)] = new = -copysign(sqrt(old * old + new), old)
        for k in range(j + 1, n + 1):
            change = triangle[k * (n + 1) + j] + dot(column, block + k * size, size) / (old - new)
            triangle[k * (n + 1) + j] += change / new * (old - new)
            add_multiple(block + k * size, change / new, column, size)


cdef class LinearModel(Stateful):
    """The model ``|r + J p|**2 / 2`` of the cost after a step p, in a size that M does not affect.

    With ``J = Q R``, it is ``|Q'r + R p|**2 / 2`` plus a constant.
    """

    cdef public:
        const double[:, ::1] table  # the columns of R, and then Q'r
        Py_ssize_t n_residuals

    def __init__(self, numbers, Py_ssize_t n_variables):
        cdef Py_ssize_t last = len(numbers) - 1
        self.table = numbers[:last].reshape(n_variables + 1, last // (n_variables + 1))
        self.n_residuals = int(numbers[last])

    def factor(self):
        return np.asarray(self.table)[:-1].T

    def effects(self, const double[::1] scales):
        """Return how much the residuals change if each variable moves by its scale."""
        cdef double[::1] lengths = (result := np.empty(scales.shape[0]))
        cdef Py_ssize_t j
        for j in range(scales.shape[0]):
            lengths[j] = sqrt(dot(&self.table[j, 0], &self.table[j, 0], self.table.shape[1]))
            lengths[j] *= scales[j]
        return result

    def step(
        self, const double[:, ::1] room, double share, const double[::1] scales, double radius
    ):
        """Minimize the model, subject to ``|p / scales| <= radius`` and to bounds on p.

        The bounds are a `share` of the two rows of `room`. Each round goes towards the best step of
        the free variables until one meets its bound, and then holds that one there. Returns the
        step, the gain that the model predicts for it, and its scaled length.
        """
        cdef Py_ssize_t j, n_rounds, n = scales.shape[0], m = self.table.shape[1]
        cdef double[::1] step = (result := np.zeros(n)), work = np.zeros((n + 1) * (4 * n + 8))
        cdef double* free_scales = &work[0]  # 0 for a variable that is held
        cdef double* goal = free_scales + n
        cdef double* reach = goal + n  # the share of the way to the goal that each can go
        cdef double* change = reach + n
        cdef double inside, first, length = 0
        for j in range(n):
            first = dot(&self.table[j, 0], &self.table[n, 0], m)  # the slope of the cost
            free_scales[j] = scales[j] if first != 0 and room[first < 0, j] != 0 else 0
        for n_rounds in range(n):
            self.aim(&step[0], free_scales, radius, goal, change)
            first = 1
            for j in range(n):
                inside = min(max(goal[j], share * room[0, j]), share * room[1, j])
                reach[j] = (
                    INFINITY if inside == goal[j] else (inside - step[j]) / (goal[j] - step[j])
                )
                first = min(first, reach[j]) if n_rounds < EXACT_ROUNDS else 1
                change[j] = inside
            length = 0
            for j in range(n):
                if reach[j] <= first:
                    step[j], free_scales[j], length = change[j], 0, INFINITY
                else:
                    step[j] += first * (goal[j] - step[j])
            if length == 0:
                break
        memset(change, 0, m * sizeof(double))
        length = 0
        for j in range(n):
            add_multiple(change, step[j], &self.table[j, 0], m)
            length += (step[j] / scales[j]) ** 2
        return result, -dot(change, &self.table[n, 0], m) - dot(change, change, m) / 2, sqrt(length)

    cdef void aim(
        self, const double* step, const double* scales, double radius, double* goal, double* work
    ) noexcept:
        """Write the best step within the radius. A variable whose scale is 0 keeps its `step`."""
        cdef Py_ssize_t i, j, k = 0, n = self.table.shape[0] - 1, m = self.table.shape[1]
        cdef double size = 0
        cdef double* solution = work + (n + 1) * m
        for j in range(n):
            for i in range(m if scales[j] else 0):
                work[k * m + i] = self.table[j, i] * scales[j]
                size = max(size, fabs(work[k * m + i]))
            k += scales[j] != 0
        memcpy(work + k * m, &self.table[n, 0], m * sizeof(double))
        for j in range(n):
            if not scales[j]:
                add_multiple(work + k * m, step[j], &self.table[j, 0], m)
        memcpy(goal, step, n * sizeof(double))
        if not 0 < size < INFINITY:
            return
        for i in range((k + 1) * m):
            work[i] /= size
        solve_in_ball(work, k, m, radius, solution)
        for j in range(n):
            if scales[j]:
                goal[j] = -scales[j] * solution[0]
                solution += 1


cdef void solve_in_ball(
    double* block, Py_ssize_t n, Py_ssize_t m, double radius, double* u
) noexcept:
    """Minimize ``|A u - b|`` for ``|u| <= radius``, as Moré (1978) does. The block is ``[A b]``.

    It is overwritten, and so is room for two more triangles after u.
    """
    cdef Py_ssize_t j, _, side = n + 1
    cdef double* plain = u + side
    cdef double* damped = plain + side * side
    cdef double length, damping = LEAST_DAMPING
    memset(plain, 0, side * side * sizeof(double))
    absorb(plain, block, n, m)
    for _ in range(30):
        memcpy(damped, plain, side * side * sizeof(double))
        memset(block, 0, side * n * sizeof(double))
        for j in range(n):
            block[j * side] = sqrt(damping)
        absorb(damped, block, n, n)
        memcpy(u, damped + n * side, n * sizeof(double))
        for j in range(n - 1, -1, -1):
            u[j] /= damped[j * side + j]
            add_multiple(u, -u[j], damped + j * side, j)
        if not (length := sqrt(dot(u, u, n))) > SLACK * radius:
            break
        for j in range(n):  # Newton's method for the damping needs the solution of R'v = u
            block[j] = (u[j] - dot(damped + j * side, block, j)) / damped[j * side + j]
        damping += (length / radius - 1) * length * length / dot(block, block, n)


def update_columns(
    double[:, ::1] columns, const double[::1] step, const double[::1] scales, double[::1] change
):
    """Make a Jacobian agree with the `change` that a step gave, by Broyden's least correction."""
    cdef Py_ssize_t j, m = change.shape[0]
    cdef double size = 0
    for j in range(step.shape[0]):
        add_multiple(&change[0], -step[j], &columns[j, 0], m)
        size += (step[j] / scales[j]) ** 2
    for j in range(step.shape[0] if size > 0 else 0):
        add_multiple(&columns[j, 0], step[j] / scales[j] / scales[j] / size, &change[0], m)
