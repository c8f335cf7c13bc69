"""What a release stores and exports, for the tests of the promises to users.

At each release, run `python tests/released.py` once, with the oldest dependencies so that every
supported NumPy reads the pickles. It fills a new folder in tests/data/, which never changes again.
Later releases must resume the calls below, so add to them but do not edit them.

The folder 0.2.0 was written a few commits before that release. The release itself wrote
0.2.0-final, which leaves out the files that came out the same but for the digest of the sources.
"""

import importlib
import inspect
import json
import lzma
import math
import os
import pickle
import shutil
import time
import warnings
from collections.abc import Collection
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.stats import loguniform, randint
from search_probe import PLANE, Probe, X, make_search, rows

import abc_optim
from abc_optim import METHODS, ABCOptimizer, Method, abc_minimize, read_checkpoint
from abc_optim.benchmark import PROBLEMS, Problem, compare, get_problem
from abc_optim.model_selection import lograndint

DATA = Path(__file__).with_name("data")
MODULES = ["", ".benchmark", ".compat", ".model_selection", ".plot"]
BOUNDS = [(-5, 5), (0.01, 10), (-2, 3)]


def bowl(x, *args):
    a, b, c = x
    return (a - 1) * (a - 1) + (b - a) * (b - a) + 2 * (c - 0.5) * (c - 0.5)


def radius(x):
    return x[0] ** 2 + x[1] ** 2


def towards_best(i, colony, rng):
    return colony.positions[i] + rng.uniform(-1, 2) * (colony.best - colony.positions[i])


class Settings:
    def __init__(self):
        self.rate, self.labels = 0.5, {"a", "b"}


def data_of_many_kinds():
    table = pd.DataFrame({"t": [1.0, 2.5], "kind": pd.Categorical(["a", "b"])})
    packed = np.array([(1, 2.0)], dtype=[("n", "i1"), ("x", "f8")])
    plain = {"x": [1, 2.5, None, "text", b"bytes", 1j], "y": (range(3), frozenset([1, 2]))}
    return np.arange(6.0).reshape(2, 3), table, packed, plain, sparse.eye_array(3), Settings(), bowl


CHECKPOINTS = {
    "plain": {},
    "unseeded": {"rng": None, "method": "gabc", "n_sources": 6, "options": {"c": 1}},
    "constrained": {
        "constraints": [LinearConstraint([1, 1, 1], 2, 2), NonlinearConstraint(radius, 0, 9)],
        "integrality": [True, False, False],
        "x0": [1, 1, 0],
    },
    "changed-method": {"method": replace(METHODS["sgabc"], n_sources=12)},
    "changed-auto": {"method": replace(METHODS["auto"], n_sources=7), "updating": "deferred"},
    "own-method": {"method": Method(employed=towards_best, selection="rank", name="mine")},
    "args": {"args": data_of_many_kinds(), "method": "dabc", "polish": False},
    "async": {"updating": "async"},
    "noisy": {"noisy": True},
    "violations": {"violations": True},
    "skipped": {"on_error": "skip"},
    "lost": {"on_error": "skip", "method": "abc"},
    "surrogate": {"surrogate": True, "method": "gabc"},
    "integers": {"integrality": True},
    "integers-constrained": {"integrality": True, "constraints": LinearConstraint([1, 1, 1], ub=9)},
    "async-polish": {"updating": "async", "method": "gabc", "n_sources": 4},
    "async-noisy": {"updating": "async", "noisy": True},
    "slsqp": {"method": "gabc", "n_sources": 4, "constraints": NonlinearConstraint(radius, 3, 9)},
}


def run_checkpointed(name, path, maxfev=40, func=bowl, **more):
    def objective(x, *args):
        value = func(x, *args)
        if name == "skipped" and x[0] < -2:
            raise ValueError("x[0] is too low")
        if "noisy" in name and name != "noisy":
            return value + 0.1 * math.sin(1e4 * value)
        return (value, [x[0] - 0.5, x[2] - 2]) if name == "violations" else value

    settings = {"rng": 0, "maxfev": maxfev, "checkpoint": path, **CHECKPOINTS[name], **more}
    return abc_minimize(objective, BOUNDS, **settings)


