"""Noticing choices that were meant as a range, which is how scikit-optimize reads them."""

import math
from typing import Any

import numpy as np

from ..._space.values import is_number
from .space import list_spaces

_IS_LOGARITHMIC = {"uniform": False, "log-uniform": True, "loguniform": True, "log": True}


def check_ranges(param_distributions: Any) -> list[str]:
    """Return a warning for each entry that looks like (low, high) or (low, high, prior)."""
    messages = [
        f"Parameter {name!r} is given {given!r}, which is {len(given)} choices and not a range. "
        f"For the range, write {call}; to keep the choices, put them in a list."
        for space in list_spaces(param_distributions)
        for name, given in space.items()
        if (call := _suggest_distribution(given))
    ]
    return list(dict.fromkeys(messages))


def _suggest_distribution(given: Any) -> str | None:
    if not (isinstance(given, tuple) and 2 <= len(given) <= 4):  # the fourth is a logarithm's base
        return None
    low, high, *rest = given
    if not (is_number(low) and is_number(high) and -math.inf < low < high < math.inf):
        return None
    prior = rest[0].lower().replace("_", "-") if rest and isinstance(rest[0], str) else ""
    if rest and prior not in _IS_LOGARITHMIC:
        return None
    is_whole = isinstance(low, int | np.integer) and isinstance(high, int | np.integer)
    if is_whole and high == low + 1 and not rest:  # the range would be the same two values
        return None
    is_log = low > 0 and _IS_LOGARITHMIC.get(prior, high >= 10 * low)
    # The ends of a real number such as C may be whole too.
    kinds = ["Integer"] * is_whole + ["Real"] * (is_log or not is_whole)
    return " or ".join(f"abc_optim.{kind}({low}, {high}{', log=True' * is_log})" for kind in kinds)
