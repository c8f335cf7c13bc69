"""The result of a fit, and its summary."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import OptimizeResult

from ..._auto.least_squares import GaussNewtonMultistart
from ..._auto.portfolio import Portfolio
from ..._core.public import pickled_as
from ..._core.request import Outcome
from ..._core.search import SearchWrapper
from ..._core.types import Array
from ..._solvers.least_squares.descent import real_variables
from ..result import Findings
from .covariance import Errors, estimate_errors

_STRONG = 0.9  # a correlation
_AS_GOOD = 4  # in chi-squared: two standard deviations
_SAME_FIT = 0.1  # in chi-squared
_ROUNDING = 1e-10  # of a parameter
_DIFFERENCE_ERROR = 1e-6  # of a column that a descent has measured
_MOST_LISTED = 5


@pickled_as("abc_optim")
class FitResult(OptimizeResult):  # type: ignore[misc]
    """The result of a fit. `abc_least_squares` lists its fields."""

    def summary(self) -> None:
        """Print the values with their errors, and whatever should make you doubt them."""
        print(vars(self)["_summary"])


def errors_from_search(findings: Findings, absolute_sigma: bool = False) -> Errors | None:
    """Return the errors from the Jacobian of a descent that ended at the best fit, if one did."""
    search, cost = findings.tracker.search, findings.tracker.incumbent().value
    while isinstance(search, SearchWrapper):
        search = search.inner
    strategy = search.find(GaussNewtonMultistart) if isinstance(search, Portfolio) else None
    if not (strategy and (best := strategy.group.best) and best.model):
        return None
    if best.cost > cost * (1 + _SAME_FIT / best.model.n_residuals):
        return None
    doubts = np.full(len(best.scales), max(_DIFFERENCE_ERROR, best.bend))
    return estimate_errors(
        best.model.factor(), best.model.n_residuals, doubts, cost, absolute_sigma
    )


@dataclass
class Fit:
    """What is known of the best fit, from which its result is made."""

    findings: Findings
    best: Outcome | None
    errors: Errors | None
    columns: Array | None = None
    confidence: float | None = None

    def describe(self, plain: OptimizeResult) -> FitResult:
        """Return the result of the search for the least cost as that of a fit."""
        space, errors = self.findings.problem.space, self.errors
        box, self._x = space.box, self.findings.tracker.incumbent().point
        self._reals, self._is_free = real_variables(box), box.lower < box.upper
        self._cov = np.where(np.outer(self._is_free, self._is_free), np.nan, 0)
        if errors:
            self._cov[np.ix_(self._reals, self._reals)] = errors.covariance
        self._stderr = np.sqrt(np.diag(self._cov))
        slack = np.maximum(1e-4 * np.nan_to_num(self._stderr, posinf=0), _ROUNDING * abs(self._x))
        sides = (box.upper - self._x <= slack) * 1 - (self._x - box.lower <= slack)
        self._sides = sides * (self._is_free & ~box.integrality)
        result = FitResult(
            plain,
            cost=plain.fun,
            fun=self.best.outputs.get("residuals", np.empty(0)).copy()
            if self.best
            else np.empty(0),
            jac=None if self.columns is None else self.columns.T,
            cov=self._cov,
            stderr=space.arrange(self._stderr),
            active_mask=self._sides,
            dof=errors.dof if errors else None,
            reduced_chi2=2 * plain.fun / errors.dof if errors and errors.dof > 0 else math.nan,
        )
        self._others = self._other_minima(errors) if errors else []
        if errors:
            result.xl = space.decode_rows(np.array([self._x, *(x for x, _ in self._others)]))
            result.funl = np.array([result.cost, *(cost for _, cost in self._others)])
        if self.confidence:
            self._add_intervals(result)
        object.__setattr__(
            result, "_summary", "\n".join([*self._table(), "", *self._notes(result)])
        )  # an attribute, and no field
        return result

    def _other_minima(self, errors: Errors) -> list[tuple[Array, float]]:
        """Return the minima that lie outside each other's errors, besides the best."""
        tracker, reals = self.findings.tracker, self._reals
        known = [(tracker.box.to_points(x), cost) for x, cost in tracker.search.minima()]
        kept = [self._x]
        rounding = _ROUNDING**2 * np.sum((errors.factor * self._x[reals]) ** 2)
        others, least = [], _AS_GOOD * np.nan_to_num(errors.variance, posinf=0) + 1e6 * rounding
        for point, cost in sorted([*known, *self.findings.minima], key=lambda each: each[1]):
            moves = np.array(kept) - point
            # A move along an undetermined combination is curved, so only the others can tell.
            effects = (moves[:, reals] * ~errors.is_undetermined) @ errors.factor.T
            is_apart = (effects**2).sum(axis=1) > least
            if (is_apart | moves[:, tracker.box.integrality].any(axis=1)).all():
                kept.append(point)
                others.append((point, cost))
        return others

    def _add_intervals(self, result: FitResult) -> None:
        space, errors = self.findings.problem.space, self.errors
        is_exact = ~self._is_free | (self._stderr == 0)
        self._ends = ends = np.where(is_exact, [self._x, self._x], np.nan)
        for j, interval in errors.intervals.items() if errors else ():
            ends[:, j] = interval
        if space.is_open is not None:
            is_endless = space.is_open & (ends == [space.box.lower, space.box.upper])
            ends[:] = np.where(is_endless, [[-np.inf], [np.inf]], ends)
        low, high = map(space.arrange, ends)
        result.intervals = {k: (low[k], high[k]) for k in low} if space.is_named else ends.T
        result.confidence = self.confidence
        result.profiles = (
            {space.labels[j]: each for j, each in errors.profiles.items()} if errors else {}
        )

    def _table(self) -> list[str]:
        space = self.findings.problem.space
        rows = [
            [
                "",
                "value",
                "error",
                f"{100 * self.confidence:g}% interval" if self.confidence else "",
                "",
            ]
        ]
        shown = self._show_values(self._x)
        for j, label in enumerate(space.labels):
            error, note = (
                self._stderr[j],
                ["", "on its upper bound", "on its lower bound"][self._sides[j]],
            )
            if not self._is_free[j] or space.box.integrality[j]:
                rows.append([label, shown[j], "", "", "discrete" if self._is_free[j] else "fixed"])
                continue
            if error == math.inf:
                note = ", ".join(filter(None, ["not determined", note]))
            ends = (
                " to ".join(_round(end, error) for end in self._ends[:, j])
                if self.confidence
                else ""
            )
            rows.append([label, shown[j], f"± {error:.2g}", ends, note])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return [
            "  ".join(
                f"{cell:{side}{n}}" for cell, side, n in zip(row, "<><<<", widths, strict=True) if n
            ).rstrip()
            for row in rows
        ]

    def _show_values(self, point: Array) -> list[str]:
        space = self.findings.problem.space
        shown = list(map(_round, point, self._stderr))
        for _, variable, part in space.parts if np.isfinite(point).all() else ():
            if space.box.integrality[part].any() or not self._is_free[part].any():
                shown[part] = map(str, variable._values(point[part]))
        return shown

    def _notes(self, result: FitResult) -> list[str]:
        labels, errors = self.findings.problem.space.labels, self.errors
        lines = [] if result.success else [result.message]
        if not errors:
            return [*lines, f"The cost is {result.cost:.6g}. The errors are not known."]
        lines.append(
            f"Reduced χ² is {result.reduced_chi2:.4g}, with {errors.dof} degrees of freedom."
        )
        with np.errstate(all="ignore"):
            correlations = np.triu(self._cov / np.outer(self._stderr, self._stderr), 1)
        pairs = sorted(
            np.argwhere(abs(correlations) >= _STRONG), key=lambda ij: -abs(correlations[*ij])
        )
        listed = [
            f"{labels[i]} and {labels[j]} {correlations[i, j]:+.3f}"
            for i, j in pairs[:_MOST_LISTED]
        ]
        if listed:
            more = f", and {len(pairs) - len(listed)} more" * (len(pairs) > len(listed))
            lines.append(f"Strong correlations: {', '.join(listed)}{more}.")
        exact = _ROUNDING**2 * np.sum((errors.factor * self._x[self._reals]) ** 2)
        for point, cost in self._others[:_MOST_LISTED]:
            if (rise := 2 * (cost - result.cost) / (errors.variance + exact or 1)) <= _AS_GOOD:
                values = ", ".join(
                    map(" = ".join, zip(labels, self._show_values(point), strict=True))
                )
                lines.append(
                    f"Another minimum fits about as well (χ² is {rise:.2f} higher): {values}."
                )
        return lines


def _round(value: float, error: float) -> str:
    """Return a value with the digits that two digits of its error need."""
    if not (0 < error < math.inf and 0 < abs(value) < math.inf):
        return f"{value:.6g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return f"{value:#.{min(max(digits, 2), 12)}g}".rstrip(".")
