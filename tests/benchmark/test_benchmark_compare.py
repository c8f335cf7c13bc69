"""compare: fair budgets, repeatable seeds, and what it accepts."""

import pickle
import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from copy import deepcopy
from functools import partial
from itertools import count

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import optimize

from abc_optim import METHODS, Method, abc_minimize
from abc_optim.benchmark import Problem, _compare, compare, get_problem

BOX = [(-2, 3)] * 2


def sphere(x):
    return float(x @ x)


BOWL = {"bowl": (sphere, BOX)}


def random_search(func, bounds):
    while True:
        func([random.uniform(low, high) for low, high in bounds])


def shrugs_off_errors(func, bounds):
    while True:
        with suppress(Exception):
            func(np.random.uniform(*np.transpose(bounds)))


def wraps_errors(func, bounds):
    try:
        random_search(func, bounds)
    except BaseException as error:
        raise SystemError from error


def copies_its_objective(func, bounds):
    random_search(deepcopy(func), bounds)


def uses_threads(func, bounds, rng):
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(func, np.random.default_rng(rng).uniform(-2, 3, (500, 2))))


def finals(study):
    return [(run.method, run.problem, run.fun, run.nfev) for run in study.runs]


@pytest.mark.parametrize(
    "method",
    [
        *METHODS,
        Method(employed="directed", selection="rank"),
        partial(abc_minimize, method="gabc", options={"c": 1}),
        optimize.differential_evolution,
        optimize.dual_annealing,
        partial(optimize.direct, maxfun=10**6),
        optimize.basinhopping,
        partial(optimize.minimize, method="Nelder-Mead", tol=0),
        random_search,
        shrugs_off_errors,
        wraps_errors,
        copies_its_objective,
        uses_threads,
    ],
)
def test_every_kind_of_method_gets_exactly_the_budget(method):
    seen = []

    def func(x):
        seen.append((sphere(x), x.copy()))
        return sphere(x)

    (run,) = compare([method], {"bowl": (func, BOX)}, runs=1, maxfev=77, rng=0).runs
    assert run.nfev == len(seen) == 77
    assert run.fun == min(value for value, x in seen if ((x >= -2) & (x <= 3)).all())
    assert run.fun == sphere(run.x) == run.history[-1, 1]


def test_compiled_and_python_problems_give_the_same_runs():
    problem = get_problem("ackley", 3, shift=True)
    forms = problem, (lambda x: problem(x), problem.bounds), (problem.compiled, problem.bounds)
    first, *others = (
        finals(compare(["dabc", random_search], {"p": form}, runs=2, maxfev=300, rng=0))
        for form in forms
    )
    assert others == [first, first]


def test_an_optimizer_is_not_taken_at_its_word():
    def boaster(func, bounds):
        func([1, 1])
        func([0, 3.5])
        return optimize.OptimizeResult(x=[0, 0], fun=-1, nfev=1)

    (run,) = compare(boaster, {"slope": (lambda x: -x[1], BOX)}, runs=1).runs
    assert (run.fun, run.nfev) == (-1, 2)  # the lower value is outside the bounds
    assert_array_equal(run.x, [1, 1])


def test_an_optimizer_gets_what_its_signature_asks_for():
    calls = []

    def wants_everything(func, bounds, x0, maxfun=None, seed=None):
        calls.append((bounds, tuple(x0), maxfun, seed))

    study = compare(partial(wants_everything, seed=1), BOWL, runs=3, rng=0)
    bounds, starts, budgets, seeds = zip(*calls, strict=True)
    assert bounds == (BOX,) * 3
    assert len(set(starts)) == 3
    assert budgets == (20_000,) * 3
    assert list(seeds) == [run.seed for run in study.runs]
    assert len(set(seeds)) == 3


def test_a_run_can_be_repeated_from_its_seed():
    run = compare("qabc", BOWL, runs=2, maxfev=200, rng=0).runs[1]
    again = abc_minimize(sphere, BOX, method="qabc", maxfev=200, polish=False, rng=run.seed)
    assert_array_equal(again.history, run.history)


@pytest.mark.thorough
def test_results_depend_on_rng_and_not_on_n_jobs():
    quartic = get_problem("quartic", 2)
    problems = {
        "built-in noise": "quartic",
        "wrapped noise": (quartic, quartic.bounds),
        "global noise": (lambda x: x @ x + np.random.random(), BOX),
    }
    methods = ["abc", optimize.differential_evolution, lambda f, b: optimize.dual_annealing(f, b)]
    study = partial(compare, methods, problems, dim=2, runs=2, maxfev=60)
    serial = finals(study(rng=0))
    assert finals(study(rng=0, n_jobs=2)) == serial
    assert len({fun for *_, fun, _ in serial + finals(study(rng=1))}) == 2 * len(serial)


