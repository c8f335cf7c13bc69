"""The seam between the algorithms and whatever evaluates their proposals."""


cdef class Search(Stateful):
    cdef int propose(self, double* position, Ticket* ticket, bint force) except -1 nogil:
        raise NotImplementedError

    cdef int observe(
        self, const double* position, const Ticket* ticket, Score score
    ) except -1 nogil:
        raise NotImplementedError

    cdef int adopt(self, const double* position, Score score) except -1 nogil:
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

    def inform(self, position, sample):
        """Take a value followed by its constraints' values, if the search can use them."""

    def minima(self):
        """Return the position and the value of each local minimum that is known."""
        return []

    def details(self):
        """Return the fields that this search adds to a result."""
        return {}
