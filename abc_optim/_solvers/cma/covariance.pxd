from ..._core.state cimport Stateful


cdef class DiagonalCovariance(Stateful):
    # C = A A' is stored as its factor A. A step is y = A z, where z is standard normal.
    cdef public:
        Py_ssize_t dim, n_parameters
        double[::1] deviations  # sqrt(diag(C))
        double[::1] change

    # `colour` computes y = A z, and `whiten` solves that for z.
    cdef void colour(self, const double* z, double* y) noexcept nogil
    cdef void whiten(self, const double* y, double* z) noexcept nogil

    # `update` sets C to keep C + the sum of weight (A z)(A z)', over the vectors that were added
    # since the last update.
    cdef void add(self, const double* z, double weight) noexcept nogil
    cdef void update(self, double keep) noexcept nogil

    # Multiplies the deviation of coordinate j by a factor.
    cdef void stretch(self, Py_ssize_t j, double factor) noexcept nogil
