"""The employed bees' move in `auto`."""

from .moves cimport Move
from ..._core.search cimport Ticket

cdef double C = 1.5  # the strength of the pull towards the best position, as in GABC


cdef class Mixed(Move):
    """A move that is the classic one, the gbest-guided one or ABCNSS's, chosen at random."""

    cdef double coordinate(self, Py_ssize_t i, Py_ssize_t j, Ticket* ticket) noexcept nogil:
        cdef Py_ssize_t kind = self.rng.below(3), base = self.partner(i) if kind == 2 else i
        cdef double moved = self.x(base, j) + self.step(base, self.partner(base), j)
        if kind > 0:
            moved += C * self.rng.uniform() * (self.sources.best[j] - self.x(base, j))
        if self.sources.box.clip(j, moved) != moved:  # clipping would pile sources on the bound
            return self.sources.box.at(j, self.rng.uniform())
        return moved
