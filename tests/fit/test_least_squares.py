"""abc_least_squares finds the best fit, with every argument of a run."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

from abc_optim import ABCOptimizer, Categorical, Integer, Real, abc_least_squares, read_checkpoint

T = np.linspace(0, 5, 60)
TRUTH, BOUNDS = [2, 0.4, 13], [(0, 10), (0, 5), (0, 30)]


def ringing(x, t=T):
    return x[0] * np.exp(-x[1] * t) * np.sin(x[2] * t)


Y = ringing(TRUTH) + np.random.default_rng(0).normal(0, 0.05, T.size)


def residuals(x):
    return ringing(x) - Y


def jacobian(x):
    shape, quarter = np.exp(-x[1] * T) * np.sin(x[2] * T), np.exp(-x[1] * T) * np.cos(x[2] * T)
    return np.column_stack([shape, -x[0] * T * shape, x[0] * T * quarter])


def scipys(fun=residuals, **settings):
    return optimize.least_squares(fun, TRUTH, "3-point", ftol=1e-15, xtol=1e-15, **settings)


BEST = scipys()
STDERR = np.sqrt(np.diag(np.linalg.inv(BEST.jac.T @ BEST.jac)) * 2 * BEST.cost / 57)


class Counted:
    def __init__(self, fun, limit=np.inf):
        self.fun, self.limit, self.points = fun, limit, []

    def __call__(self, x):
        if len(self.points) >= self.limit:
            raise KeyboardInterrupt
        self.points.append(x.copy())
        return self.fun(x)


def test_it_stops_by_itself_with_the_fields_of_scipys_result():
    result = abc_least_squares(fun := Counted(residuals), BOUNDS, rng=0)
    assert (result.success, result.status, result.dof) == (True, 0, 57)
    assert result.nfev == len(fun.points) < 4000
    assert ((np.array(fun.points) >= 0) & (np.array(fun.points) <= [10, 5, 30])).all()
    for name in "x", "cost", "fun", "jac", "active_mask":
        assert_allclose(result[name], BEST[name], atol=1e-6)
    assert_array_equal(result.fun, residuals(result.x))
    assert_allclose(result.stderr, STDERR, rtol=1e-6)


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "dabc", "maxfev": 3000},
        {"jac": jacobian, "maxfev": 200},
        {"updating": "deferred", "maxfev": 800},
        {"x0": [1, 1, 12.8], "maxfev": 100},
        {"surrogate": True, "x0": [1, 1, 12.8], "maxfev": 400, "maxiter": 1},
        {"polish": optimize.minimize, "maxfev": 800},
        {"target": 1.001 * BEST.cost},
    ],
    ids=lambda settings: next(iter(settings)),
)
def test_the_arguments_of_a_run_apply(settings):
    result = abc_least_squares(residuals, BOUNDS, rng=0, **settings)
    assert result.cost <= settings.get("target", BEST.cost * (1 + 1e-10))
    assert result.nfev <= settings.get("maxfev", 1000)
    assert_allclose(result.stderr, STDERR, rtol=0.02)


def test_polish_of_a_published_method_takes_gauss_newton_steps():
    result = abc_least_squares(residuals, BOUNDS, method="abc", x0=[2, 1, 12.8], maxiter=0, rng=0)
    bare = abc_least_squares(residuals, BOUNDS, method="abc", maxiter=0, polish=False, rng=0)
    assert_allclose(result.x, BEST.x, rtol=1e-7)
    assert result.nfev - bare.nfev < 60


def test_a_deferred_fit_is_the_same_whatever_evaluates_it():
    def columns(x):
        return np.column_stack(list(map(residuals, x.T)))

    settings = {"bounds": BOUNDS, "maxfev": 400, "rng": 1}
    serial = abc_least_squares(residuals, updating="deferred", **settings)
    with ThreadPoolExecutor(3) as pool:
        threaded = abc_least_squares(residuals, workers=pool, **settings)
    for other in threaded, abc_least_squares(columns, vectorized=True, **settings):
        assert_array_equal(other.history, serial.history)
        assert_array_equal(other.cov, serial.cov)


@pytest.mark.thorough
@pytest.mark.parametrize("settings", [{"updating": "async", "workers": 2}, {"timeout": 30}])
def test_it_runs_in_other_processes(settings):
    t, y = T, Y
    result = abc_least_squares(
        lambda x: x[0] * np.exp(-x[1] * t) * np.sin(x[2] * t) - y, BOUNDS, rng=0, **settings
    )
    assert_allclose(result.stderr, STDERR, rtol=1e-5)


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy", "arctan"])
def test_a_robust_loss_is_scipys(loss):
    def spoiled(x):
        return residuals(x) + 3 * (np.arange(60) % 17 == 5)

    x0 = TRUTH if loss == "arctan" else None  # a bounded loss is flat away from the fit
    result = abc_least_squares(spoiled, BOUNDS, loss=loss, f_scale=0.1, maxfev=800, x0=x0, rng=0)
    expected = scipys(spoiled, loss=loss, f_scale=0.1)
    for name in "x", "cost", "jac":
        assert_allclose(result[name], expected[name], rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("has_jac", [False, True])
def test_complex_residuals_count_as_two_parts(has_jac):
    def fun(x):
        return x[0] * np.exp(1j * x[1] * T) - 2 * np.exp(3j * T) - 0.01 * np.cos(40 * T)

    def jac(x):
        return np.exp(1j * x[1] * T)[:, None] * np.column_stack([T**0, 1j * x[0] * T])

    result = abc_least_squares(fun, [(0, 5)] * 2, jac=jac if has_jac else None, maxfev=300, rng=0)
    assert_allclose(result.x, [2, 3], atol=1e-3)
    assert_array_equal(result.fun.view(complex), fun(result.x))
    assert_allclose(result.jac[1::2], jac(result.x).imag, atol=1e-7)


@pytest.mark.parametrize("has_jac", [False, True])
def test_names_log_scales_open_bounds_and_fixed_values(has_jac):
    bounds = {"a": (None, None), "k": Real(1e-6, 1e3, log=True), "w": (0, 30), "c": 0.0}

    def fun(x):
        return residuals([x["a"], x["k"], x["w"]]) + x["c"]

    def jac(x):
        return dict(zip("akwc", [*jacobian([x["a"], x["k"], x["w"]]).T, T**0], strict=True))

    result = abc_least_squares(fun, bounds, jac=jac if has_jac else None, rng=0)
    assert list(result.x) == list(result.stderr) == list(result.xl[0]) == list(bounds)
    assert_allclose(list(result.x.values()), [*BEST.x, 0], rtol=1e-6)
    assert_allclose(list(result.stderr.values()), [*STDERR, 0], rtol=1e-5)


def test_discrete_variables_are_searched_and_have_no_error(capsys):
    bounds = {"a": (0, 10), "k": (0, 5), "w": Integer(1, 20), "f": Categorical(["cos", "sin"])}

    def fun(x):
        return x["a"] * np.exp(-x["k"] * T) * getattr(np, x["f"])(x["w"] * T) - Y

    result = abc_least_squares(fun, bounds, maxfev=1500, rng=0)
    assert (result.x["w"], result.x["f"]) == (13, "sin")
    assert np.isnan(list(result.stderr.values())).tolist() == [False, False, True, True]
    result.summary()
    assert "sin" in capsys.readouterr().out


@pytest.mark.parametrize("is_reported", [False, True])
def test_an_inequality_holds(is_reported):
    if is_reported:
        settings = {"fun": lambda x: (residuals(x), x[0] + x[1] - 2), "violations": True}
    else:
        settings = {"fun": residuals, "constraints": optimize.LinearConstraint([1, 1, 0], ub=2)}
    result = abc_least_squares(bounds=BOUNDS, x0=[1, 0.5, 12.9], maxfev=700, rng=0, **settings)
    expected = optimize.least_squares(lambda u: residuals([u[0], 2 - u[0], u[1]]), [1.7, 13])
    assert result.x[0] + result.x[1] <= 2
    assert_allclose(result.cost, expected.cost, rtol=1e-5)


@pytest.mark.parametrize("spoil", [np.float32, lambda y: y.round(4)], ids=["single", "rounded"])
def test_rough_values_give_the_fit_and_its_errors(spoil):
    result = abc_least_squares(lambda x: spoil(ringing(x)) - Y, BOUNDS, maxfev=800, rng=0)
    assert (abs(result.x - BEST.x) < 0.1 * STDERR).all()
    assert_allclose(result.stderr, STDERR, rtol=0.02)


def test_a_part_of_the_model_may_be_rounded():
    result = abc_least_squares(
        lambda x: x[0] * ringing([1, *x[1:]]).round(5) - Y,
        BOUNDS,
        x0=[1, 1, 12.8],
        maxfev=300,
        rng=0,
    )
    assert (abs(result.x - BEST.x) < 0.3 * STDERR).all()
    assert_allclose(result.stderr, STDERR, rtol=0.02)


@pytest.mark.parametrize("settings", [{}, {"jac": jacobian}, {"vectorized": True}])
def test_masked_residuals_are_left_out(settings):
    def masked(x):
        table = np.ma.array(ringing(x, T[:, None]) - Y[:, None])
        table[T > 2] = np.ma.masked
        return table

    result = abc_least_squares(masked, BOUNDS, x0=TRUTH, maxfev=200, rng=0, **settings)
    _, pcov = optimize.curve_fit(lambda t, *x: ringing(x, t), T[T <= 2], Y[T <= 2], TRUTH)
    assert result.dof == np.sum(T <= 2) - 3
    assert_allclose(result.stderr, np.diag(pcov) ** 0.5, rtol=1e-3)


def test_a_model_may_be_undefined_in_most_of_the_box():
    result = abc_least_squares(lambda x: residuals(x) if x[1] < 0.5 else np.nan, BOUNDS, rng=0)
    assert_allclose(result.x, BEST.x, rtol=1e-6)
    nowhere = abc_least_squares(lambda x: np.nan, BOUNDS, maxfev=50, rng=0)
    assert not nowhere.success
    assert np.isnan(nowhere.stderr).all()


def test_a_callback_and_an_interrupt_get_the_result_of_a_fit():
    seen = []
    with pytest.raises(KeyboardInterrupt) as caught:
        abc_least_squares(
            Counted(residuals, 150),
            BOUNDS,
            callback=lambda intermediate_result: seen.append(intermediate_result),
            rng=0,
        )
    for result in seen[0], caught.value.result:
        assert_array_equal(result.fun, residuals(result.x))
        assert result.cost == pytest.approx(result.fun @ result.fun / 2)


@pytest.mark.parametrize(
    ("settings", "error", "words"),
    [
        ({"fun": 3}, TypeError, "fun must be a function"),
        ({"jac": "2-point"}, TypeError, "jac must be a function"),
        ({"loss": "hubert"}, ValueError, "Did you mean 'huber'"),
        ({"f_scale": 0}, ValueError, "f_scale"),
        ({"confidence": 95}, ValueError, "between 0 and 1"),
        ({"confidence": 0.9, "violations": True}, ValueError, "constraints"),
        ({"noisy": True}, ValueError, "noisy"),
        ({"max_nfev": 9}, TypeError, "max_nfev"),
        ({"bounds": [(0, 1)] * 1001}, ValueError, "at most 1,000"),
        ({"fun": lambda x: None}, RuntimeError, "fun must return an array"),
        ({"fun": lambda x: np.ones(3 + (x[0] > 5))}, RuntimeError, "length of the residuals"),
        ({"fun": lambda x: np.ma.log(x[0] - T)}, RuntimeError, "mask must not depend"),
        ({"jac": lambda x: jacobian(x).T}, RuntimeError, r"shape \(60, 3\)"),
        ({"violations": True}, RuntimeError, r"\(residuals, violations\)"),
    ],
)
def test_a_mistake_is_named(settings, error, words):
    with pytest.raises(error, match=words):
        abc_least_squares(**{"fun": residuals, "bounds": BOUNDS, "rng": 0} | settings)


def many(x, size=5000):
    t = np.linspace(0, 5, size)
    return ringing(x, t) - ringing(TRUTH, t) - 0.05 * np.sin(1e3 * t)


@pytest.mark.parametrize("limit", [37, 150, 356])
def test_a_fit_of_few_residuals_resumes_exactly(limit, tmp_path):
    settings = {"bounds": BOUNDS, "maxfev": 400, "rng": 0}
    whole = abc_least_squares(residuals, **settings)
    with pytest.raises(KeyboardInterrupt):
        abc_least_squares(Counted(residuals, limit), checkpoint=tmp_path / "fit", **settings)
    resumed = abc_least_squares(fun := Counted(residuals), checkpoint=tmp_path / "fit", **settings)
    assert len(fun.points) == whole.nfev - limit
    assert_array_equal(resumed.cov, whole.cov)
    with pytest.raises(ValueError, match="residuals"):
        abc_least_squares(residuals, loss="huber", checkpoint=tmp_path / "fit", **settings)


@pytest.mark.parametrize("limit", [37, 150, 301])
def test_many_residuals_are_not_recorded_and_their_fit_resumes(limit, tmp_path):
    settings = {"bounds": BOUNDS, "maxfev": 500, "checkpoint": tmp_path / "fit", "rng": 0}
    with pytest.raises(KeyboardInterrupt) as caught:
        abc_least_squares(first := Counted(many, limit), **settings)
    resumed = abc_least_squares(second := Counted(many), **settings)
    repeated = set(map(bytes, first.points)) & set(map(bytes, second.points))
    assert len(repeated) <= 8
    assert len(second.points) <= 500 - limit + 1
    assert resumed.cost <= caught.value.result.cost
    assert_allclose(resumed.x, TRUTH, atol=1e-3)
    assert len(read_checkpoint(tmp_path / "fit").fun) == resumed.nfev
    assert (tmp_path / "fit").stat().st_size < 300 * resumed.nfev

    again = abc_least_squares(third := Counted(many), **settings)
    assert len(third.points) < 25  # for the residuals and the Jacobian at the answer
    for name in "x", "fun", "cov", "nfev", "history":
        assert_array_equal(again[name], resumed[name])


@pytest.mark.parametrize("updating", ["immediate", "deferred"])
@pytest.mark.parametrize("size", [50_000, pytest.param(10**6, marks=pytest.mark.thorough)])
def test_residuals_do_not_pile_up(size, updating, monkeypatch):
    monkeypatch.setattr("abc_optim._run.schedule._BATCH_NUMBERS", 4 * size)
    monkeypatch.setattr("abc_optim._auto.least_squares._MOST_HELD", 4 * size)
    basis = np.random.default_rng(0).normal(size=(11, size))
    tracemalloc.start()
    try:
        fun, bounds = lambda x: np.sin(x) @ basis[:10] - basis[10], [(-1, 1)] * 10
        result = abc_least_squares(fun, bounds, maxfev=250, updating=updating, rng=0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 6 * result.jac.nbytes


def drive(optimizer, fun, n_rounds):
    for _ in range(n_rounds):
        points = optimizer.ask()
        optimizer.tell(points, list(map(fun, points)))


def test_ask_and_tell_give_the_fit_and_its_errors():
    optimizer = ABCOptimizer(BOUNDS, residuals=True, rng=0)
    assert np.isnan(optimizer.result.stderr).all()
    drive(optimizer, lambda x: residuals(x) if x[1] < 4 else np.nan, 300)
    result = pickle.loads(pickle.dumps(optimizer.result))
    assert_allclose(result.x, BEST.x, rtol=1e-6)
    assert_allclose(result.stderr, STDERR, rtol=1e-3)
    assert_array_equal(result.fun, residuals(result.x))
    with pytest.raises(ValueError, match="59 residuals, and others have 60"):
        optimizer.tell(TRUTH, Y[1:])
    with pytest.raises(ValueError, match="2 rows of residuals"):
        optimizer.tell([TRUTH] * 2, Y)
    assert optimizer.result.nfev == result.nfev


@pytest.mark.parametrize("fun", [residuals, many])
def test_an_optimizer_goes_on_from_a_pickle_and_from_its_checkpoint(fun, tmp_path):
    settings = {"residuals": True, "checkpoint": tmp_path / "log", "rng": 0}
    with ABCOptimizer(BOUNDS, **settings) as optimizer:
        drive(optimizer, fun, 41)
        pending, copy = optimizer.ask(), pickle.loads(pickle.dumps(optimizer))
    assert (tmp_path / "log").stat().st_size < 2000 * copy.result.nfev
    with ABCOptimizer(BOUNDS, **settings) as resumed:
        assert_array_equal(resumed.pending, pending)
        assert resumed.result.cost == copy.result.cost
        for each in copy, resumed:
            each.tell(pending, list(map(fun, pending)))
            drive(each, fun, 250)
            assert_allclose(each.result.x, TRUTH, atol=0.05)
        if fun is residuals:
            assert_array_equal(resumed.result.history, copy.result.history)
