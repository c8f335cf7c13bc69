"""What a run with `jac` adds to its result, and its warning of a wrong gradient."""

import warnings

from scipy.optimize import OptimizeWarning

from .._problem.outputs import Gradient
from .engine import Engine
from .result import Findings, Stop
from .run import Stage


class GradientReport(Stage):
    """A stage that evaluates nothing, and reports on the gradient."""

    def __init__(self, engine: Engine, gradient: Gradient) -> None:
        self._engine, self._gradient = engine, gradient

    def finish(self, stop: Stop) -> Stop:
        return stop

    def report(self, findings: Findings) -> None:
        findings.fields["njev"] = self._engine.njev
        best = self._engine.best
        if best and "gradient" in best.outputs and not self._gradient.is_wrong:
            findings.fields["jac"] = best.outputs["gradient"].copy()

    def warn(self) -> None:
        if (point := self._gradient.wrong_at) is not None:
            warnings.warn(
                f"The gradient from jac disagrees with differences of func near x = "
                f"{self._engine.problem.space.show(point)}, so the search went on without it. "
                "scipy.optimize.approx_fprime can show which entries are wrong.",
                OptimizeWarning,
                stacklevel=4,
            )
