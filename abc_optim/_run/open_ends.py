"""The stage of a run with open bounds that checks whether the objective falls for ever."""

from dataclasses import replace

import numpy as np

from .._core.ranking import outranks
from .._core.request import Purpose
from .._core.types import Array
from .._space.scales import find_far_out, move_home, move_outwards
from .limits import Limits
from .noisy import seems_exact
from .result import Findings, Stop
from .run import Run, Stage

_STALLED, _SPENT = (Stop.CONVERGED, Stop.STILL_FALLING), (Stop.MAXFEV, Stop.MAXTIME)
_MOST_CHECKED = 10  # variables
_SHARE = 0.02  # of maxfev, at most
_NEAR_THE_END = 0.1  # of an open side's length


class OpenEnds(Stage):
    """A few more evaluations, if the best point lies far along an open side.

    A variable has run away if the value is lower further out. If the value is the same there, the
    variable either has no effect at all, or the objective has fallen until it levelled off.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._tracker, self._space = run, run.engine.tracker, run.engine.problem.space
        self._runaways: list[int] = []
        self._idle: list[int] = []

    def set_aside(self, limits: Limits) -> Limits:
        wanted = 2 * min(self._space.box.dim, _MOST_CHECKED)
        return replace(limits, maxfev=limits.maxfev - int(min(wanted, _SHARE * limits.maxfev)))

    def finish(self, stop: Stop) -> Stop:
        self._runaways, self._idle = [], []
        best = self._tracker.incumbent()
        if stop in _STALLED + _SPENT and not best.violation and np.isfinite(best.value):
            self._check(best.point, has_stalled=stop in _STALLED)
        if stop is Stop.MAXFEV:
            stop = self._run.search()  # with what is left of the budget that was set aside
        return Stop.UNBOUNDED if self._runaways and stop in _STALLED + _SPENT else stop

    def report(self, findings: Findings) -> None:
        runaways, idle = (
            ", ".join(self._space.labels[j] for j in each) for each in (self._runaways, self._idle)
        )
        if runaways:
            findings.remarks.append(f"Give a finite bound to {runaways}.")
        if idle:
            findings.remarks.append(
                f"The value does not depend on {idle} there, so x is arbitrary."
            )

    def _check(self, point: Array, has_stalled: bool) -> None:
        box, is_open = self._space.box, self._space.is_open
        assert is_open is not None
        far = find_far_out(box, is_open, point)
        ends = np.where(point < 0, box.lower, box.upper)
        if not has_stalled:  # a run that was cut short may just be on its way
            far = far[abs(point[far]) >= _NEAR_THE_END * abs(ends[far])]
        for j in far[:_MOST_CHECKED].tolist():
            outwards = self._compare(move_outwards(box, point, [j]), point)
            home = self._compare(move_home(box, point, [j]), point) if outwards == "same" else None
            if outwards == "lower" or home == "higher":
                self._runaways.append(j)
            elif home == "same":
                self._idle.append(j)
            elif home is None and point[j] == ends[j]:  # which is all that is known
                self._runaways.append(j)
        # Variables may also run away together, along a valley.
        if len(far) > 1 and not self._runaways:
            is_lower = self._compare(move_outwards(box, point, far.tolist()), point) == "lower"
            self._runaways = far[:_MOST_CHECKED].tolist() if is_lower else []

    def _compare(self, moved: Array, point: Array) -> str | None:
        """Say how the score at `moved` compares with the best; None if that cannot be found out."""
        if (moved == point).all():
            return "same"
        best, may_try = self._tracker.incumbent().score, seems_exact(self._tracker)
        # As in polish, the point is moved onto the constraints if it has left them.
        if not (found := self._run.evaluate([moved], Purpose.REPAIR) if may_try else []):
            return None
        score = found[0].value, found[0].violation
        return (
            "lower" if outranks(*score, *best) else "higher" if outranks(*best, *score) else "same"
        )
