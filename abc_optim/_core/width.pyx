"""The number of workers, as far as a search can tell from its proposals and their results."""

cimport cython

# Derived: a period spans several rounds, so its peak does not depend on where it falls.
cdef long long PERIOD = 4  # results for each worker
# A caller who loses points seems ever wider, and would never be done.
cdef long long WIDEST = 4096


@cython.final
cdef class Width(Stateful):
    cdef void note_result(self) noexcept nogil:
        self.n_pending -= 1
        self.n_results += 1
        if self.n_results >= PERIOD * self.peak:
            self.last_peak, self.peak, self.n_results = self.peak, self.n_pending, 0

    cpdef long long value(self):
        return min(max(self.peak, self.last_peak, 1), WIDEST)
