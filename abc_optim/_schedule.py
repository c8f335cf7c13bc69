"""Schedules: the order in which proposals are made, evaluated and observed."""

from collections.abc import Callable
from typing import Any, Protocol

from scipy import LowLevelCallable

from ._core.box import Box
from ._core.gate import Gate
from ._core.loop import run_immediate
from ._core.objective import CompiledObjective, Objective, PythonObjective
from ._types import Array


class Schedule(Protocol):
    def advance(self, seconds: float, pause_cycle: float, pause_observed: float) -> bool:
        """Search until the gate closes, `seconds` pass, or a cycle ends at or after a pause.

        Returns True in the last case.
        """

    def evaluate(self, point: Array) -> float:
        """Evaluate and record a point that the search did not propose."""


class CompiledLoop:
    """Immediate updating, one point at a time, without returning to Python in between."""

    def __init__(self, gate: Gate, objective: Objective) -> None:
        self._gate, self._objective = gate, objective

    def advance(self, seconds: float, pause_cycle: float, pause_observed: float) -> bool:
        return run_immediate(self._gate, self._objective, seconds, pause_cycle, pause_observed)

    def evaluate(self, point: Array) -> float:
        self._gate.nfev += 1  # beforehand, so that a call that raises is counted too
        value = self._objective(point)
        self._gate.record(point, value, called=False)
        return value


def make_objective(func: Callable[..., Any] | LowLevelCallable, args: Any, box: Box) -> Objective:
    # As in differential_evolution a list is unpacked too; anything else is a single argument.
    args = tuple(args) if isinstance(args, tuple | list) else () if args is None else (args,)
    if isinstance(func, LowLevelCallable):
        if args:
            raise ValueError("args cannot reach a LowLevelCallable; pass them as its user_data.")
        return CompiledObjective(func, box.n_variables)
    if not callable(func):
        raise TypeError(f"func must be a function or a scipy.LowLevelCallable; got {func!r}.")
    return PythonObjective(func, args, box.n_variables)
