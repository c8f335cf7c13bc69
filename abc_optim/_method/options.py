"""The values that each method option may take."""

import sys
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from .._core.checks import check_choice, check_count, check_real, suggest
from .parts import FAMILIES, SELECTIONS


def _check_limit(name: str, given: Any) -> float | None:
    return None if given is None else check_real(name, given, 0)


def _check_sign(name: str, given: Any) -> int:
    if given not in (-1, 1):
        raise ValueError(f"{name} must be -1 or 1; got {given!r}.")
    return int(given)


def _check_cycles(name: str, given: Any, low: int) -> int:
    return min(check_count(name, given, low), 2**60)  # longer than any run, and fits in C


def _check_foragers(name: str, given: Any) -> tuple[str, ...]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple | set) or not names:
        raise ValueError(f"{name} must list one or more of {tuple(FAMILIES)}; got {given!r}.")
    return tuple(sorted({check_choice("forager", forager, FAMILIES) for forager in names}))


_probability = partial(check_real, low=0, high=1)
_finite_size = partial(check_real, low=0, high=sys.float_info.max)

_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "foragers": _check_foragers,
    "limit": _check_limit,
    "compare": partial(check_choice, names=["objective", "fitness"]),
    "selection": partial(check_choice, names=SELECTIONS),
    "mr": _probability,
    "r": partial(check_real, low=0),
    "c": _finite_size,
    "coordinate": partial(check_choice, names=["tightest", "widest", "random"]),
    "retry_probability": _probability,
    "initial_factor": _finite_size,
    "period": partial(_check_cycles, low=1),
    "small_sd": _finite_size,
    "large_sd": _finite_size,
    "sign": _check_sign,
    "memory": _probability,
    "stagnation": partial(_check_cycles, low=0),
    "freeze": partial(_check_cycles, low=0),
}


def resolve_options(method: str, defaults: Mapping[str, Any], given: object) -> dict[str, Any]:
    """Return the method's defaults, overridden by the user's checked options."""
    if given is None:
        given = {}
    if not isinstance(given, Mapping):
        raise TypeError(f"options must be a dict, such as {{'limit': 100}}; got {given!r}.")
    for name in given:
        if name not in defaults:
            raise ValueError(f"Method {method!r} has no option {name!r}. {suggest(name, defaults)}")
    checked = {name: _CHECKS[name](f"option {name!r}", value) for name, value in given.items()}
    return {**defaults, **checked}
