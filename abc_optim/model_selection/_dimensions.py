"""The values of one parameter, laid out along a coordinate that runs from 0 to 1."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._types import Array
from ._values import identity, is_number

# How a checkpoint names a value: a number stands for itself, and [i] for the i-th choice.
Code: TypeAlias = int | float | list[int]


class Choices:
    """Finitely many values, each with a cell as wide as it is likely.

    The numbers come first, in order. Every other value is a category of its own, so
    ``[2, 4, 8, None]`` is an ordered scale and one alternative to it.
    """

    def __init__(self, given: Sequence[Any], weights: ArrayLike = 1.0, signature: Any = None):
        self._given = given
        self.signature = given if signature is None else signature
        self._first_index: dict[Hashable, int] = {}
        totals: Counter[int] = Counter()
        for index, weight in enumerate(np.broadcast_to(weights, len(given))):
            totals[self._first_index.setdefault(identity(given[index]), index)] += weight
        self.values = [given[index] for index in totals]  # distinct, in the order given
        self.size: float = len(totals)

        numeric = sorted((i for i in totals if is_number(given[i])), key=given.__getitem__)
        self._numbers = np.array([given[index] for index in numeric], dtype=float)
        self._cells = numeric + [index for index in totals if not is_number(given[index])]
        widths = np.array([totals[index] for index in self._cells]) / totals.total()
        self._ends = np.cumsum(widths)
        self.centres: Array = self._ends - widths / 2

        n = len(numeric)
        self.unordered = n < 2
        self.categorical: list[bool] = []
        columns = []
        if n > 1:
            shares = self.centres / self._ends[n - 1]
            if _are_counts(self._numbers, widths[:n]):
                shares = _on_a_log_scale(self._numbers, shares[0], shares[n - 1])
            columns.append(np.append(shares[:n], np.full(len(totals) - n, 0.5)))
            self.categorical.append(False)
        if n < len(totals):
            columns.append(np.arange(len(totals), dtype=float).clip(min=n - 1))
            self.categorical.append(True)
        self._features = np.array(columns).T

    def features(self, fractions: Array) -> Array:
        return self._features[self.cell_at(fractions)]

    def cell_at(self, fractions: ArrayLike) -> NDArray[np.intp]:
        return np.searchsorted(self._ends[:-1], fractions, side="right")

    def value_at(self, fraction: float) -> Any:
        return self._given[self._cells[self.cell_at(fraction)]]

    def locate(self, value: Any) -> float | None:
        """Return the coordinate of this value or of the nearest number, if there is one."""
        if is_number(value) and len(self._numbers):
            with np.errstate(invalid="ignore"):
                gaps = np.where(self._numbers == value, 0, np.abs(self._numbers - value))
            return float(self.centres[gaps.argmin()])
        index = self._first_index.get(identity(value))
        return None if index is None else float(self.centres[self._cells.index(index)])

    def own(self, value: Any) -> Any:
        """Return the choice that a user means by this value, as 1.0 by 1, or else the value."""
        if (index := self._first_index.get(identity(value))) is not None:
            return self._given[index]
        if is_number(value) and value in self._numbers:
            return self._given[self._cells[np.searchsorted(self._numbers, value)]]
        return value

    def encode(self, value: Any) -> Code:
        is_plain = is_number(value) and not isinstance(value, np.longdouble)
        return _plain(value) if is_plain else [self._first_index[identity(value)]]

    def decode(self, code: Code) -> Any:
        return self._given[code[0]] if isinstance(code, list) else self.own(code)


class Quantiles:
    """Numbers that are too many to list, laid out by their quantiles."""

    size = math.inf
    unordered = False
    categorical = (False,)

    def __init__(
        self,
        value_at: Callable[[float], float],
        quantile_of: Callable[[float], float],
        signature: Any,
    ) -> None:
        self.value_at, self._quantile_of, self.signature = value_at, quantile_of, signature

    def features(self, fractions: Array) -> Array:
        return fractions[:, np.newaxis]

    def locate(self, value: Any) -> float | None:
        return float(self._quantile_of(value)) if is_number(value) else None

    def own(self, value: Any) -> Any:
        return value

    def encode(self, value: Any) -> Code:
        return _plain(value)

    def decode(self, code: Code) -> Any:
        return code


Dimension: TypeAlias = Choices | Quantiles


def _are_counts(numbers: Array, widths: Array) -> bool:
    """Whether these are evenly spaced, equally likely whole numbers, with no scale of their own."""
    if not (0 <= numbers[0] < numbers[-1] < 2**53 and (numbers % 1 == 0).all()):
        return False
    return not np.ptp(np.diff(numbers)) and np.allclose(widths, widths[0])


def _on_a_log_scale(counts: Array, low: float, high: float) -> Array:
    """For a depth or a leaf size, 1 differs from 2 far more than 39 does from 40."""
    unit = counts[0] or counts[1]  # counts from 0 are moved up by one step
    logs = np.log1p((counts - counts[0]) / unit)
    return np.interp(logs, logs[[0, -1]], [low, high])


def _plain(number: Any) -> int | float:
    return int(number) if isinstance(number, int | np.integer) else float(number)
