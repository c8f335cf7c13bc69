"""Reading ``initial_params``."""

import reprlib
from collections.abc import Mapping
from typing import Any

from ..._core.checks import suggest
from .space import Candidate, SearchSpace


def read_initial(given: Any, space: SearchSpace) -> list[Candidate]:
    """Return the distinct settings, each in the branch that suits it best."""
    settings = [given] if isinstance(given, Mapping) else given or []
    candidates = [_place(setting, space) for setting in settings]
    return list({candidate: candidate for candidate in candidates}.values())


def _place(setting: Any, space: SearchSpace) -> Candidate:
    if not isinstance(setting, Mapping):
        raise TypeError(
            f"initial_params must be a dict or a list of dicts; got {reprlib.repr(setting)}."
        )
    names = sorted({name for branch in space.branches for name in branch})
    for name in setting:
        if name not in names:
            raise ValueError(
                f"initial_params sets {name!r}, which is not in param_distributions. "
                f"{suggest(name, names)}"
            )
    branch = space.branches[index := space.place(dict(setting)).branch]
    if not setting.keys() <= branch.keys():
        raise ValueError(
            f"initial_params sets {sorted(setting)} together, but no one dict in "
            "param_distributions has all of these."
        )
    return Candidate({name: branch[name].own(setting[name]) for name in sorted(setting)}, index)
