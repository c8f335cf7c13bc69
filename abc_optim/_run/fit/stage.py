"""The last stage of a fit: the Jacobian at the answer, the errors, and any intervals."""

import math
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special
from scipy.optimize import OptimizeWarning

from ..._core.request import Outcome, Purpose, Request
from ..._core.types import Array
from ..._models.threads import one_blas_thread
from ..._solvers.least_squares.descent import DescentGroup, real_variables
from ..._solvers.least_squares.differencing import given_columns, ranges_at
from ..._solvers.least_squares.linear_model import LinearModel, factorize
from ..limits import Limits
from ..polish.descent import fit_locally
from ..result import Findings, Stop
from ..run import BudgetSpentError, Run, Stage
from .covariance import Errors, estimate_errors
from .differences import measure_column
from .profile import find_end
from .result import Fit, errors_from_search

_CALLS = 16  # for each variable, that are set aside for the Jacobian
_PROFILE_CALLS = 50  # and for each pair of variables, for the profiles
_SHARE, _PROFILE_SHARE = 0.2, 0.5  # of a budget, at most
_LEAST_SIZE = 1e-3  # of its range or of 1: the size that a variable near 0 is taken to have
_REACH = 1e3  # times its range: how far a difference goes along an open side
_NEW_FIT = 0.01  # in chi-squared: a point this much lower outdates the errors
_MOST_FITS = 4
_PROFILE_PRECISION = 1e-5  # in chi-squared


