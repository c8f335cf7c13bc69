"""Checking, before any fit, that the estimator takes every parameter in the space."""

import difflib
from collections.abc import Iterator
from typing import Any

from sklearn.base import clone

from ._dimensions import Choices
from ._space import Branch, Candidate, SearchSpace

_MAX_OWNERS = 100  # of the choices for one step


def check_names(estimator: Any, space: SearchSpace, initial: list[Candidate]) -> None:
    settings = [setting for branch in space.branches for setting in _examples(branch)]
    for setting in settings + [candidate.params for candidate in initial]:
        if not accepts(estimator, setting):
            _blame_a_name(estimator, setting)


def accepts(estimator: Any, setting: dict[str, Any]) -> bool:
    # Only set_params knows: some estimators take names that get_params does not list.
    try:
        clone(estimator).set_params(**clone(setting, safe=False))
    except Exception:
        return False
    return True


def _examples(branch: Branch) -> Iterator[dict[str, Any]]:
    """Yield a setting for each choice of each step that has parameters of its own."""
    example = {name: dimension.value_at(0.5) for name, dimension in branch.items()}
    yield example
    for name, dimension in branch.items():
        if isinstance(dimension, Choices) and any(n.startswith(f"{name}__") for n in branch):
            for owner in dimension.values[:_MAX_OWNERS]:
                yield example | {name: owner}


def _blame_a_name(estimator: Any, setting: dict[str, Any]) -> None:
    """Raise if a name is at fault. A refused value is only a candidate that fails."""
    estimator = clone(estimator)
    for name in sorted(setting, key=lambda name: name.count("__")):
        known = estimator.get_params()
        try:
            estimator.set_params(**{name: clone(setting[name], safe=False)})
        except Exception as error:
            if name not in known:
                raise ValueError(_explain(name, estimator, known, setting)) from error


def _explain(name: str, estimator: Any, known: dict[str, Any], setting: dict[str, Any]) -> str:
    step = name.rpartition("__")[0]
    message = f"Invalid parameter {name!r} for estimator {known.get(step, estimator)!r}."
    by_lower_case = {each.lower(): each for each in known}
    for nearest in difflib.get_close_matches(name.lower(), by_lower_case, n=1, cutoff=0.3):
        message += f" Did you mean {by_lower_case[nearest]!r}?"
    if step in setting:
        message += f" If only some choices of {step!r} take it, give those a dict of their own."
    return message
