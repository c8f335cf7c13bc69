cimport cython

from .state cimport Stateful


@cython.final
cdef class History(Stateful):
    cdef public:
        double[:, ::1] rows
        Py_ssize_t length

    cdef void append(self, long long nfev, double value) noexcept nogil
