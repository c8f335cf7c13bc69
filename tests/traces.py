"""Seeded runs whose evaluated points are pinned, so that a refactoring cannot change them unseen.

To change a run on purpose, record it again with `python tests/traces.py`, and say why in the
commit.
"""

import hashlib
import json
import sys
import warnings
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.stats import randint
from search_probe import PLANE, Probe, tune
from simulated_cluster import Cluster, take_finished

from abc_optim import ABCOptimizer, abc_minimize
from abc_optim.compat import differential_evolution

RECORD = Path(__file__).with_name("data") / "traces.json"
BOUNDS = [(-4, 5)] * 3


class Valley:
    """A curved valley that keeps the points at which it is called."""

    def __init__(self, noise=0.0, violations=False):
        self.points, self.noise, self.violations = [], noise, violations
        self.rng = np.random.default_rng(0)

    def __call__(self, x):
        a, b, c = point = x.tolist()
        self.points.append(point)
        value = (a - 1.2) * (a - 1.2) + 5 * (b - a * a) * (b - a * a) + (c + 0.4) * (c + 0.4)
        value += self.noise * self.rng.normal()
        return (value, [a + b - 1, a * a + c * c - 4]) if self.violations else value


def minimize(noise=0.0, front_end=abc_minimize, **settings):
    func = Valley(noise, settings.get("violations", False))
    if settings.get("updating") == "async":
        settings["workers"] = Cluster(8)
    with patch("abc_optim._workers.executor.take_finished", take_finished):
        result = front_end(func, BOUNDS, rng=0, **settings)
    return func.points, [result.x.tolist(), result.fun, result.nfev, result.nit, result.success]


def ask_and_tell(noise=0.0, violations=False, n_rounds=60, size=7, **settings):
    """Tell the results late and out of order."""
    func, optimizer = Valley(noise, violations), ABCOptimizer(BOUNDS, rng=0, **settings)
    waiting = []
    for _ in range(n_rounds):
        waiting = [*waiting, *optimizer.ask(size)][::-1]
        for x in waiting[3:]:
            optimizer.tell(x, *(func(x) if violations else [func(x)]))
        del waiting[3:]
    return func.points, [optimizer.result.x.tolist(), optimizer.result.fun, optimizer.result.nit]


def search(space=PLANE, **settings):
    best = tune(space, **settings).best_params_
    return Probe.fits.copy(), best


LINE, PLANE_OF_SUM = LinearConstraint([1, 1, 1], ub=1), LinearConstraint([1, 1, 1], 2, 2)
SPHERE = NonlinearConstraint(lambda x: x @ x, 2, 2)
PROBLEMS = {
    "auto": {},
    "dabc": {"method": "dabc"},
    "integers": {"integrality": True},
    "integers abc": {"integrality": True, "method": "abc"},
    "mixed": {"integrality": [1, 0, 0], "constraints": LINE},
    "lattice": {"integrality": True, "constraints": PLANE_OF_SUM},
    "inequality": {"constraints": LINE},
    "equality": {"constraints": SPHERE, "method": "gabc"},
    "violations": {"violations": True},
    "both constraints": {"violations": True, "constraints": LINE},
    "noisy": {"noisy": True, "noise": 0.1},
    "noisy abc": {"noisy": True, "noise": 0.1, "method": "abc"},
    "noisy exact": {"noisy": True},
    "noisy integers": {"noisy": True, "noise": 0.1, "integrality": True},
    "noisy exact integers": {"noisy": True, "integrality": True},
    "noisy inequality": {"noisy": True, "noise": 0.1, "constraints": LINE},
    "noisy violations": {"noisy": True, "noise": 0.1, "violations": True},
}
RUNS = {
    **{
        f"{updating} {name}": partial(minimize, updating=updating, **{"maxfev": 400} | settings)
        for updating in ("immediate", "deferred", "async")
        for name, settings in {
            **PROBLEMS,
            "converged": {"maxfev": None},
            "side polish": {"maxfev": None, "method": "gabc"},
            "maxiter": {"maxfev": None, "method": "abc", "maxiter": 9},
            "target": {"target": 0.01},
            "noisy target": {"target": 0.1, "noisy": True, "noise": 0.1},
            "noisy converged": {"maxfev": None, "noisy": True, "noise": 1},
            "surrogate": {"maxfev": 30, "surrogate": True},
        }.items()
    },
    **{
        f"{updating} compat": partial(
            minimize, front_end=differential_evolution, updating=updating, maxiter=8
        )
        for updating in ("immediate", "async")
    },
    **{f"ask {name}": partial(ask_and_tell, **settings) for name, settings in PROBLEMS.items()},
    "ask batches": partial(ask_and_tell, size=None, integrality=True, method="gabc"),
    "ask surrogate": partial(ask_and_tell, n_rounds=5, surrogate=True),
    "tune": partial(search, n_iter=25),
    "tune pruned": partial(search, n_iter=25, prune=True, cv=3),
    "tune grid": partial(
        search, {"a": [0.1, 0.2, 0.3, 0.4, 0.5], "b": [0, 0.5, 0.7, 1]}, n_iter=20
    ),
    "tune repeats": partial(search, [{"a": randint(0, 7), "b": randint(0, 5)}] * 2, n_iter=30),
}


def trace(name):
    """Return the number of evaluations of a run, and a digest of its points and its result."""
    points, result = RUNS[name]()
    return [len(points), hashlib.sha256(json.dumps([points, result]).encode()).hexdigest()[:16]]


if __name__ == "__main__":
    warnings.simplefilter("error")
    old = json.loads(RECORD.read_text()) if RECORD.exists() else {}
    new = {name: trace(name) for name in RUNS}
    for name in (name for name in new if new[name] != old.get(name)):
        print(f"{name}: {old.get(name)} -> {new[name]}")
    if "--check" not in sys.argv:
        lines = [f"{json.dumps(name)}: {json.dumps(each)}" for name, each in new.items()]
        RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
