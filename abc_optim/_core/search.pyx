"""The protocol between the algorithms and whatever evaluates their proposals."""


cdef class Search(Stateful):
    """An algorithm that proposes positions and observes their scores.

    It never calls the objective and never sees a budget. search.pxd describes its three calls.
    """

    cdef int propose(self, double* position, Ticket* ticket, bint force) except -1 nogil:
        raise NotImplementedError

    cdef int observe(
        self, const double* position, const Ticket* ticket, Score score, outcome
    ) except -1 nogil:
        raise NotImplementedError

    cdef int adopt(self, const double* position, Score score, outcome) except -1 nogil:
        raise NotImplementedError

    def population(self):
        """Return copies of the positions, values and violations of the scored food sources."""
        raise NotImplementedError

    def patience(self):
        """Return how many proposals without progress show that the search has converged."""
        raise NotImplementedError

    def is_exhausted(self):
        """Tell whether every feasible point is known to have been observed."""
        return False

    def negligible_gain(self, tol):
        """Return a gain in the best value that is no progress, such as noise, or 0."""
        return 0.0

    def found_noise(self):
        """Tell whether the objective has been seen to give two values at one point."""
        return False

    def minima(self):
        """Return the position and the value of each local minimum that is known."""
        return []

    def details(self):
        """Return the fields that this search adds to a result."""
        return {}


cdef class SearchWrapper(Search):
    """A search that works through another one, `inner`, and by default answers as that does."""

    def population(self):
        return self.inner.population()

    def patience(self):
        return self.inner.patience()

    def is_exhausted(self):
        return self.inner.is_exhausted()

    def negligible_gain(self, tol):
        return self.inner.negligible_gain(tol)

    def found_noise(self):
        return self.inner.found_noise()

    def minima(self):
        return self.inner.minima()

    def details(self):
        return self.inner.details()
