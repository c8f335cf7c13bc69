cdef class Objective:
    cdef readonly Py_ssize_t n_variables
    cdef readonly bint needs_gil

    # The user's function gets a copy of the point, to keep or to change.
    cdef int evaluate(self, const double* point, double* value) except -1 nogil