def hang_or_crash(x):
    if x[0] < -4.5:
        time.sleep(60)
    if x[0] > 4.5:
        os._exit(1)
    return bowl(x)


# What only the call that writes a file is given. These leave room for polish, or lose points.
FIRST_CALLS = {
    "lost": {"func": hang_or_crash, "timeout": 2},
    "async-polish": {"maxfev": 80, "maxiter": 3},
    "slsqp": {"maxfev": 80, "maxiter": 3},
}


def copy_while_running(path, copy):
    """Leave in `copy` what kill -9 would have left during the tenth evaluation."""
    calls = []

    def copying(x):
        calls.append(x)
        if len(calls) == 10:
            shutil.copy(path, copy)
        return bowl(x)

    run_checkpointed("plain", path, func=copying)
    path.unlink()


CAMPAIGNS = {
    "pending": {},
    "published": {"method": "gabc", "n_sources": 6, "x0": [1, 2, 3]},
    "violations": {},
    "withdrawn": {"method": "dabc", "n_sources": 4},
    "constrained": {
        "constraints": [LinearConstraint([1, 1, 1], ub=4), NonlinearConstraint(radius, 0, 9)]
    },
    "noisy": {"noisy": True},
    "integers": {"integrality": True},
    "surrogate": {"surrogate": True, "rng": None},
}


def open_campaign(name, path):
    return ABCOptimizer(BOUNDS, **{"rng": 0, "checkpoint": path, **CAMPAIGNS[name]})


def run_campaign(name, path):
    """Tell 25 results, out of order, with one failure and one point that nobody asked for."""
    with open_campaign(name, path) as optimizer:
        for turn in range(6):
            points = optimizer.ask(5)[:0:-1]  # the first stays pending
            values = bowl(points.T) + (0.1 * np.sin(turn + np.arange(4)) if name == "noisy" else 0)
            values[0] = math.nan if turn == 2 else values[0]
            optimizer.tell(points, values, points[:, ::2] - 1 if name == "violations" else None)
            if name == "withdrawn" and turn in (1, 4):  # later asks then differ, so it restarts
                optimizer.withdraw(read_checkpoint(path).x[: 4 if turn == 4 else 1])
        optimizer.tell([0, 2, 1], bowl([0, 2, 1]), [[0, 0]] if name == "violations" else None)
        return optimizer


def has_ten_rows(search):
    return len(search.cv_results_["params"]) >= 10


def own_score(estimator, X, y=None):
    return estimator.score(X)


def picky_score(estimator, X, y=None):
    if estimator.a > 0.5:
        raise ValueError("a is too high")
    return estimator.b


SEARCHES = {
    "plane": {"space": PLANE},
    "branches": {
        "space": [
            {"a": loguniform(0.01, 1), "other": [None, "x", Probe(a=1)]},
            {"a": [0, 0.2, 0.4], "b": randint(0, 3)},
        ],
        "initial_params": {"a": 0.25},
        "method": replace(METHODS["abc-nss"], n_sources=6),
        "error_score": -9,
    },
    "grid": {"space": {"a": [0.1, 0.2, 0.3], "b": [0.5, 0.7]}},
    "pruned": {"space": {**PLANE, "other": lograndint(1, 100)}, "prune": True, "cv": 3},
    "auto": {"batch_size": "auto", "random_state": 1},
    "clock": {"n_iter": None, "max_time": 600, "callback": has_ten_rows, "random_state": 2},
    "window": {"n_iter": 40, "prune": True, "cv": 3, "random_state": 3},
    "metrics": {
        "space": {"a": [-1, 0.1, 0.3, 0.9], "b": PLANE["b"]},
        "scoring": {"own": own_score, "picky": picky_score},
        "refit": "own",
        "return_train_score": True,
        "error_score": -9,
    },
}


def search_in(folder, name, n_iter=10):
    search = make_search(**{"n_iter": n_iter, **SEARCHES[name]}, checkpoint=f"{folder}/")
    with warnings.catch_warnings(action="ignore") if name == "metrics" else nullcontext():
        return search.fit(X)


