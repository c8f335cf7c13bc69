"""Checking, before any fit, that the estimator takes every parameter in the space."""

import difflib
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from sklearn.base import clone

from ..._core.signature import read_parameters
from ..._space.dimensions import Choices
from ..._space.distributions import holds_distribution
from .space import Branch, Candidate, SearchSpace

_MAX_OWNERS = 100  # choices for one step whose parameters are checked
_MAX_SEARCHED = 1000  # choices for one parameter that are searched for a distribution
# The parameters of scikit-learn's own estimators that pass their values on to other code.
_PASSED_ON = "param_distributions", "param_grid", "kw_args", "_params"
_MISSPELT = 0.75  # difflib's ratio for one wrong letter in four


def check_names(estimator: Any, space: SearchSpace, initial: list[Candidate]) -> list[str]:
    """Raise for a parameter that the estimator cannot take. Return a warning for each doubt."""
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
    """Yield the settings to check: a typical one, and variations of it.

    There is one for each choice of a step that has parameters of its own, and one for each
    parameter that has a distribution inside a choice.
    """
    example = {name: dimension.value_at(0.5) for name, dimension in branch.items()}
    yield example
    for name, dimension in branch.items():
        choices = dimension.values if isinstance(dimension, Choices) else []
        is_step = any(other.startswith(f"{name}__") for other in branch)
        unsampled = islice(filter(holds_distribution, choices[:_MAX_SEARCHED]), 1)
        for choice in choices[:_MAX_OWNERS] if is_step else unsampled:
            yield example | {name: choice}


def _check_setting(original: Any, setting: dict[str, Any]) -> Iterator[str]:
    """Set one name at a time, steps first, and yield the warnings.

    A value that set_params refuses is no error here. It only makes its candidate fail.
    """
    estimator = clone(original)
    known = estimator.get_params()
    for name in sorted(setting, key=lambda name: name.count("__")):
        if holds_distribution(setting[name]) and not holds_distribution(known.get(name)):
            yield _explain_distribution(name, known.get(name.rpartition("__")[0], estimator))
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


def _explain_distribution(name: str, owner: Any) -> str:
    """Return a warning for a distribution inside a choice, or raise if no fit could take it."""
    message = (
        f"Parameter {name!r} has a distribution inside one of its choices. A choice goes to the "
        "estimator as it is, so nothing is drawn from that distribution. Give the distribution "
        "by itself, or list the values, as in [(n,) for n in range(4, 64)]."
    )
    if type(owner).__module__.startswith("sklearn.") and not name.endswith(_PASSED_ON):
        raise TypeError(message)
    return message  # another library's estimator may really take a distribution, such as a prior


def _guess_misspelling(name: str, estimator: Any, known: dict[str, Any]) -> str | None:
    """Return the listed name that was probably meant, if there is one.

    Only a close likeness counts, because LightGBM and XGBoost have many unlisted parameters.
    """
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
