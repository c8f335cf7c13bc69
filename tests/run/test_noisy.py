"""noisy=True, in abc_minimize and ABCOptimizer."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from abc_optim import ABCOptimizer, abc_minimize, read_checkpoint
from abc_optim._models.response_surface import Basis, ResponseSurface
from abc_optim._solvers.noisy.region import Region
from abc_optim._solvers.noisy.skew import LowsPermit
from abc_optim._solvers.noisy.surface_search import SurfaceSearch
from abc_optim._solvers.noisy.valley import find_floor
from abc_optim._space.bounds import parse_bounds

BOX = [(-5, 5)] * 2


def bowl(x):
    return np.sum((x - 1) ** 2, axis=-1)


class Noisy:
    """Adds normal noise to a function, and keeps its calls. Call number `fails_at` raises."""

    def __init__(self, mean=bowl, deviation=1.0, seed=0, fails_at=None):
        self.mean, self.deviation, self.fails_at = mean, deviation, fails_at
        self.rng, self.points, self.values = np.random.default_rng(seed), [], []

    def __call__(self, x):
        if len(self.points) == self.fails_at:
            raise RuntimeError("The simulation crashed.")
        self.points.append(x)
        self.values.append(value := self.mean(x) + self.deviation * self.rng.normal())
        return value


def minimize(func=None, bounds=BOX, **settings):
    return abc_minimize(func or Noisy(), bounds, noisy=True, **{"maxfev": 150, "rng": 0} | settings)


def drive(optimizer, func, n_batches, size=None):
    for _ in range(n_batches):
        points = optimizer.ask(size)
        optimizer.tell(points, [func(x) for x in points])
    return optimizer.result


def test_fun_is_the_mean_of_fresh_values_inside_the_budget():
    result = minimize(func := Noisy())
    assert result.nfev == len(func.values) == 150
    fresh = np.array(func.values)[(np.array(func.points) == result.x).all(axis=1)]
    assert fresh.tolist() == func.values[-24:]
    assert result.fun == pytest.approx(fresh.mean())
    assert result.fun_stderr == pytest.approx(fresh.std(ddof=1) / 24**0.5)
    assert result.history[-1].tolist() == [150, result.fun]
    assert result.success
    assert bowl(result.x) < 0.02


def test_two_standard_errors_cover_the_truth():
    results = [minimize(Noisy(seed=seed), method="abc", rng=seed) for seed in range(40)]
    assert sum(abs(each.fun - bowl(each.x)) <= 2 * each.fun_stderr for each in results) >= 35


@pytest.mark.parametrize("maxfev", [1, 2, 5, 21, 30])
def test_a_tiny_budget_is_kept(maxfev):
    result = minimize(func := Noisy(), maxfev=maxfev)
    assert result.nfev == len(func.values) == maxfev
    assert abs(result.fun - bowl(result.x)) < 3


def test_a_curved_valley_is_followed():
    assert rosen(minimize(Noisy(rosen, 0.1), maxfev=400).x) < 0.05


@pytest.mark.parametrize("seed", range(3))
def test_a_well_fitted_curved_valley_keeps_the_step_at_its_minimum(seed):
    rng, box = np.random.default_rng(seed), parse_bounds([(-1, 3)] * 3)
    along = np.linalg.qr(np.array([[1.0, 2, 4], [0, 1, 0], [0, 0, 1]]).T)[0]
    region = Region(box, np.ones(3), along * [0.6, 0.12, 0.06])
    search = SurfaceSearch(region, rng, snap=box.to_points, breadth=10)
    for _ in range(15):
        for position in search.draw_round():
            search.add(position, [rosen(position) + rng.normal(), -1], is_own=True)
        with np.errstate(all="ignore"):  # as in NoisySearch
            search.update()
    assert rosen(region.centre) < 0.05


def test_the_floor_of_a_curved_valley_is_found():
    rng, centre = np.random.default_rng(0), np.zeros(2)
    z = rng.uniform(-1.5, 1.5, (200, 2))
    basis, ones = Basis(z[:24]), np.ones(len(z))
    surface = ResponseSurface(basis, basis(z), (z[:, 1] - z[:, 0] ** 2) ** 2, ones, ones)
    floor = find_floor(basis, surface, centre, 20, rng)
    assert np.median(abs(floor[:, 1] - floor[:, 0] ** 2)) < 0.01
    assert 4 <= np.count_nonzero(floor[:, 0] > 0) <= 16


def spiked(mean, seed):
    """Return a function that multiplies half of its values by up to 101."""
    rng = np.random.default_rng(seed)
    return lambda x: mean(x) * (1 + 100 * rng.random() * (rng.random() < 0.5))


def test_spikes_in_proportion_to_the_value_do_not_hide_a_valley():
    runs = [minimize(spiked(rosen, k), [(-5, 5)] * 3, maxfev=3000, rng=k) for k in range(3)]
    assert np.median([rosen(run.x) for run in runs]) < 0.02


def test_under_spikes_the_estimate_is_of_the_mean_and_not_of_the_lows():
    def mean(x):
        return bowl(x) + 1

    optimizers = [ABCOptimizer(BOX, noisy=True, rng=k) for k in range(12)]
    results = [drive(each, spiked(mean, k), 8) for k, each in enumerate(optimizers)]
    assert 10 < np.mean([result.fun / mean(result.x) for result in results]) < 45  # it is 26


def test_the_permit_to_follow_the_lows_lapses_when_the_mean_stops_falling():
    permit, values, ones = LowsPermit(dim=1), np.array([0.0, 0.1, 1, 30]), np.ones(4)
    assert all(permit.review(values / n**2, ones, 1, n) for n in (10, 40, 160))
    assert not permit.review(values / 160**2, ones, 1, 400)


def test_rare_losses_count_towards_the_mean():
    rng = np.random.default_rng(0)
    # The median is lowest at 1, and the mean at 0.
    result = minimize(
        lambda x: bowl(x) + 40 * (rng.random() < (x[0] + 5) / 20), BOX[:1], maxfev=800
    )
    assert abs(result.x[0]) < 0.5


def test_a_published_method_keeps_its_moves():
    plain, noisy = Noisy(deviation=0), Noisy(deviation=1e-9)
    abc_minimize(plain, BOX, method="abc", maxfev=100, polish=False, rng=0)
    minimize(noisy, method="abc", maxfev=250)
    plain_points, noisy_points = (list(dict.fromkeys(map(tuple, f.points))) for f in (plain, noisy))
    assert noisy_points[: len(plain_points)] == plain_points


def test_close_rivals_among_integers_get_the_most_values():
    means = np.array([3, 0.6, 4, 3, 5, 0, 4, 3])
    func = Noisy(lambda x: means[int(x[0])])
    assert minimize(func, [(0, 7)], integrality=[True], maxfev=400).x == [5]
    counts = np.bincount(np.ravel(func.points).astype(int))
    assert counts[1] > counts[[0, 2, 7]].max()


@pytest.mark.sweep(2)
@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"constraints": LinearConstraint([1, 1], ub=0)}, [0, 0]),
        ({"constraints": LinearConstraint([1, 2], 8, 8)}, [2, 3]),
        ({"constraints": NonlinearConstraint(lambda x: x @ x, 8, np.inf), "x0": [3, 3]}, [2, 2]),
        ({"constraints": LinearConstraint([1, 2], 8, 8), "integrality": [1, 1]}, [2, 3]),
        ({"integrality": [1, 0]}, [1, 1]),
        ({"surrogate": True}, [1, 1]),
    ],
)
def test_other_settings_work(settings, expected):
    result = minimize(Noisy(deviation=0.3), **settings)
    assert result.success
    assert result.x == pytest.approx(expected, abs=0.15)


@pytest.mark.parametrize("deviation", [0, 0.05])
def test_reported_constraints_hold_on_average(deviation):
    value, limit = Noisy(), Noisy(np.sum, deviation, seed=1)
    result = minimize(lambda x: (value(x), [limit(x)]), violations=True)
    assert result.success
    assert result.x.sum() <= 2 * deviation / 24**0.5  # two standard errors of the fresh values
    assert bowl(result.x) < 2.2


@pytest.mark.parametrize("undefined", [np.nan, 1e300])
def test_an_undefined_region_is_avoided(undefined):
    func = Noisy()
    assert bowl(minimize(lambda x: func(x) if x[0] < 2 else undefined).x) < 0.1


def test_no_finite_value_is_a_failure():
    result = minimize(lambda x: np.nan)
    assert (result.success, result.status) == (False, 14)


def test_with_no_budget_it_stops_when_the_gain_is_lost_in_the_noise():
    result = minimize(maxfev=None)
    assert (result.status, result.nfev < 2000) == (0, True)
    assert bowl(result.x) < 0.005


def test_target_is_judged_on_the_estimate():
    assert minimize(func := Noisy(), target=-1).status == 2
    assert min(func.values) < -1
    result = minimize(target=0.5)
    assert (result.status, result.fun <= 0.5, result.nfev < 150) == (4, True, True)


@pytest.mark.parametrize("updating", ["immediate", "async"])
def test_an_exact_function_gets_the_usual_search(updating):
    result = minimize(rosen, maxfev=400, updating=updating)
    assert result.fun == rosen(result.x) < 1e-12
    assert result.fun_stderr == 0


def test_pass_or_fail_is_not_taken_for_exact():
    rng = np.random.default_rng(0)
    result = minimize(lambda x: float(rng.random() < 0.2 + bowl(x) / 40), target=0, maxfev=300)
    assert result.status == 2
    assert result.fun_stderr > 0


@pytest.mark.thorough
def test_a_target_just_out_of_reach_is_seldom_met():
    results = [minimize(Noisy(seed=seed), target=-0.1, rng=seed) for seed in range(12)]
    assert sum(each.status == 4 for each in results) <= 2


@pytest.mark.sweep(1)
@pytest.mark.parametrize("updating", ["immediate", "async"])
def test_a_rare_lucky_draw_does_not_pass_for_exact(updating):
    for seed in range(6):
        draws = iter(np.random.default_rng(seed).random(200))
        func = lambda x, draws=draws: bowl(x) - 5 * (next(draws) < 0.1)  # noqa: E731
        result = minimize(func, target=-2, rng=seed, updating=updating)
        assert (result.status, result.nfev) == (2, 150)
        assert result.fun > -2
        assert result.fun_stderr > 0


@pytest.mark.parametrize("updating", ["immediate", "async"])
def test_minus_infinity_ends_the_run(updating):
    func = Noisy()
    result = minimize(lambda x: -np.inf if bowl(x) < 0.5 else func(x), updating=updating)
    assert (result.status, result.fun) == (14, -np.inf)


def test_a_few_exact_integer_points_are_soon_exhausted():
    result = minimize(bowl, [(0, 2)] * 2, integrality=True, maxfev=None)
    assert (result.status, result.fun, result.nfev < 60) == (5, 0, True)


def test_an_error_carries_the_estimate():
    with pytest.raises(RuntimeError, match="crashed") as caught:
        minimize(Noisy(fails_at=100))
    result = caught.value.result
    assert abs(result.fun - bowl(result.x)) < 3 * result.fun_stderr < 1.5


@pytest.mark.sweep(1)
@pytest.mark.parametrize("fails_at", [60, 140])
@pytest.mark.parametrize("updating", ["immediate", "async"])
def test_resuming_repeats_no_evaluation(path, updating, fails_at):
    whole, func = minimize(updating=updating), Noisy(fails_at=fails_at)
    with pytest.raises(RuntimeError, match="crashed"):
        minimize(func, checkpoint=path, updating=updating)
    func.fails_at = None
    resumed = minimize(func, checkpoint=path, updating=updating)
    assert (resumed.x.tolist(), resumed.fun) == (whole.x.tolist(), whole.fun)
    assert len(func.values) == 150


@pytest.mark.sweep(1)
@pytest.mark.parametrize("updating", ["deferred", "async"])
def test_a_run_on_workers_resumes_whatever_order_they_finished_in(path, updating):
    func, lock = Noisy(), threading.Lock()

    def uneven(x):
        with lock:
            value = func(x)
        threading.Event().wait(0.003 * (value % 1))
        return value

    with ThreadPoolExecutor(4) as pool:
        settings = {"workers": pool, "updating": updating, "checkpoint": path}
        first, again = minimize(uneven, **settings), minimize(uneven, **settings)
        assert (again.x.tolist(), again.fun, len(func.values)) == (first.x.tolist(), first.fun, 150)
        longer = minimize(uneven, maxfev=250, **settings)
    assert longer.nfev == len(func.values) == len(read_checkpoint(path).fun) == 250
    assert bowl(longer.x) < 0.05


@pytest.mark.sweep(1)
@pytest.mark.parametrize("updating", ["immediate", "async"])
@pytest.mark.parametrize("settings", [{"method": "abc"}, {"integrality": True}])
def test_another_budget_loses_no_record_and_is_spent(path, updating, settings):
    func, settings = Noisy(), {"checkpoint": path, "updating": updating, **settings}
    first, smaller = (minimize(func, maxfev=maxfev, **settings) for maxfev in (200, 50))
    assert (smaller.x.tolist(), smaller.fun, smaller.nfev) == (first.x.tolist(), first.fun, 200)
    for maxfev in 210, 400:
        assert minimize(func, maxfev=maxfev, **settings).nfev == len(func.values) == maxfev


def test_the_flag_is_checked_and_is_part_of_a_checkpoint(path):
    with pytest.raises((TypeError, ValueError), match="noisy"):
        abc_minimize(bowl, BOX, noisy="yes")
    minimize(maxfev=10, checkpoint=path)
    with pytest.raises(ValueError, match="noisy"):
        abc_minimize(bowl, BOX, maxfev=10, rng=0, checkpoint=path)


def test_ask_and_tell_averages_replicates():
    optimizer = ABCOptimizer(BOX, noisy=True, rng=0)
    optimizer.tell([[0, 0]] * 4 + [[1, 1]] * 4, [-3, 5, 4, 6, 1, 2, 0, 1])
    for _ in range(2):
        result = optimizer.result
        assert (result.x.tolist(), result.fun, result.nfev) == ([1, 1], 1, 8)
        assert result.fun_stderr > 0
        optimizer.ask()


@pytest.mark.parametrize(("n_batches", "size"), [(12, None), (150, 1), (4, 50)])
def test_ask_and_tell_reports_its_estimate(n_batches, size):
    result = drive(ABCOptimizer(BOX, noisy=True, rng=0), Noisy(), n_batches, size)
    assert bowl(result.x) < 0.05
    assert abs(result.fun - bowl(result.x)) < 3 * result.fun_stderr < 1.5


def test_rounded_points_and_known_constraints_work_in_ask_and_tell():
    func, limit = Noisy(), LinearConstraint([1, 1], ub=0)
    optimizer = ABCOptimizer(BOX, noisy=True, constraints=limit, rng=0)
    for _ in range(15):
        points = np.floor(optimizer.ask() * 1000) / 1000
        optimizer.tell(points, [func(x) for x in points])
    assert 2 <= bowl(optimizer.result.x) < 2.1


def test_a_pickle_goes_on_exactly_and_in_a_later_release_from_its_results():
    optimizer = ABCOptimizer(BOX, noisy=True, rng=0)
    before = drive(optimizer, Noisy(), 8)
    twin, later = pickle.loads(pickle.dumps(optimizer)), ABCOptimizer.__new__(ABCOptimizer)
    later.__setstate__(optimizer.__getstate__() | {"release": "another"})
    assert (later.result.x.tolist(), later.result.fun) == (before.x.tolist(), before.fun)
    own, same, other = (drive(each, Noisy(seed=1), 5) for each in (optimizer, twin, later))
    assert (own.x.tolist(), own.fun) == (same.x.tolist(), same.fun)
    assert bowl(other.x) < 0.05


def test_a_campaign_resumes(path):
    with ABCOptimizer(BOX, noisy=True, rng=0, checkpoint=path) as optimizer:
        before = drive(optimizer, Noisy(), 6)
    with ABCOptimizer(BOX, noisy=True, rng=0, checkpoint=path) as optimizer:
        assert (optimizer.result.x.tolist(), optimizer.result.fun) == (
            before.x.tolist(),
            before.fun,
        )


def test_earlier_results_are_fitted_before_any_ask():
    drive(ABCOptimizer(BOX, noisy=True, rng=0), func := Noisy(), 15)
    looked_at, twin = (ABCOptimizer(BOX, noisy=True, rng=1) for _ in range(2))
    for optimizer in looked_at, twin:
        optimizer.tell(func.points, func.values)
    result = looked_at.result
    assert bowl(result.x) < 0.01
    assert abs(result.fun - bowl(result.x)) < 3 * result.fun_stderr < 0.6
    np.testing.assert_array_equal(looked_at.ask(30), twin.ask(30))


def test_many_variables_get_a_diagonal_model():
    assert bowl(minimize(bounds=[(-5, 5)] * 40, maxfev=700).x) < 0.5
