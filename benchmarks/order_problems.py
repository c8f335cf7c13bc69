"""Problems whose variable is an order. Each family draws an instance from a generator.

An instance is a compiled cost, which takes an order and two arrays, with those arrays and the
number of items. The costs are compiled so that long annealings can find the best known values.
"""

import numpy as np
from numba import njit


@njit
def _makespan(order, times, _):
    ends = np.zeros(times.shape[1])
    for job in order:
        end = 0.0
        for machine in range(len(ends)):
            ends[machine] = end = max(end, ends[machine]) + times[job, machine]
    return ends[-1]


@njit
def _length(order, distances, _):
    total = 0.0
    for k in range(len(order)):
        total += distances[order[k - 1], order[k]]
    return total


@njit
def _traffic(order, flows, distances):
    total = 0.0
    for p in range(len(order)):
        for q in range(p):
            total += flows[order[p], order[q]] * distances[p, q]
    return total


@njit
def _tardiness(order, jobs, setups):
    total, now, last = 0.0, 0.0, order[0]
    for job in order:
        now += setups[last, job] + jobs[0, job]
        total += jobs[1, job] * max(now - jobs[2, job], 0)
        last = job
    return total


def flow_shop(rng, n=30):
    """The makespan of jobs that pass through 10 machines, with times drawn as Taillard's are."""
    times = rng.integers(1, 100, (n, 10)).astype(float)
    return _makespan, (times, times), n


def tour(rng, n=50):
    """The length of a round trip through cities in a square."""
    cities = rng.random((n, 2))
    distances = np.linalg.norm(cities[:, None] - cities, axis=2)
    return _length, (distances, distances), n


def layout(rng, n=30):
    """A quadratic assignment of departments to a grid, 6 wide. 40% of the pairs have a flow."""
    flows = np.tril(rng.integers(1, 10, (n, n)) * (rng.random((n, n)) < 0.4), -1)
    sites = np.column_stack(divmod(np.arange(n), 6))
    distances = abs(sites[:, None] - sites).sum(axis=2)
    return _traffic, ((flows + flows.T).astype(float), distances.astype(float)), n


def schedule(rng, n=50, longest_setup=0):
    """The weighted tardiness of jobs on one machine, due after 10% to 70% of all the work."""
    times, weights = rng.integers(1, 101, n), rng.integers(1, 11, n)
    due = np.floor(times.sum() * rng.uniform(0.1, 0.7, n))
    setups = rng.integers(0, longest_setup + 1, (n, n)) * (1 - np.eye(n))
    return _tardiness, (np.array([times, weights, due]), setups), n


FAMILIES = {"flow shop": flow_shop, "tour": tour, "layout": layout, "schedule": schedule}
# No constant was chosen on these.
OTHERS = {
    "schedule with setups": lambda rng: schedule(rng, 40, longest_setup=50),
    "tour of 150": lambda rng: tour(rng, 150),
}
