cdef class Objective:
    cdef readonly Py_ssize_t n_variables
    cdef readonly bint needs_gil

    # Writes the value at a point. The user's function gets a copy, which it may keep or change.
    cdef int evaluate(self, const double* point, double* value) except -1 nogil
