"""Running a search in other coordinates: fewer of them, or some on a log scale."""

import numpy as np

from libc.math cimport copysign, expm1, fabs, log1p
from libc.string cimport memcpy

from .box cimport Box
from .ranking cimport Score
from .search cimport PROPOSED, Search, Ticket


cdef class TransformedSearch(Search):
    """A wrapper that runs the search `inner` in other coordinates. Set `inner` before use.

    `inner` sees only the coordinates that are listed in `moving`. The others keep their values in
    `base`.

    A coordinate x with a nonzero knee k is searched as log(1 + x / k). That is logarithmic in x
    beyond k, and still reaches 0. A knee has the sign of its coordinate's range.
    """

    cdef public:
        Search inner
        Box box
        double[::1] base, knees, scratch
        Py_ssize_t[::1] moving

    def __init__(self, Box box, base, moving, knees):
        self.box, self.base, self.moving, self.knees = box, base, moving, knees
        self.scratch = np.empty(len(moving))

    def to_inner(self, const double[::1] position):
        self.read(&position[0])
        return np.array(self.scratch)

    def inner_limits(self):
        low, high = self.box.limits()
        return self.to_inner(low), self.to_inner(high)

    cdef void read(self, const double* position) noexcept nogil:
        """Write the inner search's coordinates of a position into `scratch`."""
        cdef Py_ssize_t k
        cdef double x, knee
        for k in range(self.moving.shape[0]):
            x, knee = position[self.moving[k]], self.knees[self.moving[k]]
            self.scratch[k] = copysign(log1p(x / knee), knee) if knee else x

    cdef int propose(self, double* position, Ticket* ticket, bint force) except -1 nogil:
        cdef Py_ssize_t j, k
        cdef double u
        cdef int signal = self.inner.propose(&self.scratch[0], ticket, force)
        if signal == PROPOSED:
            memcpy(position, &self.base[0], self.box.dim * sizeof(double))
            for k in range(self.moving.shape[0]):
                j, u = self.moving[k], self.scratch[k]
                position[j] = self.box.clip(
                    j, self.knees[j] * expm1(fabs(u)) if self.knees[j] else u
                )
        return signal

    cdef int observe(
        self, const double* position, const Ticket* ticket, Score score, outcome
    ) except -1 nogil:
        self.read(position)
        return self.inner.observe(&self.scratch[0], ticket, score, outcome)

    cdef int adopt(self, const double* position, Score score, outcome) except -1 nogil:
        self.read(position)
        return self.inner.adopt(&self.scratch[0], score, outcome)
