"""Walking by a fixed set of integer moves, within limits on the variables and on linear rows."""

import numpy as np

cimport cython
from libc.math cimport fabs, rint, trunc

from ..._core.state cimport Stateful
from .violation cimport check_length

cdef int MAX_SWEEPS = 30
cdef double LEAST_GAIN = 1e-9


@cython.final
cdef class Walk(Stateful):
    """A walk over integer points that looks for a feasible one near a target.

    Its state z holds the variables, followed by the values of the linear rows. It is feasible if
    low <= z <= high. The moves are a sparse matrix: move k adds changes[p] to z[indices[p]], for p
    from starts[k] up to starts[k + 1].
    """

    cdef public:
        double[:, ::1] rows
        double[::1] low, high, z, changes, squares
        Py_ssize_t[::1] starts, indices
        Py_ssize_t n

    def __init__(self, moves, rows, low, high):
        self.rows, self.n = np.ascontiguousarray(rows), rows.shape[1]
        self.low, self.high = low, high
        check_length(len(low), sum(rows.shape))
        check_length(len(high), len(low))
        from scipy.sparse import csr_array, hstack

        sparse = csr_array(moves)
        effects = hstack([sparse, sparse @ csr_array(rows.T)], format="csr")
        self.starts, self.indices = effects.indptr.astype(np.intp), effects.indices.astype(np.intp)
        self.changes, self.squares = effects.data, np.square(moves).sum(axis=1)
        self.z = np.empty(len(low))

    def is_feasible(self, const double[::1] x):
        self.place(x)
        return self.is_inside()

    def approach(self, const double[::1] start, const double[::1] target):
        """Walk into the limits and then towards the target. Return the end point.

        Return None if the walk does not get inside the limits.
        """
        check_length(target.shape[0], self.n)
        self.place(start)
        for _ in range(MAX_SWEEPS):
            if self.is_inside() or not self.sweep_inwards():
                break
        if not self.is_inside():
            return None
        for _ in range(MAX_SWEEPS):
            if not self.sweep_towards(target):
                break
        return np.array(self.z[:self.n])

    def open_moves(self, const double[::1] x):
        """Return the moves that keep x feasible: 2k if k can be added, 2k + 1 if subtracted."""
        cdef Py_ssize_t code, count = 0
        cdef Py_ssize_t[::1] codes = np.empty(2 * self.squares.shape[0], np.intp)
        self.place(x)
        for code in range(codes.shape[0]):
            if self.allowed(code // 2, -1 if code % 2 else 1):
                codes[count] = code
                count += 1
        return np.asarray(codes)[:count]

    cdef int place(self, const double[::1] x) except -1:
        cdef Py_ssize_t i, j
        cdef double total
        check_length(x.shape[0], self.n)
        self.z[:self.n] = x
        for i in range(self.rows.shape[0]):
            total = 0
            for j in range(self.n):
                total += self.rows[i, j] * x[j]
            self.z[self.n + i] = total
        return 0

    cdef inline double excess(self, Py_ssize_t i, double value) noexcept:
        return max(self.low[i] - value, value - self.high[i], 0.0)

    cdef bint is_inside(self) noexcept:
        cdef Py_ssize_t i
        for i in range(self.z.shape[0]):
            if self.excess(i, self.z[i]):
                return False
        return True

    cdef bint sweep_inwards(self) noexcept:
        """Take each move that lowers the summed excess, and tell whether to sweep again."""
        cdef Py_ssize_t i, k, p
        cdef double slope, times
        cdef bint has_moved = False
        for k in range(self.squares.shape[0]):
            slope = 0
            for p in range(self.starts[k], self.starts[k + 1]):
                i = self.indices[p]
                slope += self.changes[p] * ((self.z[i] > self.high[i]) - (self.z[i] < self.low[i]))
            times = -1 if slope > 0 else 1
            while slope and self.excess_gain(k, times) > LEAST_GAIN:
                self.take(k, times)
                if self.is_inside():
                    return False
                has_moved = True
                times *= 2
        return has_moved

    cdef double excess_gain(self, Py_ssize_t k, double times) noexcept:
        cdef Py_ssize_t i, p
        cdef double gain = 0
        for p in range(self.starts[k], self.starts[k + 1]):
            i = self.indices[p]
            gain += self.excess(i, self.z[i]) - self.excess(i, self.z[i] + times * self.changes[p])
        return gain

    cdef bint sweep_towards(self, const double[::1] target) noexcept:
        """Take each feasible move that ends nearer the target, and tell whether there was one."""
        cdef Py_ssize_t i, k, p
        cdef double pull, times
        cdef bint has_moved = False
        for k in range(self.squares.shape[0]):
            pull = 0
            for p in range(self.starts[k], self.starts[k + 1]):
                i = self.indices[p]
                if i < self.n:
                    pull += self.changes[p] * (target[i] - self.z[i])
            if 2 * fabs(pull) > self.squares[k]:
                times = self.allowed(k, rint(pull / self.squares[k]))
                if times:
                    self.take(k, times)
                    has_moved = True
        return has_moved

    cdef inline double allowed(self, Py_ssize_t k, double times) noexcept:
        """Return how many times move k can be taken, up to `times`, without leaving the limits."""
        cdef Py_ssize_t i, p
        cdef double end
        for p in range(self.starts[k], self.starts[k + 1]):
            i = self.indices[p]
            end = self.z[i] + times * self.changes[p]
            if not self.low[i] <= end <= self.high[i]:
                if fabs(times) <= 1:
                    return 0
                end = self.low[i] if end < self.low[i] else self.high[i]
                times = trunc((end - self.z[i]) / self.changes[p])
        return times

    cdef inline void take(self, Py_ssize_t k, double times) noexcept:
        cdef Py_ssize_t p
        for p in range(self.starts[k], self.starts[k + 1]):
            self.z[self.indices[p]] += times * self.changes[p]
