"""A search whose logic is Python code that runs for each proposal."""

import numpy as np

from libc.string cimport memcpy

from .ranking cimport Score
from .search cimport PROPOSED, SearchWrapper, Ticket


cdef class PythonSearch(SearchWrapper):
    """A wrapper that is written in Python. A subclass sets `inner` and `dim`,
    and writes `ask` and `tell`."""

    cdef public Py_ssize_t dim

    def ask(self, force):
        """Return a position, an id for it and whether it is a replicate; or else a Signal."""
        raise NotImplementedError

    def tell(self, position, id, value, violation, outcome):
        """Take a result. `id` is None if the search did not ask for it."""
        raise NotImplementedError

    cdef int propose(self, double* position, Ticket* ticket, bint force) except -1 nogil:
        return self.call_ask(position, ticket, force)

    cdef int call_ask(self, double* position, Ticket* ticket, bint force) except -1 with gil:
        cdef const double[:] asked
        cdef Py_ssize_t j
        answer = self.ask(force)
        if not isinstance(answer, tuple):
            return answer
        asked, ticket.generation, ticket.is_replicate = answer
        for j in range(self.dim):
            position[j] = asked[j]
        return PROPOSED

    cdef int observe(
        self, const double* position, const Ticket* ticket, Score score, outcome
    ) except -1 nogil:
        with gil:
            return self.call_tell(position, ticket.generation, score, outcome)

    cdef int adopt(self, const double* position, Score score, outcome) except -1 nogil:
        with gil:
            return self.call_tell(position, None, score, outcome)

    cdef int call_tell(self, const double* position, id, Score score, outcome) except -1:
        cdef double[::1] copy = np.empty(self.dim)
        memcpy(&copy[0], position, self.dim * sizeof(double))
        self.tell(np.asarray(copy), id, score.value, score.violation, outcome)
        return 0
