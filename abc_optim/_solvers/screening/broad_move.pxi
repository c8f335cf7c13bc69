"""The move of ``method="auto"`` under a surrogate."""

from libc.math cimport exp

from ..._core.search cimport Ticket
from ..colony.colony cimport Move, Sources

# Derived: GABC's C, as in the method "gabc".
cdef double PULL = 1.5

# Fitted on the tasks of benchmarks/tuning_tasks.py that are not held out.
cdef double CHANGE_RATE = 0.8  # the chance that a coordinate changes
cdef double REDRAWS = 0.6  # the mean number of coordinates drawn afresh, from 4 variables on
cdef double LOCAL_SHARE = 0.4  # the share of candidates that take a normal step
cdef double LOCAL_STEP = 0.1  # the median of s, as a share of the box
cdef double LOCAL_SPREAD = 0.7  # the standard deviation of log(s)
cdef double REFLECT_RATE = 0.85  # the chance of reflecting at a bound; otherwise it is clipped
cdef double FROM_BEST = 0.3, FROM_PARTNER = 0.2  # the chances of where an unordered value is from


cdef class BroadMove(Move):
    """A move that changes several coordinates at once, all by one of two rules:

        v[j] = x[i,j] + phi (x[i,j] - x[k,j]) + psi (best[j] - x[i,j]),  as in GABC, or
        v[j] = x[i,j] + s (high[j] - low[j]) N(0, 1),  with one log-normal s for the candidate.

    Most of its candidates are poor, which costs nothing when a model picks one of hundreds.
    An `unordered` coordinate has no directions, so it is copied or redrawn.
    """

    cdef public unsigned char[::1] unordered

    def __init__(self, Sources sources, unordered):
        super().__init__(sources)
        self.unordered = unordered.astype("uint8")

    cdef int propose(self, Py_ssize_t i, double* v, Ticket* ticket) except -1 nogil:
        cdef Py_ssize_t j, k = self.partner(i), dim = self.sources.dim
        cdef Py_ssize_t certain = self.rng.below(dim)
        cdef double step = 0
        if self.rng.uniform() < LOCAL_SHARE:  # differences alone vanish as the sources gather
            step = LOCAL_STEP * exp(LOCAL_SPREAD * self.rng.normal())
        for j in range(dim):
            if self.rng.uniform() * max(dim, 4) < REDRAWS:
                v[j] = self.sources.box.at(j, self.rng.uniform())
            elif j == certain or self.rng.uniform() < CHANGE_RATE:
                v[j] = self.copied(i, k, j) if self.unordered[j] else self.moved(i, k, j, step)
        return 0

    cdef inline double copied(self, Py_ssize_t i, Py_ssize_t k, Py_ssize_t j) noexcept nogil:
        cdef double mark = self.rng.uniform()
        if mark < FROM_BEST:
            return self.sources.best[j]
        return self.x(k if mark < FROM_BEST + FROM_PARTNER else i, j)

    cdef inline double moved(
        self, Py_ssize_t i, Py_ssize_t k, Py_ssize_t j, double step
    ) noexcept nogil:
        cdef double low = self.sources.box.free_lower[j], high = self.sources.box.free_upper[j]
        cdef double x = self.x(i, j)
        if step:
            x += step * (high - low) * self.rng.normal()
        else:
            x += self.step(i, k, j)
            x += PULL * self.rng.uniform() * (self.sources.best[j] - self.x(i, j))
        # The model's variance is greatest at the bounds, so clipped moves would win too often.
        if not low <= x <= high and self.rng.uniform() < REFLECT_RATE:
            x = low + (low - x) if x < low else high - (x - high)
        return self.sources.box.clip(j, x)
