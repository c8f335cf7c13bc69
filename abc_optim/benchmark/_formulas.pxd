ctypedef double (*Formula)(const double* x, Py_ssize_t n) noexcept nogil

cdef Formula find_formula(str name) except NULL
cdef double nearest_half(double x) noexcept nogil
