"""The number of workers, as far as a search can tell from its proposals and their results."""

cimport cython

# Derived: in a period each worker finishes several points, so the peak does not depend on when the
# period starts.
cdef long long PERIOD = 4  # results for each worker
# A caller who never reports some points seems to have ever more workers. Without this limit, a
# search would wait for them for ever.
cdef long long WIDEST = 4096


@cython.final
cdef class Width(Stateful):
    """An estimate of the number of workers: the most points that were lately pending at once."""

    cdef void note_result(self) noexcept nogil:
        self.n_pending -= 1
        self.n_results += 1
        if self.n_results >= PERIOD * self.peak:
            self.last_peak, self.peak, self.n_results = self.peak, self.n_pending, 0

    cpdef long long value(self):
        return min(max(self.peak, self.last_peak, 1), WIDEST)
