"""Budgets, tolerances, callbacks and interruptions."""

import itertools
import time

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import rosen

from abc_optim import abc_minimize, compat

BOX = [(-2, 2)] * 4


class Counted:
    def __init__(self, fail_at=None, error=None):
        self.values, self.fail_at, self.error = [], fail_at, error

    def __call__(self, x):
        if len(self.values) + 1 == self.fail_at:
            raise self.error
        self.values.append(rosen(x))
        return self.values[-1]


@pytest.mark.sweep(17)
@pytest.mark.parametrize("maxfev", [1, 7, 137, 2e3])
def test_maxfev_is_spent_and_never_passed(each_method, maxfev):
    func = Counted()
    result = abc_minimize(func, BOX, method=each_method, maxfev=maxfev, rng=0)
    assert result.nfev == len(func.values) == maxfev
    assert result.success is True
    assert "maxfev" in result.message


def test_polish_gets_a_part_of_maxfev():
    rough, polished = (
        abc_minimize(rosen, BOX[:2], method="abc", maxfev=3000, polish=polish, rng=0)
        for polish in (False, True)
    )
    assert polished.fun < 1e-6 * rough.fun


def test_polish_reports_the_gradient():
    def func(x):
        return 3 * x[0] + (x[2] - 1) ** 2

    result = abc_minimize(func, [(0, 1), (4, 4), (-2, 2)], method="abc", maxiter=1, rng=0)
    assert result.x == pytest.approx([0, 4, 1])
    assert result.jac == pytest.approx([3, 0, 0], abs=1e-4)


def test_maxiter_zero_scores_only_the_first_population(each_method):
    result = abc_minimize(rosen, BOX, method=each_method, n_sources=12, maxiter=0, polish=False)
    assert (result.nfev, result.nit, result.success) == (12, 0, False)
    assert result.population.shape == (12, 4)


def test_a_classic_cycle_costs_twice_the_sources():
    result = abc_minimize(rosen, BOX, method="abc", maxiter=5, polish=False, rng=0)
    assert (result.nfev, result.nit) == (20 + 5 * 40, 5)
    assert result.message == "Maximum number of iterations has been exceeded."


def test_target_stops_at_the_first_value_that_reaches_it(each_method):
    func = Counted()
    result = abc_minimize(func, BOX, method=each_method, target=3, rng=0)
    assert func.values[-1] <= 3 < min(func.values[:-1])
    assert result.success is True
    assert "target" in result.message


def test_maxtime_ends_a_run_that_would_go_on():
    def slow(x):
        time.sleep(0.01)
        return rosen(x)

    result = abc_minimize(slow, BOX, maxtime=0.1, rng=0)
    assert 1 <= result.nfev <= 11  # a sleep is never shorter than asked
    assert result.success is True
    assert "maxtime" in result.message


def test_tolerances_decide_when_a_run_has_converged():
    def cost(**settings):
        settings |= {"method": "dabc", "polish": False, "rng": 0}
        return abc_minimize(lambda x: x @ x, BOX, **settings).nfev

    assert cost(tol=0, atol=1) < cost(tol=1e-2) < cost() < cost(tol=1e-30)
    assert cost(tol=1e-2, maxfev=50_000) == cost(tol=1e-2)
    assert cost(maxfev=50_000) == 50_000
    assert cost(tol=0, maxiter=1000) >= 40_000


def test_the_rule_ignores_the_offset_and_scale_of_values():
    def cost(func):
        settings = {"method": "abc", "options": {"selection": "rank"}, "polish": False, "rng": 0}
        return abc_minimize(func, BOX, **settings).nfev

    def exact(x):  # in whole units, so that an offset does not round it
        return np.round(1e6 * rosen(x))

    assert cost(exact) == cost(lambda x: exact(x) + 1e12) == cost(lambda x: exact(x) * 2.0**-90)


def test_a_run_that_never_converges_ends_without_success():
    ever_lower = itertools.count(0, -1)
    result = abc_minimize(lambda x: next(ever_lower), [(0, 1)], method="abc", polish=False)
    assert result.success is False
    assert "did not converge" in result.message


def test_a_callback_sees_each_cycle_and_can_stop_the_run(each_method):
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result)
        return intermediate_result.nit == 6

    settings = {"method": each_method, "polish": False, "rng": 0}
    stopped = abc_minimize(rosen, BOX, callback=callback, **settings)
    limited = abc_minimize(rosen, BOX, maxiter=6, **settings)
    assert [result.nit for result in seen] == [1, 2, 3, 4, 5, 6]
    assert (stopped.success, stopped.message) == (False, "callback function requested stop early")
    for field in set(limited) - {"message", "status", "success"}:
        np.testing.assert_equal([stopped[field], seen[-1][field]], [limited[field]] * 2)


