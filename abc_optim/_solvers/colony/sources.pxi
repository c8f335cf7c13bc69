"""The food sources: the state that every part of a colony shares."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, NAN, isfinite

from ..._core.ranking cimport fitness, is_better


@cython.final
cdef class Sources(Stateful):
    """The colony's population: a position, a score and a count of failed moves for each source."""

    def __init__(self, Box box, Rng rng, Py_ssize_t count, bint compare_fitness=False):
        self.box, self.rng = box, rng
        self.count, self.dim = count, box.dim
        self.compare_fitness = compare_fitness
        self.x = np.tile(box.free_lower, (count, 1))
        self.values = np.full(count, np.nan)
        self.violations = np.full(count, np.inf)
        self.trials = np.zeros(count, np.longlong)
        self.generations = np.zeros(count, np.longlong)
        self.changes = np.zeros(count, np.longlong)
        self.best = np.array(box.free_lower)
        self.best_score = Score(NAN, INFINITY)

    cdef bint would_accept(self, Py_ssize_t i, Score score) noexcept nogil:
        cdef Score held = self.score(i)
        if self.compare_fitness and isfinite(score.value) and isfinite(held.value):
            score.value, held.value = -fitness(score.value), -fitness(held.value)
        return is_better(score, held)

    cdef void move_to(self, Py_ssize_t i, const double* position, Score score) noexcept nogil:
        memcpy(&self.x[i, 0], position, self.dim * sizeof(double))
        self.values[i], self.violations[i] = score.value, score.violation
        self.trials[i] = 0
        self.changes[i] += 1
        if is_better(score, self.best_score):
            self.copy_to(i, &self.best[0])
            self.best_score = score

    cdef void settle(self, Py_ssize_t i, const double* position, Score score) noexcept nogil:
        self.move_to(i, position, score)
        self.generations[i] += 1

    cdef Py_ssize_t worst(self) noexcept nogil:
        cdef Py_ssize_t i, worst = 0
        for i in range(self.count):
            if is_better(self.score(worst), self.score(i)):
                worst = i
        return worst

    cdef void draw_position(self, double* position) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.dim):
            position[j] = self.box.at(j, self.rng.uniform())
