"""What a search is after besides one high score: limits on metrics, and several objectives."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import moocore
import numpy as np

from ..._core.checks import suggest
from ..._core.types import Array
from ..._space.values import is_number
from .trial import TIMES, Trial


class Goals:
    """The `constraints` and `objectives` of a search, by which it compares trials.

    Without objectives, the only one is the metric that `refit` names, or else the first.
    """

    def __init__(self, search: Any) -> None:
        self._refit = search.refit
        # A lone metric is "score" in cv_results_, but users will also call it by its own name.
        lone = {search.scoring: "score"} if isinstance(search.scoring, str) else {}
        self.objectives = [lone.get(name, name) for name in _read_objectives(search.objectives)]
        self.limits = [
            (lone.get(name, name), sign, limit)
            for name, pair in (search.constraints or {}).items()
            for sign, limit in zip((1, -1), _read_limits(name, pair), strict=True)
            if math.isfinite(limit)
        ]
        if self.objectives and search.prune:
            raise ValueError(
                "prune=True stops candidates by one metric, so it would drop some that belong to "
                "the front. Leave it out, or give constraints in place of objectives."
            )
        if self and search.resource not in ("auto", None):
            raise ValueError(
                f"resource={search.resource!r} cannot be used with constraints or objectives, "
                "since a smaller fit has other scores and times. Leave it out."
            )

    def __bool__(self) -> bool:
        return bool(self.objectives or self.limits)

    def check_names(self, metrics: Collection[str]) -> None:
        known = [*metrics, *TIMES]
        for name in [*self.objectives, *(name for name, _, _ in self.limits)]:
            if name not in known:
                raise ValueError(
                    f"constraints and objectives can name only a time or a metric in scoring, but "
                    f"there is no {name!r}. Add it to scoring, as in scoring=['recall', "
                    f"'precision'] with refit='recall'. {suggest(str(name), known)}"
                )

    def score(self, trial: Trial) -> float:
        return trial.mean(self._refit)

    def gains(self, trial: Trial) -> Array:
        """Return the objectives, each with the sign that makes more better."""
        means = [trial.mean(name) * (-1 if name in TIMES else 1) for name in self.objectives]
        return np.array(means or [self.score(trial)])

    def margins(self, trial: Trial) -> Array:
        """Return by how much it meets each limit, relative to that limit. Below 0 it fails."""
        return np.array(
            [sign * (trial.mean(name) - at) / (abs(at) or 1) for name, sign, at in self.limits]
        )

    def violation(self, trial: Trial) -> float:
        """Return the sum of the shortfalls, which is inf if any is unknown."""
        total = float(np.maximum(-self.margins(trial), 0).sum())
        return math.inf if math.isnan(total) else total

    def nearest_to_limits(self, trials: Sequence[Trial], rows: list[int]) -> list[int]:
        """Return those of the rows that meet the limits, or else that miss them by least."""
        rows = [row for row in rows if not np.isnan(self.gains(trials[row])).any()] or rows
        violations = [self.violation(trials[row]) for row in rows]
        least = min(violations, default=0)
        return [row for row, each in zip(rows, violations, strict=True) if each == least]

    def front(self, trials: Sequence[Trial], rows: list[int]) -> list[int]:
        """Return those of the rows that no other dominates, the best first objective first."""
        gains = np.array([self.gains(trials[row]) for row in rows])
        if not rows or np.isnan(gains).any():
            return rows
        on_front = np.flatnonzero(count_layers(gains) == 0)
        return [rows[k] for k in on_front[np.argsort(-gains[on_front, 0], kind="stable")]]

    def describe_limits(self) -> str:
        return ", ".join(f"{name} {'<>'[sign > 0]}= {at:g}" for name, sign, at in self.limits)


def count_layers(gains: Array) -> Array:
    """Return 0 for the rows on the front, 1 for those on the front of the rest, and so on."""
    # The repeated column changes no rank, and lets moocore take a single objective.
    ranks = moocore.pareto_rank(np.nan_to_num(-np.hstack([gains, gains[:, :1]])))
    return np.asarray(ranks - ranks.min(), float)


def _read_objectives(given: Any) -> list[str]:
    names = list(given or ())
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise ValueError(f"objectives must be distinct names of metrics or times; got {given!r}.")
    return names


def _read_limits(name: str, pair: Any) -> tuple[float, float]:
    is_pair = not isinstance(pair, str | Mapping | set) and isinstance(pair, Collection)
    if not (is_pair and len(pair) == 2 and all(each is None or is_number(each) for each in pair)):
        raise TypeError(
            f"constraints[{name!r}] must be a pair (low, high), with None for a side that has no "
            f"limit, as in (0.9, None); got {pair!r}."
        )
    low, high = pair
    low, high = -math.inf if low is None else float(low), math.inf if high is None else float(high)
    if not (low <= high and low < math.inf and high > -math.inf):
        raise ValueError(f"No value can meet constraints[{name!r}], which is {pair!r}.")
    return low, high
