"""Counting the evaluations of one run in a study, outside the optimizer that makes them."""

import numpy as np

from libc.math cimport INFINITY, NAN, isnan
from libc.string cimport memcpy

from .._core.history cimport History
from .._core.objective cimport Objective


class BudgetSpent(BaseException):
    """The signal that ends a run.

    It is not an Exception, so that an optimizer which skips failed evaluations still ends.
    """


cdef class Tally(Objective):
    """An objective that counts its calls, enforces the budget and keeps the best point.

    A point outside the bounds costs an evaluation, but cannot be the best.
    """

    cdef:
        Objective inner
        const double[::1] lower, upper
        double[::1] best
        long long maxfev
    cdef readonly:
        long long nfev
        double fun
        bint has_interrupted
        History history

    def __init__(self, Objective inner, bounds, long long maxfev):
        if len(bounds) != inner.n_variables:
            raise ValueError(f"Expected {inner.n_variables} pairs of bounds; got {len(bounds)}.")
        self.inner, self.maxfev, self.history = inner, maxfev, History()
        self.n_variables, self.needs_gil = inner.n_variables, inner.needs_gil
        self.lower, self.upper = np.ascontiguousarray(bounds.T)
        self.best, self.fun = np.full(self.n_variables, np.nan), NAN

    def __reduce__(self):
        raise TypeError(
            "compare cannot count evaluations that are made in another process. Give the "
            "optimizer workers=1, and use compare's n_jobs."
        )

    def __deepcopy__(self, memo):
        return self  # some optimizers copy their objective, and there must be one count

    def __call__(self, x):
        cdef double value
        if np.shape(x) != (self.n_variables,):
            raise ValueError(
                f"compare evaluates one point of {self.n_variables} variables at a time; the "
                f"optimizer gave shape {np.shape(x)}. If it is vectorized, turn that off."
            )
        cdef const double[::1] point = np.ascontiguousarray(x, dtype=float)
        if self.nfev >= self.maxfev:
            self.has_interrupted = True
            raise BudgetSpent
        self.evaluate(&point[0], &value)  # with the GIL, so that threads cannot miscount
        return value

    @property
    def x(self):
        return np.array(self.best)

    cdef int evaluate(self, const double* point, double* value) except -1 nogil:
        if self.nfev >= self.maxfev:  # a caller in C cannot be stopped, so it gets only NaN
            value[0] = NAN
            return 0
        self.nfev += 1
        self.inner.evaluate(point, value)
        if self.improves(value[0]) and self.is_inside(point):
            self.fun = value[0]
            memcpy(&self.best[0], point, self.n_variables * sizeof(double))
            if self.fun < INFINITY:
                self.history.append(self.nfev, self.fun)
        return 0

    cdef inline bint improves(self, double value) noexcept nogil:
        return value < self.fun or (isnan(self.fun) and not isnan(value))

    cdef inline bint is_inside(self, const double* point) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n_variables):
            if not self.lower[j] <= point[j] <= self.upper[j]:
                return False
        return True
