"""The stopping rule and the result of a run with several objectives."""

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.tracker import Tracker
from .._core.types import Array
from .._front.archive import Archive
from .._front.geometry import hypervolumes, thin_evenly
from .convergence import StallRule
from .engine import Engine

DEFAULT_FRONT_TOL = 1e-4
_N_MEASURED = 100  # points of the front
_OF_ONE_OBJECTIVE = "population", "population_energies", "xl", "funl", "history", "constr"


class FrontRule(StallRule):
    """Converged when the second half of the run has added at most `tol` of the hypervolume.

    It is that of the thinned front, since more points between the same ones would always add some.
    Until a point is feasible, the rule for one objective applies.
    """

    def __init__(self, tol: float, archive: Archive) -> None:
        super().__init__(tol, 0)
        self._archive, self._fronts = archive, dict[int, Array]()

    def is_met(self, tracker: Tracker) -> bool:
        if not self._archive:
            return super().is_met(tracker)
        if (now := tracker.n_observed) < self.next_check:
            return False
        patience = max(tracker.search.patience(), now // 2)
        self.next_check = now + patience // 4
        values = self._archive.front()[1]
        self._fronts[now] = values[thin_evenly(values, _N_MEASURED)]
        records = np.maximum.accumulate(hypervolumes(list(self._fronts.values())))
        since = list(self._fronts)[records.searchsorted((1 - self._tol) * records[-1])]
        self.ratio = (now - since) / patience
        return self.ratio >= 1


def describe_front(result: OptimizeResult, engine: Engine) -> OptimizeResult:
    """Turn the result for the first objective into one for the front."""
    assert engine.archive is not None
    problem, (points, values) = engine.problem, engine.archive.front()
    output = problem.objectives
    rows = thin_evenly(values, output.n_points).tolist() if points else []
    table = np.array([points[row] for row in rows]).reshape(len(rows), problem.box.n_variables)
    result["x"] = problem.space.decode_rows(table)
    result["fun"] = values[rows].reshape(len(rows), output.size or 0)
    for name in _OF_ONE_OBJECTIVE:
        result.pop(name, None)
    return result
