"""The table of auto's strategies."""

import numpy as np
import pytest
from scipy.optimize import rosen

from abc_optim import METHODS, abc_minimize
from abc_optim._auto import table
from abc_optim._auto.scheduler import Incumbent, Restart
from abc_optim._auto.strategy import RestartStrategy
from abc_optim._core.batched import Batch, BatchedSearch

NEEDLE = np.array([0.123, -1.456, 1.789])


class Guess(BatchedSearch):
    def __init__(self):
        self.submit(Batch(NEEDLE[None].copy()))

    def receive(self, values, violations):
        pass


class Guessing(RestartStrategy):
    def start(self):
        return Restart(Guess(), Incumbent(len(NEEDLE)))

    def share(self):
        return 0.1


@pytest.mark.parametrize(
    ("applies", "foragers", "is_used"),
    [(True, ["cma", "local"], True), (False, ["cma", "local"], False), (True, ["cma"], False)],
)
def test_one_row_adds_a_solver_where_it_applies(applies, foragers, is_used, monkeypatch):
    row = table.Row(Guessing, "local", lambda context: applies)
    monkeypatch.setattr(table, "TABLE", (*table.TABLE, row))
    result = abc_minimize(
        lambda x: -1 if (x == NEEDLE).all() else rosen(x),
        [(-2, 2)] * 3,
        options={"foragers": foragers},
        maxfev=1000,
        rng=0,
    )
    assert (result.fun == -1) == is_used


def test_the_colony_stands_in_for_descents_on_integers():
    settings = {"integrality": True, "maxfev": 100, "rng": 0}
    runs = [
        abc_minimize(rosen, [(-9, 9)] * 4, options={"foragers": family}, **settings)
        for family in ("local", "colony")
    ]
    np.testing.assert_array_equal(runs[0].history, runs[1].history)


def test_the_default_foragers_are_shown_as_in_earlier_releases():
    assert METHODS["auto"].options["foragers"] == ("employed", "onlookers", "scouts")