def test_adding_entries_leaves_the_other_runs_alone():
    small = compare("abc", "step", dim=3, runs=2, maxfev=99, rng=0)
    large = compare(["gabc", "abc"], ["ackley", "step"], dim=3, runs=3, maxfev=99, rng=0)
    assert finals(large)[-3:-1] == finals(small)


def test_global_generators_are_restored():
    def draws(between):
        np.random.seed(0)
        random.seed(0)
        between()
        return np.random.random(), random.random()

    study = partial(compare, random_search, BOWL, runs=1, maxfev=5, rng=0)
    assert draws(study) == draws(lambda: None)


def test_labels_are_kept_and_repeats_told_apart():
    methods = ["dABC", Method(), Method(), partial(optimize.direct, eps=0.1), lambda f, b: None]
    problems = ["camel", "sphere", get_problem("sphere", 2), Problem("mine", sphere, BOX)]
    study = compare(methods, problems, dim=3, runs=1, maxfev=5)
    assert study.methods == ("dABC", "custom", "custom (2)", "direct", "lambda")
    assert study.problems == ("camel", "sphere 3-D", "sphere 2-D", "mine")


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_a_study_cut_short_keeps_its_finished_runs(error):
    calls = count()

    def fragile(x):
        if next(calls) == 35:
            raise error
        return sphere(x)

    with pytest.raises(error) as caught:
        compare(["abc", "gabc"], {"fragile": (fragile, BOX), **BOWL}, runs=5, maxfev=10)
    study = caught.value.result
    assert [(run.method, run.run) for run in study.runs[:3]] == [
        ("abc", 0),
        ("abc", 1),
        ("gabc", 0),
    ]
    assert len(study.runs) == 5
    assert "fragile" in str(study)
    if error is ZeroDivisionError:
        assert caught.value.__notes__[-1] == "In run 1 of method 'gabc' on problem 'fragile'."


@pytest.mark.parametrize(
    ("disp", "quiet_seconds", "shown"),
    [(True, 1e9, True), (False, 0, False), (None, 0, True), (None, 1e9, False)],
)
def test_progress_bar(disp, quiet_seconds, shown, capsys, monkeypatch):
    monkeypatch.setattr(_compare, "_QUIET_SECONDS", quiet_seconds)
    compare(["abc", "gabc"], BOWL, runs=3, maxfev=10, disp=disp)
    assert ("6/6" in capsys.readouterr().err) == shown


def test_a_study_of_lambdas_pickles():
    study = compare(lambda f, b: f([1, 2]), {"p": (lambda x: x[1], BOX)}, runs=1)
    assert finals(pickle.loads(pickle.dumps(study))) == [("lambda", "p", 2, 1)]


@pytest.mark.parametrize(
    ("method", "message"),
    [(lambda f, b: pickle.dumps(f), "another process"), (lambda f, b: f(np.eye(2)), "one point")],
)
def test_evaluations_that_cannot_be_counted_are_refused(method, message):
    with pytest.raises((TypeError, ValueError), match=message):
        compare(method, BOWL, runs=1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": []}, "methods is empty"),
        ({"methods": ["abc", "dacb"]}, "Did you mean 'dabc'"),
        ({"methods": [3]}, "A method must be a name"),
        ({"methods": lambda f, b, size: 0}, "missing a required argument: 'size'"),
        ({"methods": partial(optimize.differential_evolution, workers=2)}, "compare's n_jobs"),
        ({"methods": partial(optimize.differential_evolution, vectorized=True)}, "vectorized"),
        ({"problems": {}}, "problems is empty"),
        ({"problems": ["spere"]}, "Did you mean 'sphere'"),
        ({"problems": [(sphere, BOX)]}, r"a dict such as \{'name': \(func, bounds\)\}"),
        ({"problems": {"p": (sphere, [(1, 0)])}}, r"Problem 'p': bounds\[0\]"),
        ({"problems": {"p": (get_problem("step", 3), BOX)}}, "takes 3 variables"),
        ({"runs": 0}, "runs must be at least 1"),
        ({"maxfev": 1.5}, "maxfev must be a whole number"),
        ({"tolerance": -1}, "tolerance must be at least 0"),
        ({"n_jobs": 0}, "n_jobs must not be 0"),
        ({"rng": "one"}, "rng must be"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(arguments, message):
    defaults = {"methods": "abc", "problems": {"p": (lambda x: pytest.fail("evaluated"), BOX)}}
    with pytest.raises((TypeError, ValueError), match=message):
        compare(**defaults | arguments)
