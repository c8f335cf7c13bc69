"""Active CMA-ES, with the symbols of Hansen's tutorial (arXiv:1604.00772).

A generation samples x_k = m + sigma A z_k, where C = A A', and gives them weights w_k by rank.
With z = sum of w_k z_k over the positive weights:

    m       <- m + sigma A z
    p_sigma <- (1 - c_sigma) p_sigma + sqrt(c_sigma (2 - c_sigma) mu_eff) z
    p_c     <- (1 - c_c) p_c + h sqrt(c_c (2 - c_c) mu_eff) A z
    C       <- (1 - c_1 - c_mu sum w_k) C + c_1 p_c p_c' + c_mu sum v_k (A z_k)(A z_k)'
    sigma   <- sigma exp(c_sigma / d_sigma (|p_sigma| / E|N(0, I)| - 1 - DRIFT / sqrt(D)))

where v_k is w_k, times D / |z_k|^2 if negative, and h is 0 while p_sigma is long and otherwise 1.

Departures from the tutorial:
- Samples come in mirrored pairs along orthogonal directions (Wang, Emmerich and Bäck, 2014), so
  mu_eff in the paths is 1 / sum (w_+ - w_-)^2 over the pairs.
- The weights are in proportion to log(size / 2) - log(rank), so the median sample has none.
- c_1, c_mu and c_c are those of Akimoto and Hansen (2020), but c_mu lacks their term in the size.
- DRIFT is new. It makes sigma shrink slowly, and not wander, while the ranks say nothing.
- C gets no correction while h is 0.
- A sample outside the box is evaluated where it is clipped, and is ranked lower for the distance.
- With `force`, it updates once most of a generation is in, and ignores the results that follow.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, exp, fabs, isfinite, sqrt

from ..._core.box cimport Box
from ..._core.rng cimport Rng
from ..._core.ranking cimport Score, is_better, sort_scores
from ..._core.search cimport CYCLE_END, FINISHED, PROPOSED, WAITING, Search, Ticket
from ..._core.vectors cimport add_multiple, dot

include "covariance.pxi"

# Derived from the precision of a double.
cdef double RESOLUTION = 1e-15
# Fitted on BBOB and on mixed-integer problems.
cdef double SMALLEST_INTEGER_DEVIATION = 0.2  # enough to reach the neighbouring values
cdef double LARGEST_DEVIATION = 0.5  # of the box; beyond it most samples would be clipped
cdef double DRIFT = 0.3
# Fitted on CPU time. In more dimensions, random directions are nearly orthogonal already.
cdef Py_ssize_t LARGEST_ORTHOGONAL_DIM = 50
# Fitted on benchmarks/asynchronous.py.
cdef double QUORUM = 0.7  # the share of a generation that a forced update waits for

cdef double MISSING = -1  # stands in `overshoots` for a sample whose result is pending


cdef class CMAES(Search):
    """One run of CMA-ES, which finishes when its distribution has shrunk to a point.

    Each generation of `size` samples is a cycle. `size` is even: samples 2 p and 2 p + 1 lie on
    either side of the mean, along z[p].
    """

    cdef public:
        Box box
        Rng rng
        DiagonalCovariance covariance
        Py_ssize_t dim, size, n_sent, n_seen
        double[::1] mean, path_sigma, path_c, weights, z_mean, y
        double[::1] squared_norms, mean_weights, shape_weights  # one for each pair of samples
        double sigma, c_sigma, d_sigma, c_c, c_1, c_mu, total_weight
        double[:, ::1] z, samples
        double[::1] values, violations, overshoots, ranks
        Py_ssize_t[::1] order
        Score leader, median  # the best and the median score of the last generation

    def __init__(self, Box box, Rng rng, mean, DiagonalCovariance covariance, Py_ssize_t size):
        self.box, self.rng, self.covariance = box, rng, covariance
        self.dim, self.size, self.sigma = box.dim, size, 1
        self.mean = np.array(mean)
        self.path_sigma, self.path_c, self.z_mean, self.y = np.zeros((4, self.dim))
        self.z, self.samples = np.zeros((size // 2, self.dim)), np.zeros((size, self.dim))
        self.squared_norms, self.mean_weights, self.shape_weights = np.zeros((3, size // 2))
        self.values, self.violations, self.overshoots, self.ranks = np.zeros((4, size))
        self.order = np.arange(size, dtype=np.intp)
        self._set_rates()

    def _set_rates(self):
        n, m = self.dim, self.covariance.n_parameters
        raw = np.log(self.size // 2) - np.log(np.arange(1, self.size + 1))
        good, bad = raw[raw > 0], raw[raw <= 0]
        mu_eff = good.sum() ** 2 / (good**2).sum()
        self.c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
        self.d_sigma = 1 + self.c_sigma + 2 * max(0, sqrt((mu_eff - 1) / (n + 1)) - 1)
        # Akimoto and Hansen (2020), whose rates suit a diagonal covariance too.
        self.c_1 = 1 / (2 * (m / n + 1) * (n + 1) ** 0.75 + mu_eff / 2)
        mu_prime = mu_eff + 1 / mu_eff - 2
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
            if self.n_seen < (QUORUM if force else 1) * self.size:
                return WAITING
            if self.n_seen < self.size:
                self.impute_missing()
            self.update()
            return CYCLE_END if self.keep_in_scale() else FINISHED
        if k & 1 == 0:
            self.covariance.colour(self.draw_direction(k >> 1), &self.y[0])
        cdef double step = -self.sigma if k & 1 else self.sigma
        for j in range(self.dim):
            self.samples[k, j] = self.mean[j] + step * self.y[j]
            position[j] = self.box.clip(j, self.samples[k, j])
        self.values[k], self.violations[k], self.overshoots[k] = NAN, INFINITY, MISSING
        ticket.source, ticket.generation = k, self.cycle
        self.n_sent += 1
        return PROPOSED

    cdef inline double* draw_direction(self, Py_ssize_t pair) noexcept nogil:
        """Draw a standard normal z[pair], orthogonal to the earlier ones in its block of D."""
        cdef Py_ssize_t j, other, n = self.dim
        cdef double factor
        cdef double* z = &self.z[pair, 0]
        self.rng.fill_normal(z, n)
        self.squared_norms[pair] = dot(z, z, n)
        if n <= LARGEST_ORTHOGONAL_DIM:
            for other in range(pair - pair % n, pair):
                factor = dot(z, &self.z[other, 0], n) / self.squared_norms[other]
                add_multiple(z, -factor, &self.z[other, 0], n)
            factor = sqrt(self.squared_norms[pair] / max(dot(z, z, n), DBL_EPSILON))
            for j in range(n):
                z[j] *= factor
        return z

    cdef int observe(
        self, const double* position, const Ticket* ticket, Score score, outcome
    ) except -1 nogil:
        cdef Py_ssize_t j, k = ticket.source
        cdef double gap, overshoot = 0
        if ticket.generation != self.cycle:
            return 0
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

    cdef int impute_missing(self) except -1 nogil:
        """Give the samples that are still pending the median score, and so almost no weight."""
        cdef Py_ssize_t k
        sort_scores(&self.values[0], &self.violations[0], self.size, &self.order[0])
        cdef Score median = self.score(self.n_seen // 2)
        for k in range(self.size):
            if self.overshoots[k] == MISSING:
                self.values[k], self.violations[k] = median.value, median.violation
                self.overshoots[k] = 0
        return 0

    cdef int rank_samples(self) except -1 nogil:
        """Sort the samples by score, and move down those that had to be clipped.

        The penalty is in ranks and not in values, so that the scale of the values does not matter.
        """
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

    cdef void weigh_pairs(self) noexcept nogil:
        cdef Py_ssize_t k, rank
        cdef double weight
        self.mean_weights[:] = 0
        self.shape_weights[:] = 0
        for rank in range(self.size):
            k, weight = self.order[rank], self.weights[rank]
            if weight > 0:
                self.mean_weights[k >> 1] += -weight if k & 1 else weight
            else:
                weight *= self.dim / self.squared_norms[k >> 1]
            self.shape_weights[k >> 1] += weight

    cdef int update(self) except -1 nogil:
        cdef Py_ssize_t pair, n_pairs = self.size >> 1
        cdef double n = self.dim
        self.rank_samples()
        self.weigh_pairs()
        self.n_sent = self.n_seen = 0
        self.cycle += 1
        self.z_mean[:] = 0
        for pair in range(n_pairs):
            add_multiple(&self.z_mean[0], self.mean_weights[pair], &self.z[pair, 0], self.dim)
            self.covariance.add(&self.z[pair, 0], self.c_mu * self.shape_weights[pair])
        self.covariance.colour(&self.z_mean[0], &self.y[0])
        add_multiple(&self.mean[0], self.sigma, &self.y[0], self.dim)

        # The two samples of a pair cancel. With the usual mu_eff, the path would seem too short.
        cdef double mu_eff = 1 / dot(&self.mean_weights[0], &self.mean_weights[0], n_pairs)
        self.update_path(&self.path_sigma[0], &self.z_mean[0], self.c_sigma, mu_eff)
        cdef double length = sqrt(dot(&self.path_sigma[0], &self.path_sigma[0], self.dim) / n)
        length /= 1 - 1 / (4 * n) + 1 / (21 * n * n)  # now 1 under random selection
        cdef bint is_steady = length < 1.4 + 2 / (n + 1)
        self.update_path(&self.path_c[0], &self.y[0], self.c_c, is_steady * mu_eff)
        self.covariance.whiten(&self.path_c[0], &self.z_mean[0])
        self.covariance.add(&self.z_mean[0], self.c_1)
        self.covariance.update(1 - self.c_1 - self.c_mu * self.total_weight)
        length -= DRIFT / sqrt(n)
        self.sigma *= exp(min(1.0, self.c_sigma / self.d_sigma * (length - 1)))
        return 0

    cdef inline void update_path(
        self, double* path, const double* step, double rate, double mu_eff
    ) noexcept nogil:
        cdef Py_ssize_t j
        cdef double gain = sqrt(rate * (2 - rate) * mu_eff)
        for j in range(self.dim):
            path[j] = (1 - rate) * path[j] + gain * step[j]

    cdef bint keep_in_scale(self) noexcept nogil:
        """Keep the deviations between their limits; return False if all have vanished."""
        cdef Py_ssize_t j
        cdef double deviation, width
        cdef bint can_move = False
        for j in range(self.dim):
            deviation, width = self.deviation(j), self.box.width(j)
            if not (isfinite(self.mean[j]) and isfinite(deviation) and deviation > 0):
                return False
            if deviation > LARGEST_DEVIATION * width:
                self.covariance.stretch(j, LARGEST_DEVIATION * width / deviation)
                self.path_c[j] *= LARGEST_DEVIATION * width / deviation
            elif self.box.is_integer[j] and deviation < SMALLEST_INTEGER_DEVIATION:
                self.covariance.stretch(j, SMALLEST_INTEGER_DEVIATION / deviation)
            can_move |= deviation > RESOLUTION * max(fabs(self.mean[j]), RESOLUTION * min(width, 1))
        return can_move
