cimport cython
from libc.string cimport memcpy

from ..._core.box cimport Box
from ..._core.rng cimport Rng
from ..._core.ranking cimport Score
from ..._core.state cimport Stateful


@cython.final
cdef class Sources(Stateful):
    cdef public:
        Box box
        Rng rng
        Py_ssize_t count, dim
        bint compare_fitness
        double[:, ::1] x
        double[::1] values, violations
        long long[::1] trials  # failed moves since the source last improved
        long long[::1] generations  # how often it has been replaced by `settle`
        long long[::1] changes  # how often it has moved, so that a cache can tell it is stale
        double[::1] best  # the best position so far, even if its source was abandoned
        Score best_score

    cdef inline Score score(self, Py_ssize_t i) noexcept nogil:
        return Score(self.values[i], self.violations[i])

    cdef inline void copy_to(self, Py_ssize_t i, double* position) noexcept nogil:
        memcpy(position, &self.x[i, 0], self.dim * sizeof(double))

    cdef bint would_accept(self, Py_ssize_t i, Score score) noexcept nogil
    cdef void move_to(self, Py_ssize_t i, const double* position, Score score) noexcept nogil

    # Replaces source i by an unrelated one, which makes its pending moves stale.
    cdef void settle(self, Py_ssize_t i, const double* position, Score score) noexcept nogil

    cdef Py_ssize_t worst(self) noexcept nogil
    cdef void draw_position(self, double* position) noexcept nogil