def test_the_older_callback_gets_the_point_and_a_convergence_that_rises_to_one():
    seen = []
    watched = abc_minimize(rosen, BOX, callback=lambda x, c: seen.append((x, c)), rng=0)
    assert seen[0][1] < 0.5 < 1 <= seen[-1][1]
    assert seen[0][0].shape == (4,)
    assert watched.nfev == abc_minimize(rosen, BOX, rng=0).nfev


@pytest.mark.parametrize("fail_at", [5, 70])  # in the search, and in polish
def test_stop_iteration_returns_the_best_so_far(fail_at):
    func = Counted(fail_at, StopIteration)
    result = abc_minimize(func, BOX, method="abc", maxiter=1, rng=0)
    assert (result.fun, result.nfev, result.success) == (min(func.values), fail_at, False)
    assert "StopIteration" in result.message


@pytest.mark.parametrize("fail_at", [5, 70])
def test_ctrl_c_carries_the_best_so_far(fail_at):
    func = Counted(fail_at, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        abc_minimize(func, BOX, method="abc", maxiter=1, rng=0)
    assert caught.value.result.fun == min(func.values) == rosen(caught.value.result.x)
    assert caught.value.result.success is False


def test_the_objectives_own_error_arrives_with_its_traceback():
    error = ValueError("mine")
    with pytest.raises(ValueError, match="mine") as caught:
        abc_minimize(Counted(30, error), BOX)
    assert caught.value is error
    assert caught.traceback[-1].name == "__call__"


def test_history_lists_improvements():
    func = Counted()
    result = abc_minimize(func, BOX, maxfev=2000, rng=0)
    nfev, best = result.history.T
    assert (np.diff(nfev) > 0).all()
    assert (np.diff(best) < 0).all()
    assert (nfev[0], best[-1]) == (1, result.fun)
    np.testing.assert_array_equal(np.minimum.accumulate(func.values)[nfev.astype(int) - 1], best)


def test_history_is_thinned_when_every_evaluation_improves():
    ever_lower = itertools.count(0, -1)
    result = abc_minimize(lambda x: next(ever_lower), BOX, method="abc", maxfev=300_000)
    assert len(result.history) < 1000
    assert result.history[-1].tolist() == [300_000, result.fun]


def test_disp_shows_a_bar_with_the_best_value(capsys):
    result = abc_minimize(rosen, BOX, maxfev=300, disp=True, rng=0)
    shown = capsys.readouterr().err
    assert "300/300" in shown
    assert f"best={result.fun:.8g}" in shown
    abc_minimize(rosen, BOX, maxfev=300)
    assert capsys.readouterr() == ("", "")


def rugged(x):
    return np.sum(x * x - 10 * np.cos(7 * x + np.roll(x, 1) ** 2))


def test_the_message_says_when_only_one_restart_reached_the_best():
    settings = {"maxfev": 3000, "rng": 0}
    result = abc_minimize(rugged, [(-5, 5)] * 6, **settings)
    assert (result.n_confirmations, result.success, result.status) == (1, True, 2)
    assert "only one reached the best" in result.message
    assert "only one" not in abc_minimize(rosen, [(-5, 5)] * 3, **settings).message

    adapter = {"method": compat.minimize_method, "options": settings}
    adapted = optimize.minimize(rugged, np.ones(6), bounds=[(-5, 5)] * 6, **adapter)
    assert adapted.n_confirmations == 1
    assert adapted.message == "The budget of function evaluations (maxfev) was spent."
    swapped = compat.differential_evolution(rugged, [(-5, 5)] * 6, maxiter=30, rng=0)
    assert swapped.message == "Maximum number of iterations has been exceeded."


@pytest.mark.parametrize("seed", range(3))
def test_descents_on_the_side_confirm_a_minimum_in_a_corner_of_the_constraints(seed):
    def limits(x):  # CEC 2006's g06
        return 100 - (x[0] - 5) ** 2 - (x[1] - 5) ** 2, (x[0] - 6) ** 2 + (x[1] - 5) ** 2 - 82.81

    result = abc_minimize(
        lambda x: (x[0] - 10) ** 3 + (x[1] - 20) ** 3,
        [(13, 100), (0, 100)],
        constraints=optimize.NonlinearConstraint(limits, -np.inf, 0),
        rng=seed,
    )
    assert result.fun == pytest.approx(-6961.81388)
    assert result.nfev < 1500
    assert result.n_confirmations >= 4


def test_an_objective_may_refuse_points_outside_the_constraints():
    def func(x):
        if x @ x > 9:
            raise RuntimeError
        return rosen(x)

    ball = optimize.NonlinearConstraint(lambda x: x @ x, 0, 9)
    assert abc_minimize(func, [(-5, 5)] * 2, constraints=ball, rng=0).fun < 1e-12
