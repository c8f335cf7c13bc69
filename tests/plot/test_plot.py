"""Each picture shows the numbers that it claims to."""

import importlib
import sys
from types import SimpleNamespace

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.optimize import OptimizeResult, rosen
from scipy.stats import loguniform
from search_probe import tune
from sklearn.datasets import load_iris
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.tree import DecisionTreeClassifier

from abc_optim import Real, abc_minimize, plot
from abc_optim.benchmark import compare, get_problem

BOX = [(-2, 2), (-1, 3)]
AWKWARD = r"_cost in $ and $\oops"
AWKWARD_SHOWN = r" _cost in \$ and \$\oops"


@pytest.fixture(autouse=True)
def no_windows():
    mpl.use("Agg")
    yield
    plt.close("all")


@pytest.fixture
def ax():
    return Figure(figsize=(3, 2), dpi=40).subplots()


def result_with(values):
    rows = np.column_stack([np.arange(1, len(values) + 1), values])
    return OptimizeResult(history=rows, nfev=len(values))


def search_with(settings, scores):
    return SimpleNamespace(cv_results_={"params": settings, "mean_test_score": scores})


def legend(ax):
    ax.figure.draw_without_rendering()  # which fails on a label that is taken for a formula
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_convergence_is_the_best_value_up_to_the_last_evaluation(ax):
    result = abc_minimize(lambda x: round(rosen(x), 1) - 7, BOX, maxfev=999, rng=0)
    assert plot.convergence(result, ax) is ax
    assert_array_equal(ax.lines[0].get_xydata(), [*result.history, (999, result.fun)])
    assert ax.lines[0].get_drawstyle() == "steps-post"


@pytest.mark.sweep(3)
@pytest.mark.parametrize(
    ("values", "scale"),
    [
        ([1e3, 1e-9], "log"),
        ([5, 4], "linear"),
        ([1e3, 1, -1], "linear"),
        ([0], "linear"),
        ([1e3, 1e-9, 0], "symlog"),
        ([1e30, 5e-324, 0], "symlog"),
    ],
)
def test_scale_shows_every_value(values, scale, ax):
    plot.convergence(result_with(values), ax).figure.draw_without_rendering()
    assert ax.get_yscale() == scale
    assert ax.get_ylim()[0] < values[-1] <= values[0] < ax.get_ylim()[1]


def test_scale_suits_a_line_that_is_added_later(ax):
    for values in [1e3, 1e-9, 0], [2, -50]:
        plot.convergence(result_with(values), ax)
    assert ax.get_yscale() == "linear"
    assert ax.get_ylim()[0] < -50 < 1e3 < ax.get_ylim()[1]


def test_labels_stay_text(ax):
    plot.convergence({AWKWARD: result_with([2, 1])}, ax)
    plot.convergence(result_with([3, 1]), ax, label=AWKWARD)
    plot.convergence(compare({AWKWARD: "abc"}, {AWKWARD: "camel"}, runs=1, maxfev=9), ax)
    plot.search_progress(search_with([{}], [1]), ax, label=AWKWARD)
    assert legend(ax) == [AWKWARD_SHOWN] * 4
    assert ax.get_title() == AWKWARD_SHOWN


def test_study_is_drawn_as_median_errors_in_a_band_of_quartiles(ax):
    study = compare(["abc", "gabc"], ["step", "branin"], dim=2, runs=5, maxfev=150, rng=0)
    plot.convergence(study, ax, problem="branin")
    assert legend(ax) == ["abc", "gabc"]
    frame = study.to_frame().query("problem == 'branin'")
    for line, band, method in zip(ax.lines, ax.collections, study.methods, strict=True):
        errors = frame.error[frame.method == method]
        assert_allclose(line.get_xydata()[-1], [150, errors.median()])
        x, y = band.get_paths()[0].vertices.T
        assert_allclose(np.unique(y[x == 150]), errors.quantile([0.25, 0.75]))


def test_study_of_several_problems_tells_them_apart(ax):
    study = compare(["abc", "gabc"], ["step", "branin"], dim=2, runs=1, maxfev=9)
    assert legend(plot.convergence(study, ax))[1:3] == ["gabc, step", "abc, branin"]
    assert len({(line.get_color(), line.get_linestyle()) for line in ax.lines}) == 4


def test_a_run_that_stops_early_keeps_its_value_and_a_late_start_is_blank(ax):
    def two_calls(func, bounds):
        func([0])
        func([1])

    problems = {"p": (lambda x: 4 if x[0] else np.nan, [(0, 1)])}
    plot.convergence(compare(two_calls, problems, runs=3, maxfev=4), ax)
    assert_array_equal(ax.lines[0].get_ydata(), [np.nan, 4, 4, 4])


