from ..._models.local_quadratic cimport LocalQuadratic
from .stage cimport Stage
from .subproblem cimport Subproblem


cdef enum:  # what a batch is for
    STENCIL
    VERTEX
    STEP
    SAMPLE


cdef class TrustRegion(Stage):
    cdef public:
        LocalQuadratic model
        Subproblem subproblem
        object is_futile
        double[:, ::1] rows
        double[::1] radii, recent  # `recent` is a ring buffer of the best value after each result
        double predicted, length
        double clock, last_gain  # times, in results; one that came in parallel counts for less
        Py_ssize_t n_results, n_ties, n_undefined
        int batch
        bint was_futile
        Py_ssize_t n_repeats  # how many points the caller moved onto an earlier one

    cdef void note_position(self, Py_ssize_t k, const double* position) noexcept nogil
    cdef bint is_known(self, const double* position) noexcept nogil
    cdef void take(self, const double* point, double value, double worth) noexcept nogil
    cdef bint has_stalled(self) noexcept nogil
    cdef void resize(self, double factor) noexcept nogil
    cdef void reshape(self, double rate) noexcept nogil
    cdef bint plan_vertex(self) noexcept nogil
    cdef int plan_step(self) except -1 nogil
    cdef bint find_step(self, double shape_rate) except -1 nogil
    cdef bint is_a_move(self) noexcept nogil
    cdef bint ask_if_futile(self) except -1 with gil
    cdef bint sample_or_shrink(self) noexcept nogil
    cdef bint plan_sample(self, double enough) noexcept nogil
    cdef void enqueue(self) noexcept nogil
