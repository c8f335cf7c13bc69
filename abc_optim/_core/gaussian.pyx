"""A Gaussian that learns its mean, covariance and step size: active CMA-ES.

The symbols and rates are those of Hansen's tutorial (arXiv:1604.00772).
"""

import numpy as np

from libc.math cimport exp, fabs, isfinite, sqrt

from .box cimport Box
from .covariance cimport Covariance
from .draws cimport Draws
from .ranking cimport Score, is_better, sort_scores
from .search cimport CYCLE_END, FINISHED, PROPOSED, WAITING, Search, Ticket

# An integer variable keeps enough deviation to reach its neighbouring values.
cdef double SMALLEST_INTEGER_DEVIATION = 0.2
cdef double LARGEST_DEVIATION = 0.5  # of the box; beyond it most samples would be clipped
cdef double RESOLUTION = 1e-15


cdef class Gaussian(Search):
    """Each generation of `size` samples is a cycle. It finishes when it has shrunk to a point."""

    cdef public:
        Box box
        Draws draws
        Covariance covariance
        Py_ssize_t dim, size, n_sent, n_seen
        double[::1] mean, path_sigma, path_c, weights, z_mean, y_mean
        double sigma, mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu, total_weight
        double[:, ::1] z, samples
        double[::1] values, violations, overshoots, ranks
        Py_ssize_t[::1] order
        Score leader, median  # of the last generation

    def __init__(self, Box box, Draws draws, mean, Covariance covariance, Py_ssize_t size):
        self.box, self.draws, self.covariance = box, draws, covariance
        self.dim, self.size, self.sigma = box.dim, size, 1
        self.mean = np.array(mean)
        self.path_sigma, self.path_c, self.z_mean, self.y_mean = np.zeros((4, self.dim))
        self.z, self.samples = np.zeros((2, size, self.dim))
        self.values, self.violations, self.overshoots, self.ranks = np.zeros((4, size))
        self.order = np.arange(size, dtype=np.intp)
        self._set_rates()

    def _set_rates(self):
        n, m = self.dim, self.covariance.n_parameters
        raw = np.log((self.size + 1) / 2) - np.log(np.arange(1, self.size + 1))
        good, bad = raw[raw > 0], raw[raw <= 0]
        self.mu_eff = mu_eff = good.sum() ** 2 / (good**2).sum()
        self.c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
        self.d_sigma = 1 + self.c_sigma + 2 * max(0, sqrt((mu_eff - 1) / (n + 1)) - 1)
        # Akimoto and Hansen (2020), whose rates suit a diagonal covariance too.
        self.c_1 = 1 / (2 * (m / n + 1) * (n + 1) ** 0.75 + mu_eff / 2)
        mu_prime = mu_eff + 1 / mu_eff - 2 + self.size / (2 * self.size + 10)
        self.c_mu = min(mu_prime * self.c_1, 1 - self.c_1)
        self.c_c = sqrt(mu_eff * self.c_1) / 2
        negative_share = min(
            1 + self.c_1 / self.c_mu,
            1 + 2 * bad.sum() ** 2 / (bad**2).sum() / (mu_eff + 2),
            max((1 - self.c_1 - self.c_mu) / self.c_mu, 0),
        )
        self.weights = np.append(good / good.sum(), -negative_share * bad / bad.sum())
        self.total_weight = 1 - negative_share

    def last_generation(self):
        """Return the best and the median (value, violation) of the last generation."""
        return (
            (self.leader.value, self.leader.violation),
            (self.median.value, self.median.violation),
        )

    cdef int propose(self, double* position, Ticket* ticket, bint force) except -1 nogil:
        cdef Py_ssize_t j, k = self.n_sent
        if k == self.size:
            if self.n_seen < self.size:
                return WAITING
            self.learn()
            return CYCLE_END if self.keep_in_scale() else FINISHED
        self.draws.fill_normal(&self.z[k, 0], self.dim)
        self.covariance.colour(&self.z[k, 0], position)
        for j in range(self.dim):
            self.samples[k, j] = self.mean[j] + self.sigma * position[j]
            position[j] = self.box.clip(j, self.samples[k, j])
        ticket.source = k
        self.n_sent += 1
        return PROPOSED

    cdef int observe(
        self, const double* position, const Ticket* ticket, Score score
    ) except -1 nogil:
        cdef Py_ssize_t j, k = ticket.source
        cdef double gap, overshoot = 0
        for j in range(self.dim):
            if position[j] != self.samples[k, j]:  # clipped, or moved onto a constraint
                gap = (position[j] - self.samples[k, j]) / self.deviation(j)
                overshoot += gap * gap
        self.values[k], self.violations[k] = score.value, score.violation
        self.overshoots[k] = overshoot
        self.n_seen += 1
        return 0

    cdef inline double deviation(self, Py_ssize_t j) noexcept nogil:
        return self.sigma * self.covariance.deviations[j]

    cdef inline Score score(self, Py_ssize_t rank) noexcept nogil:
        return Score(self.values[self.order[rank]], self.violations[self.order[rank]])

    cdef int rank_samples(self) except -1 nogil:
        """Sort by score, with a penalty in ranks for overshooting, so values need no scale."""
        cdef Py_ssize_t k, rank, tied_from = 0
        cdef double overshoot = 0
        sort_scores(&self.values[0], &self.violations[0], self.size, &self.order[0])
        self.leader, self.median = self.score(0), self.score(self.size // 2)
        for rank in range(self.size):
            if is_better(self.score(tied_from), self.score(rank)):
                tied_from = rank
            k = self.order[rank]
            self.ranks[k] = tied_from + self.size * self.overshoots[k] / self.dim
            overshoot += self.overshoots[k]
        if overshoot > 0:
            self.violations[:] = 0
            sort_scores(&self.ranks[0], &self.violations[0], self.size, &self.order[0])
        return 0

    cdef int learn(self) except -1 nogil:
        cdef Py_ssize_t j, rank
        cdef double* z
        cdef double weight, n = self.dim
        self.rank_samples()
        self.n_sent = self.n_seen = 0
        self.cycle += 1
        self.z_mean[:] = 0
        for rank in range(self.size):
            z, weight = &self.z[self.order[rank], 0], self.weights[rank]
            if weight > 0:
                for j in range(self.dim):
                    self.z_mean[j] += weight * z[j]
            else:
                weight *= n / _squared_norm(z, self.dim)
            self.covariance.add(z, self.c_mu * weight)
        self.covariance.colour(&self.z_mean[0], &self.y_mean[0])
        for j in range(self.dim):
            self.mean[j] += self.sigma * self.y_mean[j]

        self.follow(&self.path_sigma[0], &self.z_mean[0], self.c_sigma, 1)
        cdef double length = sqrt(_squared_norm(&self.path_sigma[0], self.dim) / n)
        length /= 1 - 1 / (4 * n) + 1 / (21 * n * n)  # now 1 under random selection
        self.follow(&self.path_c[0], &self.y_mean[0], self.c_c, length < 1.4 + 2 / (n + 1))
        self.covariance.whiten(&self.path_c[0], &self.z_mean[0])
        self.covariance.add(&self.z_mean[0], self.c_1)
        self.covariance.update(1 - self.c_1 - self.c_mu * self.total_weight)
        self.sigma *= exp(min(1.0, self.c_sigma / self.d_sigma * (length - 1)))
        return 0

    cdef inline void follow(
        self, double* path, const double* step, double rate, bint is_fed
    ) noexcept nogil:
        cdef Py_ssize_t j
        cdef double gain = is_fed * sqrt(rate * (2 - rate) * self.mu_eff)
        for j in range(self.dim):
            path[j] = (1 - rate) * path[j] + gain * step[j]

    cdef bint keep_in_scale(self) noexcept nogil:
        """Keep the deviations between their limits; return False if all have vanished."""
        cdef Py_ssize_t j
        cdef double deviation, width
        cdef bint can_move = False
        for j in range(self.dim):
            deviation, width = self.deviation(j), self.box.high[j] - self.box.low[j]
            if not (isfinite(self.mean[j]) and isfinite(deviation) and deviation > 0):
                return False
            if deviation > LARGEST_DEVIATION * width:
                self.covariance.stretch(j, LARGEST_DEVIATION * width / deviation)
                self.path_c[j] *= LARGEST_DEVIATION * width / deviation
            elif self.box.is_integer[j] and deviation < SMALLEST_INTEGER_DEVIATION:
                self.covariance.stretch(j, SMALLEST_INTEGER_DEVIATION / deviation)
            can_move |= deviation > RESOLUTION * max(fabs(self.mean[j]), RESOLUTION * width)
        return can_move


cdef inline double _squared_norm(const double* x, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t j
    cdef double total = 0
    for j in range(n):
        total += x[j] * x[j]
    return total
