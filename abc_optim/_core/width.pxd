cimport cython

from .state cimport Stateful


@cython.final
cdef class Width(Stateful):
    # `peak` is the most points that were pending at once in this period, and `last_peak` is the
    # same for the period before.
    cdef public long long n_pending, peak, last_peak, n_results

    cdef inline void note_proposal(self) noexcept nogil:
        self.n_pending += 1
        self.peak = max(self.peak, self.n_pending)

    cdef inline bint is_filled(self) noexcept nogil:
        return self.n_pending >= max(self.peak, self.last_peak, 1)

    cdef void note_result(self) noexcept nogil
    cpdef long long value(self)
