"""`auto` for a caller who keeps many points pending, on a simulated clock."""

import heapq
import itertools
import pickle
from functools import partial

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen
from scipy.stats import ortho_group

from abc_optim import ABCOptimizer
from abc_optim._core.rng import Rng
from abc_optim._core.search import Signal
from abc_optim._core.tracker import Tracker
from abc_optim._run.convergence import DEFAULT_TOL, StallRule
from abc_optim._solvers.cma.cmaes import CMAES, FullCovariance
from abc_optim._solvers.local.local_search import LocalSearch
from abc_optim._space.bounds import parse_bounds


def optimizer_for(dim, **settings):
    return ABCOptimizer([(-5, 5)] * dim, rng=0, **settings)


def tracker_of(optimizer):
    return optimizer._campaign.search._tracker


def results(optimizer, func, n_workers, sigma=0.5):
    """Keep the workers busy, and yield the time and the value of each result once it is told."""
    rng, running, now = np.random.default_rng(0), [], 0
    while True:
        while len(running) < n_workers:
            heapq.heappush(running, (now + rng.lognormal(0, sigma), optimizer.ask(1)[0]))
        now, x = heapq.heappop(running)
        value, *violations = np.atleast_1d(func(x))
        optimizer.tell([x], [value], [violations] if violations else None)
        yield now, np.inf if any(each > 0 for each in violations) else value


def reaches(optimizer, func, n_workers, target, by_time, sigma=0.5):
    ends = results(optimizer, func, n_workers, sigma)
    return next(now for now, value in ends if now > by_time or value <= target) <= by_time


def turned(shape, dim):
    turn = ortho_group.rvs(dim, random_state=dim)
    return lambda x: shape(turn @ (x - np.linspace(-1, 2, dim)))


def valley(z):
    return np.logspace(0, 4, len(z)) @ np.log1p(z * z / 100)


def rastrigin(z):
    return np.sum(z * z + 10 - 10 * np.cos(2 * np.pi * z))


@pytest.mark.parametrize(("n_workers", "by_time"), [(8, 120), (64, 50)])
def test_workers_speed_up_one_descent(n_workers, by_time):
    assert reaches(optimizer_for(8), turned(valley, 8), n_workers, 1e-8, by_time)


def test_rounds_of_points_speed_up_one_descent():
    optimizer, func = optimizer_for(8), turned(valley, 8)
    for _ in range(50):
        points = optimizer.ask(32)
        optimizer.tell(points, [func(x) for x in points])
    assert optimizer.result.fun < 1e-8


def test_bfgs_sends_differences_ahead_if_forced():
    def n_rounds(force):
        box, func = parse_bounds([(-5, 5)] * 30), turned(lambda z: np.arange(1, 31) @ z**2, 30)
        tracker = Tracker(box, LocalSearch(*box.limits(), np.zeros(30)))
        for k in range(200):
            while (first := tracker.propose(force)) is Signal.CYCLE_END:
                pass
            for proposal in [first, *iter(partial(tracker.propose, force), Signal.WAITING)]:
                tracker.observe(proposal, value := func(proposal.point))
            if value < 1e-8:
                return k
        return np.inf

    assert n_rounds(force=True) < 0.75 * n_rounds(force=False)


def test_a_separable_problem_takes_few_rounds():
    assert reaches(optimizer_for(6), lambda x: rastrigin(x - 1.3), 64, 1e-8, 60)


@pytest.mark.parametrize(("n_told", "signal"), [(13, Signal.WAITING), (14, Signal.CYCLE_END)])
def test_cma_goes_on_with_most_of_a_generation_only_if_forced(n_told, signal):
    box, rng = parse_bounds([(-100, 100)] * 3), Rng(np.random.default_rng(0))
    cmaes = CMAES(box, rng, np.zeros(3), FullCovariance(np.ones(3)), 20)
    tracker = Tracker(box, cmaes)
    for proposal in [tracker.propose() for _ in range(20)][:n_told]:
        tracker.observe(proposal, proposal.point[0])
    assert tracker.propose() is Signal.WAITING
    assert tracker.propose(force=True) is signal
    assert (cmaes.mean[0] < -0.3) == (signal is Signal.CYCLE_END)


def test_results_may_come_long_after_their_restart_has_ended():
    assert reaches(optimizer_for(3), rosen, 32, 1e-10, 400, sigma=2)


def test_undefined_values_do_not_stop_the_search():
    def func(x):
        return np.nan if x[0] > 1.2 or hash(tuple(x)) % 10 == 0 else rosen(x)

    assert reaches(optimizer_for(3), func, 16, 1e-8, 200)


def test_integers_among_reals():
    optimizer = optimizer_for(4, integrality=[1, 0, 1, 0])
    assert reaches(optimizer, lambda x: np.sum((x - [2, 0.3, -3, x[0]]) ** 2), 32, 1e-10, 100)


def test_integers_under_an_equality():
    best = np.array([4, -2, 0, 3, 1, -5, 2, 2])
    total = LinearConstraint(np.ones(8), 5, 5)
    optimizer = optimizer_for(8, integrality=[1] * 8, constraints=total)
    assert reaches(optimizer, lambda x: np.sum((x - best) ** 2), 16, 0, 60)


def test_a_known_constraint_answers_some_points_at_once():
    optimizer = optimizer_for(3, constraints=NonlinearConstraint(lambda x: x @ x, 0, 3))
    assert reaches(optimizer, np.sum, 16, -3 + 1e-3, 200)


@pytest.mark.parametrize("n_workers", [8, 64])
def test_reported_constraints_are_modelled_among_many_other_samples(n_workers):
    assert reaches(optimizer_for(5), lambda x: (x.sum(), x @ x - 5), n_workers, -5 + 1e-5, 70)


def test_a_pickle_goes_on_exactly():
    optimizer, func = optimizer_for(3), turned(rastrigin, 3)
    list(itertools.islice(results(optimizer, func, 40), 1500))
    copy = pickle.loads(pickle.dumps(optimizer))
    runs = [list(itertools.islice(results(each, func, 40), 500)) for each in (optimizer, copy)]
    assert runs[0] == runs[1]


@pytest.mark.parametrize("n_workers", [4, 64])
def test_the_stopping_rule_waits_for_the_descents_and_no_longer(n_workers):
    optimizer, rule = optimizer_for(3), StallRule(DEFAULT_TOL, 0)
    tracker = tracker_of(optimizer)
    for now, _ in results(optimizer, rosen, n_workers):
        if rule.is_met(tracker) or now > 1000:
            break
    assert optimizer.result.fun < 1e-15
    assert optimizer.result.n_confirmations >= 3
    assert optimizer.result.nit >= tracker.nfev // 45 - 10  # a cycle is 15 D proposals at most
    assert now < (1000 if n_workers == 4 else 120)


def test_points_that_are_never_told_leave_a_bounded_search():
    optimizer = optimizer_for(3)
    list(itertools.islice(results(optimizer, rosen, 8), 100))
    assert len(np.unique(optimizer.ask(6000), axis=0)) > 3000
    search = tracker_of(optimizer).search
    assert len(search.running) < 80
    assert search.width.value() == 4096
    assert reaches(optimizer, rosen, 8, 1e-8, 400)


def test_the_width_follows_the_caller():
    optimizer = optimizer_for(3)
    for width in (50, 5, 1):
        for _ in range(500 // width):
            points = optimizer.ask(width)
            optimizer.tell(points, rosen(points.T))
        assert tracker_of(optimizer).search.width.value() == width
