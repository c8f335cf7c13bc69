cimport cython

from .._core.state cimport Stateful


@cython.final
cdef class LocalQuadratic(Stateful):
    # f(centre + A u) is about value + sum of slopes_k u_k + curvatures_k u_k^2 / 2.
    cdef public:
        Py_ssize_t dim, count, n_fitted
        double[::1] centre, slopes, curvatures
        double value
        double[:, ::1] axes, duals  # the columns of A, and the rows of its inverse
        double[:, ::1] points, offsets  # of the results; an offset is a u
        double[::1] values, squares, weights, work  # squares are |u|^2
        Py_ssize_t[::1] order  # nearest first
        double[:, ::1] factor, matrix, vectors

    cdef void add(self, const double* point, double value) noexcept nogil
    cdef void fit(self) noexcept nogil
    cdef void stretch(self, Py_ssize_t k, double factor) noexcept nogil

    # Leaves in `vectors` orthogonal directions u, and in `work` how well results cover each.
    cdef void measure_coverage(self) noexcept nogil

    cdef void locate(self) noexcept nogil
    cdef double typical_rise(self) noexcept nogil
    cdef void eliminate(self, Py_ssize_t i, double typical_rise) noexcept nogil
    cdef void turn(self, double[:, ::1] rows) noexcept nogil
