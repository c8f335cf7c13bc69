cimport cython

from .._core.state cimport Stateful


cdef class EvaluationCache(Stateful):
    cdef public:
        dict scores  # (value, violation) by key, or None while the evaluation is under way
        long long n_scored, n_repeats_in_a_row, patience
        double n_points

    cpdef bint is_full(self)
    cpdef key_of(self, point)
    cpdef bint visit(self, key) except -1
    cpdef remember(self, key, double value, double violation)


@cython.final
cdef class IntegerCache(EvaluationCache):
    cdef public:
        double[::1] lower, sizes
        double[:, ::1] reach
        dict recent_keys
        object box, generator, n_enumerated

    cdef tuple if_unseen(self, point)
