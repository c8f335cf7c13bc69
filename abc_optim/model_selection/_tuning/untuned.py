"""The candidate that is nearest to the estimator as the user gave it."""

import math
from typing import Any, NamedTuple

from sklearn.base import BaseEstimator

from ..._space.dimensions import Dimension, Quantiles
from ..._space.values import identity, is_number
from .._space.space import Candidate, SearchSpace

_MISSING = object()
_MOST_COMPARED = 10_000  # choices; in a longer list, only a number is looked for


class Untuned(NamedTuple):
    """The estimator's own values, moved into the space."""

    candidate: Candidate
    moved: list[str]  # the parameters whose own values the space lacks
    is_related: bool  # whether any own value had a place in the space, or one near it


def find_untuned(estimator: Any, space: SearchSpace) -> Untuned:
    """Return the nearest candidate. Of several dicts, it is from the one that changes fewest."""
    own = estimator.get_params()

    def distance(option: Untuned) -> tuple[bool, int, int]:
        n_foreign = len(option.candidate.params.keys() - own.keys())
        return not option.is_related, n_foreign, len(option.moved)

    return min((_move_into(space, index, own) for index in range(space.n_branches)), key=distance)


def _move_into(space: SearchSpace, index: int, own: dict[str, Any]) -> Untuned:
    params, moved, is_related = {}, [], False
    for name, dimension in space.branches[index].items():  # a step comes before its parameters
        value = own.get(name, _MISSING)
        fraction = _locate(dimension, name.rpartition("__")[2], value)
        is_related |= fraction is not None
        params[name] = nearest = dimension.value_at(0.5 if fraction is None else fraction)
        if is_number(value) and is_number(nearest) and math.isclose(value, nearest):
            # A quantile loses the last digits, and a list may hold both 1 and 1.0.
            if isinstance(dimension, Quantiles):
                params[name] = type(nearest)(value)
            elif value == nearest:
                params[name] = dimension.own(value)
        elif identity(value) != identity(nearest):
            moved.append(name)
            if isinstance(nearest, BaseEstimator) and type(nearest) is not type(value):
                own = own | {f"{name}__{key}": each for key, each in nearest.get_params().items()}
    return Untuned(Candidate(params, index), moved, is_related)


def _locate(dimension: Dimension, name: str, value: Any) -> float | None:
    """Return the coordinate that is nearest to a value, or None if no choice resembles it."""
    is_sought = value is not _MISSING and (is_number(value) or dimension.size <= _MOST_COMPARED)
    fraction = dimension.locate(value) if is_sought else None
    # For a limit such as max_depth, None and -1 mean that there is none.
    is_unlimited = fraction is None if value is None else is_number(value) and value == -1
    if is_unlimited and name.startswith("max_"):
        has_it = is_number(value) and dimension.value_at(fraction or 0) == value
        return fraction if has_it else dimension.locate(math.inf)
    return fraction
