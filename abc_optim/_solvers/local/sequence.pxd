from ..._core.ranking cimport Score
from ..._core.search cimport Search


cdef class LocalSolver(Search):
    # The values that a solver is given are finite or inf, never NaN.
    cdef public:
        Py_ssize_t dim, size, n_sent, n_seen
        double[::1] low, high, values
        bint is_parallel  # the caller has asked for more points while a batch was pending
        bint is_forced  # the caller has forced a proposal

    # Writes position k of the batch.
    cdef void write(self, Py_ssize_t k, double* position) noexcept nogil

    # Uses the `count` values of a batch, and sets the `size` of the next. A size of 0 finishes the
    # search.
    cdef int advance(self, Py_ssize_t count) except -1 nogil