# The settings, and how many points are told before the optimizer is stored.
OPTIMIZERS = {
    **{name: ({"method": name}, 150) for name in METHODS},
    "unused": ({"x0": [1, 2, 3], "init": "sobol", "n_sources": 8}, 0),
    "starting": ({"method": "dabc", "options": {"limit": 7, "compare": "fitness"}}, 9),
    "auto-late": ({}, 2500),
    "auto-cma": ({"options": {"foragers": ["onlookers"]}}, 200),
    "mixed": ({"integrality": [True, False, False], "popsize": 3}, 400),
    "integers": ({"integrality": True}, 60),
    "surrogate": ({"surrogate": True}, 30),
    "surrogate-gabc": ({"surrogate": True, "method": "gabc"}, 30),
    "own-method": ({"method": Method(employed="directed", onlooker=towards_best)}, 100),
    "violations": ({"method": "gabc"}, 100),
    "constrained": ({"constraints": LinearConstraint([1, 1, 1], ub=4)}, 100),
    "noisy": ({"noisy": True}, 100),
}


def optimizer_with_points_pending(name):
    settings, n_told = OPTIMIZERS[name]
    optimizer = ABCOptimizer(BOUNDS, rng=0, **settings)
    while (n_left := n_told - optimizer.result.nfev) > 0:
        points = optimizer.ask()[:n_left]
        violations = points[:, 0] if name == "violations" else None
        noise = 0.1 * np.sin(n_left + np.arange(len(points))) if name == "noisy" else 0
        optimizer.tell(points, bowl(points.T) + noise, violations)
    optimizer.ask(5)
    return optimizer


def other_objects(folder):
    turned = get_problem("rastrigin", 3, shift=True, rotate=True)
    study = compare(["abc", "gabc"], [turned], runs=3, maxfev=100, rng=0)
    study.summary()  # which it then keeps
    pruned = make_search(**SEARCHES["pruned"]).fit(X)
    return {
        "pruned-search": pruned,
        "summary": pruned.summary(),
        "clock-search": make_search(**SEARCHES["clock"]).fit(X),
        "noisy-result": abc_minimize(bowl, BOUNDS, maxfev=50, noisy=True, rng=0),
        "search": make_search(n_iter=10, refit=True, method=METHODS["gabc"]).fit(X),
        "methods": [METHODS["auto"], METHODS["sgabc"], CHECKPOINTS["own-method"]["method"]],
        "study": study,
        "problems": [turned, get_problem("quartic", 3), Problem("bowl", bowl, BOUNDS, minimum=0)],
        "checkpoint": read_checkpoint(folder / "plain.abc"),
        "result": abc_minimize(bowl, BOUNDS, maxfev=50, rng=0),
    }


def observe(stored):
    """Return, as JSON, what a user can see of a stored object."""
    if isinstance(stored, ABCOptimizer):
        return {"result": observe(stored.result), "pending": observe(stored.pending)}
    if isinstance(stored, abc_optim.ABCSearchCV):
        if stored.multimetric_:
            names = [name for name in stored.cv_results_ if name.startswith("split")]
            table = zip(*(stored.cv_results_[name] for name in ["params", *names]), strict=True)
            return observe([list(table), stored.best_params_, stored.best_score_])
        fitted = rows(stored), stored.best_params_, stored.best_score_
        return observe([*fitted, stored.score(X) if stored.refit else None])
    if isinstance(stored, Method):
        return observe([stored.name, stored.n_sources, stored.selection, stored.options])
    if isinstance(stored, Problem):
        return observe([repr(stored), stored.bounds, stored.minimum, stored([1, 2, 3])])
    if isinstance(stored, abc_optim.benchmark.Study):
        return observe([stored.summary(), [vars(run) for run in stored.runs]])
    if isinstance(stored, dict):
        return {name: observe(value) for name, value in stored.items()}
    if isinstance(stored, list | tuple):
        return list(map(observe, stored))
    if isinstance(stored, np.ndarray | np.generic):
        return observe(stored.tolist())
    if isinstance(stored, float) and not math.isfinite(stored):
        return str(stored)
    return observe(vars(stored)) if hasattr(stored, "__dict__") else stored


def seeded_runs(method):
    """A published method's own search must give the same run in every release."""
    settings = {"n_sources": 10, "options": {"limit": 9}, "maxfev": 900, "polish": False}
    return [
        abc_minimize(
            bowl, BOUNDS, method=method, updating=way, rng=0, **settings
        ).population_energies.tolist()
        for way in ("immediate", "deferred")
    ]


