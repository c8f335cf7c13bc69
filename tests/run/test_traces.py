"""Seeded runs whose evaluated points are pinned, so that the engine cannot change them unseen.

They avoid BLAS, whose rounding depends on the processor. To change a run on purpose, enter its new
digest here, and say why in the commit.
"""

import hashlib
import json
from functools import partial
from unittest.mock import patch

import pytest
from simulated_cluster import Cluster, take_finished

from abc_optim import ABCOptimizer, abc_minimize

BOUNDS = [(-4, 5)] * 3


class Valley:
    """A curved valley that keeps the points at which it is called."""

    def __init__(self):
        self.points = []

    def __call__(self, x):
        a, b, c = point = x.tolist()
        self.points.append(point)
        return (a - 1.2) * (a - 1.2) + 5 * (b - a * a) * (b - a * a) + (c + 0.4) * (c + 0.4)


def minimize(**settings):
    func = Valley()
    if settings.get("updating") == "async":
        settings["workers"] = Cluster(8)
    with patch("abc_optim._workers.executor.take_finished", take_finished):
        result = abc_minimize(func, BOUNDS, rng=0, **settings)
    return func.points, [result.x.tolist(), result.fun, result.nfev, result.nit, result.success]


def ask_and_tell(size, **settings):
    """Tell the results late and out of order."""
    func, optimizer = Valley(), ABCOptimizer(BOUNDS, rng=0, **settings)
    waiting = []
    for _ in range(60):
        waiting = [*waiting, *optimizer.ask(size)][::-1]
        for x in waiting[3:]:
            optimizer.tell(x, func(x))
        del waiting[3:]
    return func.points, [optimizer.result.x.tolist(), optimizer.result.fun, optimizer.result.nit]


RUNS = {
    "immediate side polish": partial(minimize, method="gabc"),
    "deferred integers abc": partial(
        minimize, method="abc", integrality=True, updating="deferred", maxfev=400
    ),
    "async dabc": partial(minimize, method="dabc", updating="async", maxfev=400),
    "ask dabc": partial(ask_and_tell, 7, method="dabc"),
    "ask batches": partial(ask_and_tell, None, method="gabc", integrality=True),
}
DIGESTS = {
    "immediate side polish": "c5940f056f2a03b5",
    "deferred integers abc": "f0b169978f9ce8e6",
    "async dabc": "e66110b6403284f4",
    "ask dabc": "675eb1d1fbb67961",
    "ask batches": "7a66229c4c5ee0da",
}


@pytest.mark.parametrize("name", RUNS)
def test_the_run_is_as_recorded(name):
    digest = hashlib.sha256(json.dumps(RUNS[name]()).encode()).hexdigest()
    assert digest[:16] == DIGESTS[name]
