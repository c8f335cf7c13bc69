"""Checking, before any fit, that the estimator takes every parameter in the space."""

import difflib
from collections.abc import Iterable, Iterator
from typing import Any

from sklearn.base import clone

from ..._core.signature import read_parameters
from .dimensions import Choices
from .space import Branch, Candidate, SearchSpace

_MAX_OWNERS = 100  # of the choices for one step
_MISSPELT = 0.75  # difflib's ratio for one wrong letter in four


def check_names(estimator: Any, space: SearchSpace, initial: list[Candidate]) -> list[str]:
    """Raise for a name that is refused. Return a warning for each that only looks misspelt."""
    settings = [setting for branch in space.branches for setting in _examples(branch)]
    settings += [each.params for each in initial if not accepts(estimator, each.params)]
    messages = [text for setting in settings for text in _check_setting(estimator, setting)]
    return list(dict.fromkeys(messages))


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


def _check_setting(original: Any, setting: dict[str, Any]) -> Iterator[str]:
    """Set one name at a time, steps first. A refused value is only a candidate that fails."""
    estimator = clone(original)
    known = estimator.get_params()
    for name in sorted(setting, key=lambda name: name.count("__")):
        try:
            estimator.set_params(**{name: clone(setting[name], safe=False)})
            before, known = known, estimator.get_params()
        except Exception as error:
            if name not in known and not accepts(original, setting):
                raise ValueError(_explain(name, estimator, known, setting)) from error
        else:
            if name not in before and (meant := _guess_misspelling(name, estimator, before)):
                yield (
                    f"The estimator accepts the parameter {name!r} but does not list it, so it "
                    f"may have no effect. Did you mean {meant!r}?"
                )


def _guess_misspelling(name: str, estimator: Any, known: dict[str, Any]) -> str | None:
    """Only a close likeness counts, as LightGBM and XGBoost have many unlisted parameters."""
    step, separator, last = name.rpartition("__")
    if step and step not in known:
        return _nearest(name, known, _MISSPELT)
    owner = known.get(step, estimator)
    # CatBoost lists only the parameters that have been set.
    listed = {*read_parameters(type(owner).__init__)} - {"self", "args", "kwargs"}
    listed |= {each.removeprefix(step + separator) for each in known if each.startswith(step)}
    meant = None if last in listed else _nearest(last, sorted(listed), _MISSPELT)
    return meant and step + separator + meant


def _explain(name: str, estimator: Any, known: dict[str, Any], setting: dict[str, Any]) -> str:
    step = name.rpartition("__")[0]
    message = f"Invalid parameter {name!r} for estimator {known.get(step, estimator)!r}."
    if meant := _nearest(name, known, cutoff=0.3):
        message += f" Did you mean {meant!r}?"
    if step in setting:
        message += f" If only some choices of {step!r} take it, give those a dict of their own."
    return message


def _nearest(name: str, names: Iterable[str], cutoff: float) -> str | None:
    by_lower_case = {each.lower(): each for each in names}
    matches = difflib.get_close_matches(name.lower(), by_lower_case, n=1, cutoff=cutoff)
    return by_lower_case[matches[0]] if matches else None