def public_signatures():
    """Return each public name with its parameters, or with None if it cannot be called."""
    names = {}
    for module in (importlib.import_module(f"abc_optim{suffix}") for suffix in MODULES):
        for name in module.__all__:
            names[f"{module.__name__}.{name}"] = public = getattr(module, name)
            members = vars(public) if isinstance(public, type) else {}
            for member in [member for member in members if not member.startswith("_")]:
                names[f"{module.__name__}.{name}.{member}"] = getattr(public, member)
    return {name: _parameters(each) if callable(each) else None for name, each in names.items()}


def public_names(folder):
    """Return the names that no signature shows: options, and the fields of what is returned."""

    def result_of(func=bowl, **settings):
        return abc_minimize(func, BOUNDS, maxfev=60, rng=0, **settings)

    study = compare(["abc", "gabc"], ["sphere"], dim=2, runs=2, maxfev=30, rng=0)
    search = make_search(n_iter=12, prune=True, refit=True).fit(X)
    optimizer, progress = optimizer_with_points_pending("starting"), []
    result_of(
        n_sources=4, callback=lambda intermediate_result: progress.append(intermediate_result)
    )
    returned = {
        "METHODS": METHODS,
        "PROBLEMS": PROBLEMS,
        **{f"options of {name}": method.options for name, method in METHODS.items()},
        "result": result_of(),
        "result of a published method": result_of(method="abc"),
        "result with constraints": result_of(constraints=NonlinearConstraint(radius, 0, 9)),
        "result with violations": result_of(lambda x: (bowl(x), x[:1]), violations=True),
        "result with noise": result_of(noisy=True),
        "result with a surrogate": result_of(surrogate=True, target=5),
        "result in a callback": progress[0],
        "result of ABCOptimizer": optimizer.result,
        "ABCOptimizer": optimizer,
        "Checkpoint": read_checkpoint(folder / "plain.abc"),
        "Method": METHODS["abc"],
        "Problem": get_problem("sphere", 2),
        "Study": study,
        "Run": study.runs[0],
        "ABCSearchCV": [*vars(search)],
        "cv_results_": search.cv_results_,
        "Summary": search.summary(),
    }
    return {
        title: sorted(
            n for n in (each if isinstance(each, Collection) else dir(each)) if n[0] != "_"
        )
        for title, each in returned.items()
    }


def _parameters(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def _write_json(path, entries):
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def store(folder):
    folder.mkdir()
    _write_json(folder / "signatures.json", public_signatures())
    _write_json(folder / "runs.json", {name: seeded_runs(name) for name in list(METHODS)[1:]})

    seen = {}
    for name in CHECKPOINTS:
        run_checkpointed(name, folder / f"{name}.abc", **FIRST_CALLS.get(name, {}))
        seen[f"{name}.abc"] = observe(read_checkpoint(folder / f"{name}.abc"))
    _write_json(folder / "names.json", public_names(folder))
    for kind in "killed", "campaigns":
        (folder / kind).mkdir()
    copy_while_running(folder / "running.abc", folder / "killed" / "plain.abc")
    for name in CAMPAIGNS:
        optimizer = run_campaign(name, path := folder / "campaigns" / f"{name}.abc")
        seen[f"campaigns/{name}"] = observe([optimizer, read_checkpoint(path)])
    for name in SEARCHES:
        seen[f"searches/{name}"] = observe(search_in(folder / "searches", name))
    optimizers = {f"optimizer-{name}": optimizer_with_points_pending(name) for name in OPTIMIZERS}
    for name, stored in (other_objects(folder) | optimizers).items():
        (folder / f"{name}.pickle.xz").write_bytes(lzma.compress(pickle.dumps(stored)))
        seen[f"{name}.pickle.xz"] = observe(stored)
    (folder / "contents.json.xz").write_bytes(lzma.compress(json.dumps(seen).encode()))


if __name__ == "__main__":
    # Through its own name, so that pickles and digests do not refer to __main__.
    importlib.import_module("released").store(DATA / abc_optim.__version__)