def test_convergence_refuses_what_it_cannot_draw():
    many = compare("abc", dict.fromkeys("abcdefg", "camel"), runs=1, maxfev=1)
    for source, settings, message in [
        (many, {}, "at most 6 problems"),
        (many, {"problem": "z"}, "no problem 'z'"),
        (result_with([1]), {"problem": "a"}, "problems of a Study"),
        (result_with([]), {}, "no finite"),
        (OptimizeResult(fun=1), {}, "has no history"),
        (result_with([1]), {"ax": Figure()}, "one Matplotlib Axes"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            plot.convergence(source, **settings)
    assert not plt.get_fignums()


def brightness_at(ax, points):
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3].mean(axis=2)
    return [pixels[int(y), int(x)] for x, y in ax.transData.transform(points)]


@pytest.mark.parametrize("slope", [lambda y: np.exp(20 * y), lambda y: float(y > 1)])
def test_landscape_is_light_where_low_and_white_where_undefined(slope):
    ax = plot.landscape(lambda x, edge: np.nan if x[0] > edge else slope(x[1]), BOX, args=(1,))
    undefined, low, high = brightness_at(ax, [(1.5, 1), (0, -0.9), (0, 2.9)])
    assert 255 == undefined > low > high
    assert [ax.get_xlim(), ax.get_ylim()] == BOX


def test_colony_shows_the_sources_and_the_best_point(ax):
    settings = {"method": "gabc", "maxfev": 1500, "rng": 0}
    assert plot.colony(rosen, BOX, ax, resolution=9, **settings) is ax
    result = abc_minimize(rosen, BOX, polish=False, **settings)
    sources = ax.collections[-1]
    assert set(map(tuple, result.population)) <= set(map(tuple, sources.get_offsets().data))
    assert sources.get_array().min() == 1
    assert sources.get_array().max() > 30
    assert_array_equal(ax.lines[0].get_xydata(), [result.x])


def test_colony_takes_a_vectorized_function_with_arguments(ax):
    def bowl(x, centre):
        return (x[0, :] - centre) ** 2 + (x[1, :] - centre) ** 2

    plot.colony(bowl, BOX, ax, resolution=9, vectorized=True, args=(1,), rng=0)
    assert_allclose(ax.lines[0].get_xydata(), [[1, 1]], atol=0.05)


def test_animation_has_a_frame_for_each_cycle(ax, tmp_path):
    problem = get_problem("camel")
    animation = plot.animate_colony(problem, ax=ax, resolution=9, maxiter=3, rng=0)
    animation.save(tmp_path / "colony.gif", writer="pillow")
    with Image.open(tmp_path / "colony.gif") as film:
        assert film.n_frames == 3
    result = abc_minimize(problem, problem.bounds, method="abc", maxiter=3, polish=False, rng=0)
    assert_array_equal(ax.lines[0].get_xydata(), result.population)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": None}, "bounds is missing"),
        ({"bounds": [(0, 1)] * 3}, "bounds has 3"),
        ({"bounds": [(0, 1), (1, 1)]}, "1 are free"),
        ({"resolution": 10**6}, "resolution must be between"),
        ({"callback": print}, "callback is not available"),
    ],
)
@pytest.mark.parametrize("draw", [plot.colony, plot.animate_colony])
def test_colony_refuses_bad_input_before_any_evaluation(draw, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        draw(lambda x: pytest.fail("evaluated"), **{"bounds": BOX} | arguments)


def test_search_progress_is_the_running_best_and_marks_failures(ax):
    plot.search_progress(search_with([{}] * 5, [np.nan, 0.5, 0.2, -np.inf, 0.7]), ax)
    best, failures = ax.lines
    assert_array_equal(best.get_xydata().T, [[1, 2, 3, 4, 5], [np.nan, 0.5, 0.5, 0.5, 0.7]])
    assert_array_equal(failures.get_xdata(), [1, 4])


def test_search_parameters_suits_each_kind_of_parameter():
    settings = [
        {"c": 0.01, "depth": 10, AWKWARD[:18]: AWKWARD},
        {"c": 1.0, "depth": None, "n": 50},
        {"c": 100.0, "depth": 2, "n": 1},
        {"depth": [1, 2], "n": 100},
    ]
    odd, c, depth, n = plot.search_parameters(search_with(settings, [0.1, 0.9, 0.3, np.nan]))
    odd.figure.draw_without_rendering()
    assert odd.get_xticklabels()[0].get_text() == AWKWARD_SHOWN
    assert (c.get_xscale(), n.get_xscale()) == ("log", "linear")
    assert_array_equal(c.collections[0].get_offsets(), [[0.01, 0.1], [1, 0.9], [100, 0.3]])
    assert_array_equal(c.lines[-1].get_xydata(), [[1, 0.9]])
    assert [label.get_text() for label in depth.get_xticklabels()] == ["2", "10", "None", "[1, 2]"]
    assert_array_equal(depth.collections[0].get_offsets()[:3, 0].round(), [1, 2, 0])


def test_search_parameters_zooms_on_the_good_candidates_and_shows_the_range():
    search = search_with([{"c": c} for c in (2, 3, 4, 5, 6)], [0.1, 0.97, 0.98, 0.96, 0.95])
    search.param_distributions = {"c": loguniform(0.01, 100)}
    (panel,) = plot.search_parameters(search)
    assert 0.94 < panel.get_ylim()[0] < 0.95 < 0.98 < panel.get_ylim()[1] < 0.99
    assert_array_equal(panel.collections[1].get_offsets()[:, 0], [2])
    assert_allclose([line.get_xdata()[0] for line in panel.lines[:2]], [0.01, 100], rtol=0.01)
    assert panel.get_xscale() == "log"
    key = panel.figure.axes[-1]
    assert (key.get_ylabel(), key.get_ylim()) == ("candidate", (1, 5))


def test_a_pruned_candidate_is_drawn_at_its_estimate_and_not_as_a_failure(ax):
    search = tune(prune=True, scoring=lambda probe, X: probe.a + X[0, 0], n_iter=10)
    assert search.pruned_.any()
    plot.search_parameters(search, ax, params="a")
    a, scores = ax.collections[0].get_offsets().T
    assert_allclose(scores, a + 3)
    assert len(plot.search_progress(search).lines) == 1


def test_estimates_allow_for_a_first_fold_that_magnifies_every_gap(ax):
    def score(probe, X):
        return (probe.a - 1) * {3: 10, 6: 1, 9: 1}[X[0, 0]]

    search = tune(prune=True, scoring=score, cv=TimeSeriesSplit(3), n_iter=20)
    assert search.pruned_.any()
    plot.search_parameters(search, ax, params="a")
    a, scores = ax.collections[0].get_offsets().T
    assert_allclose(scores, 4 * (a - 1))
    assert [text.get_text() for text in ax.get_legend().texts] == ["pruned: an estimate"]


def test_search_importances_are_those_of_the_summary(ax):
    search = tune(scoring=lambda probe, X: probe.a + 2 * probe.b, n_iter=10)
    plot.search_importances(search, ax)
    names = [label.get_text() for label in ax.get_yticklabels()]
    drawn = dict(zip(names, (bar.get_width() for bar in ax.patches), strict=True))
    assert (names, drawn) == (["b", "a"], search.summary().importances)


def test_search_importances_need_no_space(ax):
    settings = [{"x": x, "kind": kind} for x in range(4) for kind in "pq"]
    plot.search_importances(search_with(settings, [each["x"] for each in settings]), ax)
    assert ax.patches[0].get_width() > 0.95


def test_search_plots_read_a_scikit_learn_searcher_with_several_metrics(ax):
    search = GridSearchCV(
        DecisionTreeClassifier(random_state=0),
        {"max_depth": [1, 3], "criterion": ["gini"]},
        scoring=["accuracy", "f1_macro"],
        refit="f1_macro",
        cv=2,
    )
    with pytest.raises(ValueError, match="after its fit"):
        plot.search_progress(search)
    search.fit(*load_iris(return_X_y=True))
    assert plot.search_progress(search).lines[0].get_ydata()[-1] == search.best_score_
    (panel,) = plot.search_parameters(search, ax, params="max_depth", metric="accuracy")
    assert panel is ax
    assert_array_equal(
        ax.collections[0].get_offsets()[:, 1], search.cv_results_["mean_test_accuracy"]
    )
    search.refit = False
    for settings, message in [
        ({}, "choose with metric="),
        ({"metric": "f1"}, "no metric 'f1'"),
        ({"metric": "accuracy", "params": "depth"}, "Did you mean 'max_depth'"),
        ({"metric": "accuracy", "ax": ax}, "2 parameters need as many axes"),
    ]:
        with pytest.raises(ValueError, match=message):
            plot.search_parameters(search, **settings)


def test_import_without_matplotlib_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "abc_optim.plot")
    with pytest.raises(ImportError, match=r"extra \[plot\]"):
        importlib.import_module("abc_optim.plot")


@pytest.mark.parametrize("settings", [{}, {"vectorized": True}])
def test_declared_variables_give_the_axes_their_names_and_scales(ax, settings):
    def func(x):
        return (np.log10(x["rate"]) + 2) ** 2 + (x["gap"] - x["g"]) ** 2

    bounds = {"g": 1.5, "rate": Real(1e-4, 10, log=True), "gap": (0, 2)}
    plot.colony(func, bounds, ax, resolution=9, rng=0, **settings)
    assert (ax.get_xlabel(), ax.get_xscale(), ax.get_ylabel()) == ("rate", "log", "gap")
    assert ax.lines[-1].get_xydata()[0] == pytest.approx([0.01, 1.5], rel=0.01)
    with pytest.raises(ValueError, match="finite bounds"):
        plot.landscape(func, bounds | {"gap": (0, None)}, ax)
