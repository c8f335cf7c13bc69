"""The stage of a run with open bounds that checks whether the objective falls for ever."""

from dataclasses import replace

import numpy as np

from .._core.ranking import outranks
from .._core.request import Purpose
from .limits import Limits
from .noisy import seems_exact
from .result import Findings, Stop
from .run import Run, Stage

_FAR = 100  # units of a variable's scale, beyond which it may be running away
_FACTOR = 10  # by which the check moves such variables
_STALLED, _SPENT = (Stop.CONVERGED, Stop.STILL_FALLING), (Stop.MAXFEV, Stop.MAXTIME)


class OpenEnds(Stage):
    """One more evaluation, further out, if the best point lies far along an open side.

    At the very end of that side it goes inwards instead, to see if the variable has any effect.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._tracker, self._space = run, run.engine.tracker, run.engine.problem.space
        self._runaways: list[str] = []

    def set_aside(self, limits: Limits) -> Limits:
        return replace(limits, maxfev=max(limits.maxfev - 1, 1))

    def finish(self, stop: Stop) -> Stop:
        self._runaways = self._find_runaways(stop in _STALLED) if stop in _STALLED + _SPENT else []
        if self._runaways:
            return Stop.UNBOUNDED
        return self._run.search() if stop is Stop.MAXFEV else stop  # with what was set aside

    def report(self, findings: Findings) -> None:
        if self._runaways:
            findings.flaw = f"Give a finite bound to {', '.join(self._runaways[:10])}."

    def _find_runaways(self, has_stalled: bool) -> list[str]:
        box, is_open, best = self._space.box, self._space.is_open, self._tracker.incumbent()
        assert is_open is not None
        assert box.scales is not None
        centres, units = box.scales[:, 1], box.scales[:, 2]
        offsets = best.point - centres
        is_far = (abs(offsets) > _FAR * units) & np.where(offsets < 0, *is_open)
        if best.violation or not np.isfinite(best.value) or not is_far.any():
            return []
        room = np.where(offsets < 0, box.lower, box.upper) - centres
        is_at_the_end = is_far & (abs(offsets) > abs(room) / _FACTOR)
        goes_in = bool(is_at_the_end.any())
        if not (goes_in or has_stalled):  # a run that was cut short may just be on its way
            return []
        moving, factor = (is_at_the_end, 1 / _FACTOR) if goes_in else (is_far, _FACTOR)
        moved = best.point.copy()
        moved[moving] = box.snap(centres + factor * offsets * moving)[moving]
        outcomes = self._run.evaluate([moved], Purpose.REPAIR) if seems_exact(self._tracker) else []
        is_falling = goes_in  # which is all that can be said without an evaluation
        for outcome in outcomes:
            scores = [(outcome.value, outcome.violation), best.score][:: -1 if goes_in else 1]
            is_falling = outranks(*scores[0], *scores[1])
        return [self._space.labels[j] for j in np.flatnonzero(moving & is_falling)]
