"""What a search found: its best setting, its rivals, and what mattered."""

import math
import numbers
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import stats

from ..._core.public import pickled_as
from ..._core.types import Array
from .._space.dimensions import Choices, Dimension
from .._space.values import is_number
from .importance import measure_importances
from .results import Results

_CONFIDENCE = 0.95
_EDGE = 0.05  # of a range, in its quantiles
_NEGLIGIBLE = 0.002  # importance, below which a best value is at an edge only by chance
_MAX_LISTED = 5
_MAX_WIDTH = 40  # of a value


@pickled_as("abc_optim.model_selection")
@dataclass(frozen=True)
class Summary:
    """What `ABCSearchCV.summary` returns. Its ``str`` is the text that was printed."""

    importances: dict[str, float]
    at_edge: list[str]
    ties: list[int]
    _text: str = field(repr=False)

    def __str__(self) -> str:
        return self._text


def summarize(results: Results, best: int | None = None) -> Summary:
    """`best` is a row, by default the one with the highest mean."""
    if np.isnan(results.means).all():
        raise ValueError(f"No candidate has a finite {results.metric}, so none is the best.")
    if best is None or np.isnan(results.means[best]):
        best = int(np.nanargmax(results.means))
    space, importances = results.space, find_importances(results)
    setting = results.settings[best]
    branch = space.branches[space.place(setting).branch]
    edges = {
        name: edge
        for name, value in setting.items()
        if importances.get(name, 0) > _NEGLIGIBLE and (edge := _find_edge(branch.get(name), value))
    }
    ties = _find_ties(results.by_fold(), best)
    parts = [
        _describe_best(results, best),
        _tabulate_parameters(setting, importances, edges),
        _describe_ties(results, ties),
    ]
    return Summary(importances, list(edges), ties, "\n\n".join(parts))


def find_importances(results: Results) -> dict[str, float]:
    space = results.space
    positions = [space.locate(space.place(setting)) for setting in results.settings]
    rows = [row for row, position in enumerate(positions) if position is not None]
    return measure_importances(space, np.array([positions[k] for k in rows]), results.scores[rows])


def _find_edge(dimension: Dimension | None, value: Any) -> str | None:
    """Of two numbers both are ends, so that says nothing."""
    if dimension is None or not is_number(value):
        return None
    if isinstance(dimension, Choices) and len(dimension.numbers) < 3:
        return None
    quantile = dimension.quantile_of(value)
    return "lower" if quantile < _EDGE else "upper" if quantile > 1 - _EDGE else None


def _find_ties(by_fold: Array, best: int) -> list[int]:
    """Return the rows that a one-sided paired t-test does not put below the best, best first.

    Folds share training rows, so the variance has Nadeau and Bengio's correction for k folds.
    """
    gaps, n = by_fold[best] - by_fold, by_fold.shape[1]
    allowed = 0.0
    if n > 1:
        standard_errors = gaps.std(axis=1, ddof=1) * math.sqrt(1 / n + 1 / (n - 1))
        allowed = stats.t.ppf(_CONFIDENCE, n - 1) * standard_errors
    means = gaps.mean(axis=1)
    is_tie = means <= allowed
    return [row for row in np.argsort(means, kind="stable").tolist() if is_tie[row] and row != best]


def _describe_best(results: Results, best: int) -> str:
    counts = {"pruned": results.is_pruned.sum(), "failed": np.isnan(results.scores).sum()}
    losses = ", ".join(f"{count} {fate}" for fate, count in counts.items() if count)
    folds = results.by_fold()[best]
    return (
        f"Best of {len(results.scores)} candidates{f' ({losses})' if losses else ''}: row {best}\n"
        f"Mean test {results.metric} {folds.mean():.5g}, "
        f"from {folds.min():.5g} to {folds.max():.5g} by fold"
    )


def _tabulate_parameters(
    setting: dict[str, Any], importances: dict[str, float], edges: dict[str, str]
) -> str:
    rows = [("parameter", "best value", "importance", "")]
    for name, share in importances.items():
        note = f"at the {edges[name]} edge of its range" if name in edges else ""
        rows.append((name, _show(setting[name]) if name in setting else "-", f"{share:.0%}", note))
    first, second = (max(len(row[column]) for row in rows) for column in (0, 1))
    return "\n".join(f"{a:{first}}  {b:{second}}  {c:>10}  {d}".rstrip() for a, b, c, d in rows)


def _describe_ties(results: Results, ties: list[int]) -> str:
    if np.isfinite(results.means).sum() == 1:
        return "No other candidate finished."
    if results.by_fold().shape[1] == 1 and not ties:
        return "One fold cannot tell whether the other candidates are really worse."
    if not ties:
        return "The folds tell it from every other finished candidate."
    lines = [f"The folds cannot tell it from {len(ties)} other{'s' * (len(ties) > 1)}:"]
    for row in ties[:_MAX_LISTED]:
        values = ", ".join(f"{name}={_show(each)}" for name, each in results.settings[row].items())
        lines.append(f"  row {row:<4} {results.means[row]:<9.5g} {values}")
    if len(ties) > _MAX_LISTED:
        lines.append(f"  and {len(ties) - _MAX_LISTED} more")
    return "\n".join(lines)


def _show(value: Any) -> str:
    if is_number(value):
        return str(value) if isinstance(value, numbers.Integral) else f"{value:.4g}"
    text = " ".join(str(getattr(value, "__name__", value)).split())
    return text if len(text) <= _MAX_WIDTH else text[: _MAX_WIDTH - 3] + "..."
