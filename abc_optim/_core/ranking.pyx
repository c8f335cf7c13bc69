"""Sorting and comparing scores, by `is_better` in ranking.pxd."""

import numpy as np

from libc.stdlib cimport free, malloc, qsort


cdef int _compare(const void* left, const void* right) noexcept nogil:
    cdef const Ranked* a = <const Ranked*>left
    cdef const Ranked* b = <const Ranked*>right
    if is_better(a.score, b.score):
        return -1
    if is_better(b.score, a.score):
        return 1
    return -1 if a.index < b.index else 1


cdef int sort_scores(
    const double* values, const double* violations, Py_ssize_t n, Py_ssize_t* order
) except -1 nogil:
    cdef Py_ssize_t i
    cdef Ranked* entries = <Ranked*>malloc(n * sizeof(Ranked))
    if entries == NULL:
        raise MemoryError
    for i in range(n):
        entries[i] = Ranked(Score(values[i], violations[i]), i)
    qsort(entries, n, sizeof(Ranked), _compare)
    for i in range(n):
        order[i] = entries[i].index
    free(entries)
    return 0


def best_first(const double[::1] values, const double[::1] violations):
    """Return the indices that sort the scores from best to worst."""
    cdef Py_ssize_t[::1] order = np.empty(len(values), np.intp)
    if len(values):
        sort_scores(&values[0], &violations[0], len(values), &order[0])
    return np.asarray(order)


def outranks(double value, double violation, double other_value, double other_violation):
    """Tell whether the first score is strictly better than the second."""
    return is_better(Score(value, violation), Score(other_value, other_violation))
