from libc.math cimport isnan


cdef struct Score:
    double value
    double violation  # 0 where the constraints hold; never NaN


cdef struct Ranked:
    Score score
    Py_ssize_t index


cdef inline bint is_better(Score a, Score b) noexcept nogil:
    # This comparison ranks everything. The smaller violation wins, and then the smaller value,
    # where NaN is worse than inf.
    if a.violation != b.violation:
        return a.violation < b.violation
    return a.value < b.value or (isnan(b.value) and not isnan(a.value))


cdef inline double fitness(double value) noexcept nogil:
    # Karaboga's transform. Higher is better, and values below 1e-16 all round to 1.
    return 1 / (1 + value) if value >= 0 else 1 - value


# Writes the indices of the n scores into `order`, best first. Ties keep their order.
cdef int sort_scores(
    const double* values, const double* violations, Py_ssize_t n, Py_ssize_t* order
) except -1 nogil
