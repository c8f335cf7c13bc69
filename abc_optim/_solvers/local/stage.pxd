from ..._core.ranking cimport Score
from ..._core.search cimport Search


cdef class Stage(Search):
    # A local solver that works in batches. Each batch is a cycle. Values are finite or inf.
    cdef public:
        Py_ssize_t dim, size, n_sent, n_seen
        double[::1] low, high, values
        bint is_parallel  # whether a caller has wanted more than a batch at once
        bint is_forced    # or has forced a proposal

    # Writes position k of the batch.
    cdef void write(self, Py_ssize_t k, double* position) noexcept nogil

    # Uses the `count` values of a batch, and sets `size` for the next; 0 finishes the search.
    cdef int advance(self, Py_ssize_t count) except -1 nogil
