"""`timeout`, `workers` and `on_error` change where and how safely user code runs, and nothing else.

Each seed draws one problem, with one combination of the other options.
"""

import os
import random
import zlib

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeResult
from search_probe import rows, tune

from abc_optim import METHODS, abc_minimize, read_checkpoint

SEEDS = [*range(6), *(pytest.param(seed, marks=pytest.mark.thorough) for seed in range(6, 60))]


def own_polish(func, x0, bounds, constraints):
    """Tries a few steps, and calls the constraints as SciPy's local methods do."""
    for step in 0.1 * np.eye(len(x0)):
        func(x0 + step)
        for each in constraints if isinstance(constraints, list | tuple) else [constraints]:
            getattr(each, "fun", np.sum)(x0 - step)
    return OptimizeResult(x=x0)


def draw_problem(seed, guard=lambda x: None):
    """Return abc_minimize's arguments. Each of the user's functions first calls `guard(x)`."""
    choose = random.Random(seed).choice
    violations, noisy = choose([False, False, True]), choose([False, False, True])

    def func(x):
        guard(x)
        # A point's noise is its own, so that it does not depend on who evaluates it, or when.
        noise = noisy * zlib.crc32(x.tobytes()) / 2**36
        value = (x[0] - 1) ** 2 + 3 * (x[1] - x[0]) ** 2 + abs(x[2] + 1) + noise
        return (value, [x[0] - 0.5]) if violations else value

    def product(x):
        guard(x)
        return x[1] * x[2]

    linear = LinearConstraint([1, 1, 1], -3, 1)
    inequality, equality = NonlinearConstraint(product, -1, 4), NonlinearConstraint(product, 1, 1)
    return {
        "func": func,
        "bounds": [(-3, 3)] * 3,
        "method": choose(["auto", choose(sorted(METHODS))]),
        "constraints": choose([(), (), linear, inequality, equality, [linear, inequality]]),
        "violations": violations,
        "integrality": choose([None, None, [True, False, False], True]),
        "noisy": noisy,
        "polish": choose([True, True, False] + [own_polish] * (not noisy)),
        "maxfev": choose([30, 90, 200]),
        "rng": seed,
    }


def assert_same(result, reference):
    np.testing.assert_equal(dict(result), dict(reference))


def ways(threads):
    """Return options that must give the same run, by its `updating`."""
    return {
        "immediate": [{"on_error": "skip"}, {"timeout": 60}],
        "deferred": [
            {"workers": map, "on_error": "skip"},
            {"workers": threads, "timeout": 60},
            {"workers": 2},
        ],
    }


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("updating", ["immediate", "deferred"])
def test_the_run_and_its_checkpoint_are_the_same(updating, seed, threads, tmp_path):
    problem = draw_problem(seed) | {"updating": updating}
    reference = abc_minimize(**problem)
    for number, way in enumerate(ways(threads)[updating]):
        path = tmp_path / f"{number}.abc" if (seed + number) % 2 else None
        assert_same(abc_minimize(**problem, **way, checkpoint=path), reference)
        if path:  # it also resumes without those options, and evaluates nothing anew
            n_records = len(read_checkpoint(path).x)
            assert_same(abc_minimize(**problem, checkpoint=path), reference)
            assert len(read_checkpoint(path).x) == n_records


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("updating", ["deferred", "immediate"])
def test_skipped_errors_give_the_same_run_everywhere(updating, seed, threads):
    def fail_at_the_edge(x):
        if x[1] > 0.5:
            raise OSError("mine")

    def run(**way):
        with pytest.warns(RuntimeWarning, match="mine") as caught:
            result = abc_minimize(**problem | way)
        return {**result, "warnings": [str(each.message) for each in caught]}

    problem = draw_problem(seed, fail_at_the_edge) | {"updating": updating, "on_error": "skip"}
    reference = run()
    for way in ways(threads)[updating]:
        if way != {"on_error": "skip"}:
            assert_same(run(**way), reference)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_timeout_covers_every_call_of_the_users_code(seed):
    caller = os.getpid()

    def refuse_the_caller(x):
        assert os.getpid() != caller

    updating = ["immediate", "deferred", "async"][seed % 3]
    result = abc_minimize(**draw_problem(seed, refuse_the_caller), updating=updating, timeout=60)
    assert_same(result, abc_minimize(**draw_problem(seed), updating=updating))


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(12))
def test_a_search_has_the_same_rows(seed, path):
    choose = random.Random(seed).choice
    options = {
        "method": choose(["auto", choose(sorted(METHODS))]),
        "prune": choose([False, True]),
        "batch_size": choose([None, 1, 5]),
        "cv": 3,
        "random_state": seed,
    }
    reference = rows(tune(**options))
    way = {"n_jobs": 2, "timeout": choose([None, 60]), "checkpoint": choose([None, path])}
    np.testing.assert_equal(rows(tune(**options, **way)), reference)
