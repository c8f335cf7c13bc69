"""Screening, driven through the gate as every front end drives it."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.optimize import LinearConstraint, approx_fprime
from scipy.spatial.distance import pdist
from searches import start_plan
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from threadpoolctl import threadpool_limits

from abc_optim import METHODS, ABCOptimizer, Method, abc_minimize
from abc_optim._core.box import Box
from abc_optim._core.search import Signal
from abc_optim._method.plan import make_plan
from abc_optim._models.acquisition import log_expected_improvement
from abc_optim._models.gp import GaussianProcess
from abc_optim._models.training_set import N_BEST, N_LATEST, TrainingSet
from abc_optim._space.bounds import parse_bounds

BOX = parse_bounds([(-5, 5)] * 3)


def bowl(x):
    return float(np.sum((x - [1, -2, 3]) ** 2))


def cone(x):
    return float(np.abs(x - [1, -2, 3]).sum())


def start_search(method="auto", box=BOX, seed=0, surrogate=True):
    return start_plan(make_plan(box, method, surrogate=surrogate), seed)


def ask(tracker):
    while isinstance(proposal := tracker.propose(force=True), Signal):
        pass
    return proposal


def search(tracker, function, count, violation=lambda x: 0):
    points = []
    for _ in range(count):
        proposal = ask(tracker)
        score = function(proposal.point), violation(proposal.point)
        tracker.record(proposal.point, *score)
        tracker.observe(proposal, *score)
        points.append(proposal.point)
    return np.array(points)


def test_the_process_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    x, y, queries = rng.random((25, 3)), rng.normal(size=25), rng.random((7, 3))
    process = GaussianProcess(np.zeros(3, bool))
    process.tune(x, y)
    *weights, amplitude, noise = np.exp(process.learnt.logs)
    kernel = ConstantKernel(amplitude) * Matern(np.power(weights, -0.5), nu=1.5)
    peer = GaussianProcessRegressor(kernel + WhiteKernel(noise), optimizer=None).fit(x, y)

    mean, std = process.predict(x, y, x[:0], queries)
    peer_mean, peer_std = peer.predict(queries, return_std=True)
    assert_allclose(mean, peer_mean, atol=1e-7)
    assert_allclose(std**2 + noise, peer_std**2, atol=1e-7)

    slope = peer.log_marginal_likelihood(peer.kernel_.theta, eval_gradient=True)[1]
    expected = [*(-slope[1:4] / 2), slope[0], slope[4]]
    assert_allclose(process._likelihood_gradient(x, y), expected, atol=1e-6)


def test_the_gradient_in_the_warps_is_the_likelihoods():
    rng = np.random.default_rng(0)
    x, y = rng.random((20, 3)), rng.normal(size=20)
    x[:, 1] = x[:, 1].round()
    process = GaussianProcess(np.array([False, True, False]), warped=True)
    process.tune(x, y)
    gradient = process._likelihood_gradient(x, y)

    def likelihood(logs):
        process.learnt.logs = logs
        columns = process._columns(x)
        covariance = process._covariance(columns, columns)[0] + process.learnt.noise * np.eye(20)
        return stats.multivariate_normal(cov=covariance).logpdf(y)

    assert_allclose(gradient, approx_fprime(process.learnt.logs, likelihood, 1e-7), atol=1e-4)


@pytest.mark.parametrize("steep_end", [0, 1])
def test_the_warp_magnifies_the_end_where_the_function_changes(steep_end):
    x = np.linspace(0, 1, 40)[:, np.newaxis]
    y = np.sin(3 * np.log(np.abs(x[:, 0] - steep_end) + 0.05))
    process = GaussianProcess(np.zeros(1, bool), warped=True)
    for _ in range(10):
        process.tune(x, y)
    assert process.learnt.warps[0] ** (1 - 2 * steep_end) > 3


def test_categories_have_no_order():
    process = GaussianProcess(np.array([True]))
    x, y = np.array([[0.0], [1.0]]), np.array([1.0, -2.0])
    mean, std = process.predict(x, y, x[:0], np.array([[2.0], [9.0]]))
    assert (mean[0], std[0]) == (mean[1], std[1])


def test_expected_improvement_is_the_integral_and_never_underflows():
    gains = np.array([-3.0, 0.0, 1.5])
    integrals = [stats.norm(gain, 2).expect(lb=0) for gain in gains]
    assert_allclose(np.exp(log_expected_improvement(gains, np.full(3, 2.0))), integrals)
    assert (np.diff(log_expected_improvement(np.linspace(-900, 900, 99), np.ones(99))) > 0).all()


def remember(scores):
    training = TrainingSet(1)
    for score in scores:
        training.add(np.zeros(1), *score)
    return training


def test_ranks_put_failures_and_violations_last_and_share_ties():
    training = remember([(np.nan, 0), (2, 0), (-9, 1), (np.inf, 0), (2, 0), (np.nan, 0), (1, 0)])
    assert training.ranks().tolist() == [4.5, 1.5, 6, 3, 1.5, 4.5, 0]


@given(
    st.lists(st.tuples(st.floats(), st.sampled_from([0, 0, 1, np.inf])), min_size=1, max_size=12)
)
def test_targets_keep_the_order_of_the_ranks_for_any_values(scores):
    training = remember(scores)
    with np.errstate(all="raise"):
        targets = training.targets()
    assert_array_equal(stats.rankdata(targets) - 1, training.ranks())


def test_targets_show_a_gap_but_not_the_size_of_an_outlier():
    def targets(worst):
        return remember([(value, 0) for value in (0, 1, 2, 50, 51, 52, worst)]).targets()

    steps = np.diff(targets(1e6))
    assert steps[2] > 2 * max(steps[1], steps[3])
    assert_allclose(targets(1e6), targets(1e300), atol=1e-3)


def test_the_training_set_keeps_only_the_best_and_the_latest():
    training = TrainingSet(1)
    for value in range(500):
        training.add(np.array([value]), value, 0)
    assert training.positions.ravel().tolist() == [*range(N_BEST), *range(500 - N_LATEST, 500)]


@pytest.mark.sweep(2)
@pytest.mark.parametrize("method", METHODS)
def test_screening_beats_the_plain_colony(method):
    plain_method = "gabc" if method == "auto" else method  # plain auto is more than a colony
    screened, plain = start_search(method), start_search(plain_method, surrogate=False)
    points = search(screened, cone, 50)
    search(plain, cone, 50)
    assert np.abs(points).max() <= 5
    assert screened.incumbent().value < plain.incumbent().value / 2
    assert screened.search.cycle >= 2


def test_a_move_written_in_python_is_screened():
    def jump(i, colony, rng):
        return colony.positions[i] + rng.normal(size=3)

    tracker = start_search(Method(employed=jump))
    search(tracker, bowl, 35)
    assert tracker.incumbent().value < 0.5


@pytest.mark.thorough
def test_it_keeps_converging_once_its_training_set_is_full():
    tracker = start_search()
    search(tracker, cone, N_BEST + N_LATEST)
    when_full = tracker.incumbent().value
    search(tracker, cone, 120)
    assert tracker.incumbent().value < when_full / 10


def test_a_smooth_minimum_is_found_to_many_digits():
    def tilted(x):
        return np.cosh((x[0] + x[1] + 1) / 4) - 1 + bowl(x)

    tracker = start_search()
    search(tracker, tilted, 60)
    assert tracker.incumbent().value < 1e-8


@pytest.mark.parametrize("scale", [2.0**-900, 2.0**900])
def test_the_scale_of_the_values_does_not_matter(scale):
    scaled = search(start_search(), lambda x: scale * bowl(x), 35)
    assert_array_equal(search(start_search(), bowl, 35), scaled)


def test_failures_steer_it_away():
    points = search(start_search(), lambda x: np.nan if x[0] < 0 else bowl(x), 50)
    assert np.mean(points[10:, 0] < 0) < 0.2


def test_violations_lead_it_to_a_small_feasible_region():
    tracker = start_search()
    search(tracker, lambda x: -bowl(x), 50, violation=lambda x: max(bowl(x) - 0.5, 0))
    assert tracker.incumbent().violation == 0


@pytest.mark.parametrize("value", [0.0, np.nan, np.inf])
def test_a_flat_function_is_explored(value):
    assert pdist(search(start_search(), lambda x: value, 30)).min() > 0


def test_integer_points_are_not_repeated():
    box = Box(np.zeros(3), np.full(3, 4.0), np.ones(3, bool))
    assert len(np.unique(search(start_search("dabc", box), bowl, 70), axis=0)) == 70
    points = []
    settings = {"integrality": True, "surrogate": True, "maxfev": 70, "rng": 0}
    abc_minimize(lambda x: points.append(x) or bowl(x), [(0, 4)] * 3, **settings)
    assert len(np.unique(points, axis=0)) == len(points)


def test_the_surrogate_keeps_the_descents_and_the_models_of_constraints():
    def in_a_disc(x):
        return x.sum(), x @ x - 1

    settings = {"surrogate": True, "maxfev": 150, "polish": False, "rng": 0}
    assert abc_minimize(bowl, [(-5, 5)] * 3, **settings).fun < 1e-10
    result = abc_minimize(in_a_disc, [(-5, 5)] * 4, violations=True, **settings)
    assert result.fun == pytest.approx(-2, abs=1e-4)


def test_extreme_bounds_raise_no_floating_point_error():
    box = parse_bounds([(0, 1e-12), (3, 3), (-1e12, 1e12)])
    tracker = start_search(box=box)
    with np.errstate(all="raise"):
        search(tracker, lambda x: (x[0] * 1e12 - 0.3) ** 2 + (x[2] / 1e12) ** 2, 50)
    assert tracker.incumbent().value < 1e-3


def test_pending_points_spread_a_batch():
    def draw_batch(forget):
        tracker = start_search("dabc")
        search(tracker, bowl, 12)
        points = []
        for _ in range(6):
            points.append(ask(tracker).point)
            if forget:
                tracker.search.surrogate.visited._pending.clear()
        return np.median(pdist(points))

    assert draw_batch(forget=False) > 1.3 * draw_batch(forget=True)


@pytest.mark.parametrize("method", ["auto", "dabc", "mabc"])
def test_a_pickle_continues_exactly(method):
    tracker = start_search(method)
    search(tracker, bowl, 23)
    ask(tracker)
    copy = pickle.loads(pickle.dumps(tracker))
    assert_array_equal(search(tracker, bowl, 8), search(copy, bowl, 8))


@pytest.mark.thorough
def test_blas_threads_change_nothing():
    def points(n_threads):
        with threadpool_limits(n_threads):
            return search(start_search(), cone, 140)

    assert_array_equal(points(1), points(2))


def test_abc_minimize_stops_by_itself():
    result = abc_minimize(bowl, [(-5, 5)] * 3, surrogate=True, rng=0)
    assert result.success
    assert result.fun < 1e-12
    assert result.nfev < 400


@pytest.mark.parametrize("updating", ["immediate", "deferred"])
def test_abc_minimize_with_a_constraint_and_an_integer(updating):
    problem = {"constraints": LinearConstraint([0, 0, 1], ub=2), "integrality": [1, 0, 0]}
    options = {"surrogate": True, "updating": updating, "maxfev": 70, "polish": False, "rng": 0}
    result = abc_minimize(bowl, [(-5, 5)] * 3, **problem, **options)
    assert result.x[2] <= 2
    assert result.fun < 1.2


def test_ask_and_tell_in_batches_told_backwards():
    optimizer = ABCOptimizer([(-5, 5)] * 3, surrogate=True, rng=0)
    for _ in range(5):
        points = optimizer.ask(12)[::-1]
        optimizer.tell(points, [cone(x) for x in points])
    assert optimizer.result.fun < 0.5


def test_too_many_variables_are_refused():
    with pytest.raises(ValueError, match="at most 10,000 free variables"):
        start_search(box=parse_bounds([(0, 1)] * 10_001))
