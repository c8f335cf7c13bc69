"""What a release stores and exports, for the tests of the promises to users.

At each release, run `python tests/released.py` once, with the oldest dependencies so that every
supported NumPy reads the pickles. It fills a new folder in tests/data/, which never changes again.
Later releases must resume the calls below, so add to them but do not edit them.
"""

import importlib
import inspect
import json
import lzma
import math
import pickle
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
from abc_optim.benchmark import Problem, compare, get_problem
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
}


def run_checkpointed(name, path, maxfev=40, func=bowl):
    settings = {"rng": 0, "maxfev": maxfev, "checkpoint": path, **CHECKPOINTS[name]}
    return abc_minimize(func, BOUNDS, **settings)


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
}


def search_in(folder, name, n_iter=10):
    return make_search(**SEARCHES[name], n_iter=n_iter, checkpoint=f"{folder}/").fit(X)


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
        run_checkpointed(name, folder / f"{name}.abc")
        seen[f"{name}.abc"] = observe(read_checkpoint(folder / f"{name}.abc"))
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