class FitErrors(Stage):
    """The errors of the best fit. If measuring them finds a better fit, it starts again there."""

    def __init__(self, run: Run, confidence: float | None, absolute_sigma: bool) -> None:
        self._run, self._engine, self._problem = run, run.engine, run.engine.problem
        self._confidence, self._is_absolute = confidence, absolute_sigma
        self._reals = real_variables(self._problem.box)
        self._errors: Errors | None = None
        self._columns: Array | None = None  # of the Jacobian, one for each coordinate of a point
        self._is_cut_short = False
        self.is_quiet = False  # the caller gives the warning itself

    def set_aside(self, limits: Limits) -> Limits:
        n, share = len(self._reals), _PROFILE_SHARE if self._confidence else _SHARE
        needed = 0 if self._problem.returns("jacobian") else _CALLS * n
        needed += _PROFILE_CALLS * n * (n + 1) if self._confidence else 0
        maxfev = limits.maxfev - int(min(needed, share * limits.maxfev))
        return replace(limits, maxfev=maxfev, maxtime=(1 - share / 2) * limits.maxtime)

    def finish(self, stop: Stop) -> Stop:
        self._engine.tracker.target = -math.inf  # which would forbid further evaluations
        for n_fits in range(_MOST_FITS):
            if not (best := self._engine.best) or best.violation or not math.isfinite(best.value):
                break
            try:
                if n_fits:
                    self._errors = self._columns = None
                    fit_locally(
                        self._problem, DescentGroup(self._reals), best.point, self._evaluate
                    )
                self._measure(best := self._completed(self._engine.best))
                assert self._errors
                if self._confidence and not self._is_outdated(best):
                    self._profile(best, self._errors, self._confidence)
                if not self._is_outdated(best):
                    break
            except BudgetSpentError:
                self._is_cut_short = True
                break
        if self._engine.best:
            self._completed(self._engine.best)
        return stop

    def report(self, findings: Findings) -> None:
        errors = self._errors or errors_from_search(findings, self._is_absolute)
        fit = Fit(findings, self._engine.best, errors, self._columns, self._confidence)
        findings.amend = fit.describe

    def warn(self) -> None:
        if not self.is_quiet and (doubt := self.doubt()):
            warnings.warn(doubt, OptimizeWarning, stacklevel=4)

    def doubt(self) -> str:
        """Return why some errors or intervals are not finite, or nothing if all are."""
        findings = Findings(self._problem, self._engine.tracker, {})
        if not (errors := self._errors or errors_from_search(findings, self._is_absolute)):
            return "The budget ran out before the errors were measured." * self._is_cut_short
        if errors.is_undetermined.any():
            labels = self._problem.space.labels
            names = ", ".join(labels[j] for j in self._reals[errors.is_undetermined])
            return (
                f"The data do not determine {names}, so the error of each is infinite. Such a "
                "parameter has no effect at the best fit, or others can make up for it."
            )
        if errors.variance == math.inf:
            return "There are no more residuals than parameters, so the errors are infinite."
        is_unfinished = self._is_cut_short and self._confidence is not None
        return "The budget ran out before all the intervals were found." * is_unfinished

    def _is_outdated(self, best: Outcome) -> bool:
        assert self._errors
        gain = best.value - self._engine.tracker.incumbent().value
        is_exact_fit = best.value < 1e-24 * np.sum(
            (self._errors.factor * best.point[self._reals]) ** 2
        )
        return 2 * gain > _NEW_FIT * self._errors.variance and not is_exact_fit

    def _measure(self, best: Outcome) -> None:
        box, reals, residuals = self._problem.box, self._reals, best.outputs["residuals"]
        x, normals = best.point, self._measure_normals(best.point)
        columns, column_errors = np.zeros((len(x), len(residuals))), np.zeros(len(reals))
        if self._problem.returns("jacobian"):
            columns[reals] = given_columns(best, reals)
        else:
            ranges, tracker = ranges_at(box, x), self._engine.tracker
            sizes = np.clip(abs(x), _LEAST_SIZE * np.minimum(ranges, 1), ranges)
            limits = box.snap(x + np.outer([-_REACH, _REACH], ranges)).T
            for k, j in enumerate(reals):
                most = (tracker.maxfev - tracker.nfev) / (len(reals) - k)
                probe = partial(self._probe, x, j)
                column = measure_column(probe, x[j], residuals, limits[j], sizes[j], most)
                columns[j], column_errors[k] = column
        if not (loss := self._problem.residuals.loss).is_linear:
            columns *= loss.curvatures(residuals)
        model = LinearModel(factorize(columns, residuals, None, reals), len(x))
        factor = model.factor()[:, reals]
        with one_blas_thread():
            self._errors = estimate_errors(
                factor, len(residuals), column_errors, best.value, self._is_absolute, normals
            )
        self._columns = columns

    def _probe(self, x: Array, j: int, values: list[float]) -> list[Array | None]:
        points = np.tile(x, (len(values), 1))
        points[:, j] = values
        outcomes = map(self._completed, self._evaluate(points, Purpose.PROBE))
        return [
            each.outputs.get("residuals") if each.value < math.inf else None for each in outcomes
        ]

    def _measure_normals(self, x: Array) -> Array | None:
        """Return the gradient of each equality constraint, if there are any."""
        box, constraints, reals = self._problem.box, self._problem.constraints, self._reals
        if not (len(reals) and any(each.has_equality for each in constraints)):
            return None
        steps = np.diag(1e-6 * np.minimum(abs(x) + 1e-3 * (ranges := ranges_at(box, x)), ranges))[
            reals
        ]
        ahead, behind = box.snap(x + steps), box.snap(x - steps)
        outcomes = self._evaluate(np.vstack([ahead, behind]), Purpose.MEASURE)
        if not all(len(each.constraint_values) for each in outcomes):
            raise BudgetSpentError
        first, second = np.split(
            np.array([np.concatenate(o.constraint_values) for o in outcomes]), 2
        )
        sized = zip(constraints, outcomes[0].constraint_values, strict=True)
        is_equality = np.concatenate([np.resize(c.lower == c.upper, len(v)) for c, v in sized])
        return np.nan_to_num((first - second).T[is_equality] / (ahead - behind).sum(axis=1))

    def _profile(self, best: Outcome, errors: Errors, confidence: float) -> None:
        if not 0 < errors.variance < math.inf:
            return
        box, x, level = self._problem.box, best.point, (1 + confidence) / 2
        limit = special.ndtri(level) if self._is_absolute else special.stdtrit(errors.dof, level)
        for k, j in enumerate(self._reals):
            trend, deviation = np.zeros(len(x)), math.sqrt(errors.covariance[k, k])
            if 0 < deviation < math.inf:
                trend[self._reals] = np.nan_to_num(errors.covariance[k] / deviation, posinf=0)
            else:
                trend[j] = 0.1 * min(abs(x[j]) or 1, box.upper[j] - box.lower[j])
            group = DescentGroup(np.delete(self._reals, k), _PROFILE_PRECISION / max(errors.dof, 1))
            refit = partial(self._refit, group, best.value, errors.variance)
            low, below = find_end(refit, x, j, -trend, box.lower[j], limit)
            high, above = find_end(refit, x, j, trend, box.upper[j], limit)
            errors.intervals[j] = low, high
            errors.profiles[j] = np.array(sorted([*below, (x[j], 0), *above]))
            if self._is_outdated(best):
                return

    def _refit(
        self, group: DescentGroup, least: float, variance: float, start: Array
    ) -> tuple[Array, float]:
        point = self._problem.box.snap(start)
        if len(group.moving):
            descent = fit_locally(self._problem, group, point, self._evaluate)
            point, cost = descent.point if descent.model else point, descent.cost
        else:
            cost = np.fmin(self._evaluate(point[None], Purpose.PROBE)[0].value, math.inf)
        return point, 2 * (cost - least) / variance

    def _evaluate(self, points: Array, purpose: Purpose) -> list[Outcome]:
        if len(outcomes := self._run.evaluate(points, purpose)) < len(points):
            raise BudgetSpentError
        return outcomes

    def _completed(self, outcome: Outcome) -> Outcome:
        """Return the outcome, evaluated again if it comes from a checkpoint without its residuals.

        That is not counted or recorded, since the first evaluation was.
        """
        if not all(map(len, outcome.outputs.values())):
            workers, request = (
                self._run.schedule.dispatcher.workers,
                Request(outcome.point, Purpose.PROBE),
            )
            workers.submit([request])
            while workers.is_busy:
                workers.wait()
            assert request.outcome
            if failure := request.outcome.failure:
                raise failure.error
            outcome.outputs = request.outcome.outputs
        return outcome
