"""Recognizing values that have been through a table, such as a DataFrame or a CSV file."""

import math
import numbers
from ast import literal_eval
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np

from .values import identity

# What pandas reads as a gap, and how Python shows one.
_GAPS = {"", "nan", "NaN", "<NA>", "NA", "N/A", "n/a", "None", "null", "NULL", "--"}


class AmbiguousCellError(ValueError):
    """A cell could stand for more than one of a variable's values."""


def is_gap(value: Any) -> bool:
    return str(value).strip() in _GAPS


def split_cell(value: Any) -> Any:
    """Return the entries of a list or an array, which a table may have turned into text."""
    if isinstance(value := _parse(value), str):
        return value.translate(str.maketrans("[](),", "     ")).split()
    return value


def make_finder(members: Sequence[Any]) -> Callable[[Any], int]:
    """Return a function that finds a value's index among the members, or raises a ValueError.

    It looks for the value itself, then for the same text, and then for the same rounded number.
    """

    @cache
    def index_by(key: Callable[[Any], Hashable]) -> dict[Hashable, list[int]]:
        indices = defaultdict(list)
        for index, member in enumerate(members):
            indices[key(member)].append(index)
        return indices

    def find(value: Any) -> int:
        for key in _KEYS:
            match index_by(key).get(key(value)):
                case [index]:
                    return index
                case [_, _, *_]:
                    raise AmbiguousCellError
        raise ValueError

    return find


def _parse(value: Any) -> Any:
    with suppress(SyntaxError, ValueError, TypeError, MemoryError, RecursionError):
        return literal_eval(value.strip()) if isinstance(value, str) else value
    return value


def _as_text(value: Any, digits: int) -> str:
    """Return the same text for a value and for what a round trip through a table makes of it."""
    if is_gap(value):
        return ""
    if isinstance(value, str | numbers.Real) and not isinstance(value, bool):
        with suppress(ValueError, OverflowError):
            return f"{float(value):.{digits}g}" if not math.isnan(float(value)) else ""
    if isinstance(value := _parse(value), list | tuple | np.ndarray):
        return str([_as_text(each, digits) for each in value])
    text = str(value).strip()
    return text.lower() if text.lower() in ("true", "false") else text


_KEYS = identity, partial(_as_text, digits=17), partial(_as_text, digits=6)
