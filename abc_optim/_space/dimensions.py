"""The values of one parameter, laid out along a coordinate that runs from 0 to 1."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core.types import Array
from .values import identity, is_number, plain_number, to_numbers

# How a checkpoint names a value: a number stands for itself, and [i] for the i-th choice.
Code: TypeAlias = int | float | list[int]

_MAX_COMPARED = 10_000  # choices; a longer list is checked for repeats only if a sample has many
_N_DRAWS = 2048  # from a distribution that can only be sampled


class Choices:
    """A parameter with finitely many values.

    Each value has a cell of the coordinate, whose width is its probability. The numbers come first,
    in order. Every other value is a category of its own, so ``[2, 4, 8, None]`` is an ordered
    scale and one alternative to it. A checkpoint recognizes the parameter by its `signature`.
    """

    def __init__(self, given: list[Any], weights: Array | None = None, signature: Any = None):
        self.given = given
        self.signature = given if signature is None else signature
        self._indices: dict[Hashable, int] = {}  # where each value met so far is in `given`
        self._n_read = 0  # how many entries of `given` `find` has read

        indices = None
        if weights is None and _is_long_and_varied(given):  # the search skips its few repeats
            self.values = given
        else:
            indices, weights = self._merge_repeats(weights)
            self.values = [given[index] for index in indices]  # distinct, in the order given
        self.size: float = len(self.values)

        numbers = to_numbers(self.values)
        order = np.argsort(numbers, kind="stable")  # NaN goes last
        n = len(order) - np.count_nonzero(np.isnan(numbers))
        self.numbers = numbers[order[:n]]
        self._cells = order if indices is None else np.array(indices)[order]
        widths = np.broadcast_to(
            1 / len(order) if weights is None else weights[order] / weights.sum(), len(order)
        )
        self._ends = np.cumsum(widths)
        self.centres: Array = self._ends - widths / 2

        self.unordered = n < 2
        self.categorical = [False] * int(n > 1) + [True] * int(n < len(order))
        self._are_counts = n > 1 and _are_counts(self.numbers, widths[:n])

    def features(self, fractions: Array) -> Array:
        """Return the surrogate's inputs: the place among the numbers, the category, or both."""
        cells, n = self.cell_at(fractions), len(self.numbers)
        columns = [
            cells.clip(min=n - 1) if is_category else np.where(cells < n, self._places(cells), 0.5)
            for is_category in self.categorical
        ]
        return np.column_stack(columns).astype(float)

    def cell_at(self, fractions: ArrayLike) -> NDArray[np.intp]:
        return np.searchsorted(self._ends[:-1], fractions, side="right")

    def value_at(self, fraction: float) -> Any:
        return self.given[self._note(int(self._cells[self.cell_at(fraction)]))]

    def locate(self, value: Any) -> float | None:
        """Return the coordinate of this value or of the nearest number, if there is one."""
        n = len(self.numbers)
        if is_number(value) and n:
            cell = min(int(np.searchsorted(self.numbers, value)), n - 1)
            below, above = self.numbers[[max(cell - 1, 0), cell]].tolist()
            is_below = cell > 0 and float(value) - below <= above - float(value)
            return float(self.centres[cell - is_below])
        if (index := self.find(value)) is None or is_number(value):
            return None
        cell = n + int(np.searchsorted(self._cells[n:], index))
        return float(self.centres[cell]) if cell < len(self._cells) else None

    def quantile_of(self, number: float) -> float:
        """Return a number's place among the numbers, from 0 for the least to 1 for the greatest."""
        if not self.numbers[0] < number < self.numbers[-1]:
            return float(number > self.numbers[0])
        places = self.centres[: len(self.numbers)] / self._ends[len(self.numbers) - 1]
        return float(np.interp(number, self.numbers, places))

    def find(self, value: Any) -> int | None:
        """Return the index of the choice that equals this value. The value 1 finds 1.0 too."""
        key = identity(value)
        if is_number(value) and key not in self._indices:
            first, end = (np.searchsorted(self.numbers, value, side) for side in ("left", "right"))
            equals = [self._note(index) for index in self._cells[first:end].tolist()]
            return self._indices.get(key, equals[0] if equals else None)
        while key not in self._indices and self._n_read < len(self.given):
            self._note(self._n_read)
            self._n_read += 1
        return self._indices.get(key)

    def holds(self, value: Any) -> bool:
        """Tell whether this very value is a choice. The value 1 is not, if the choice is 1.0."""
        index = self.find(value)
        return index is not None and identity(self.given[index]) == identity(value)

    def own(self, value: Any) -> Any:
        """Return the choice that equals this value, or the value itself if none does."""
        return value if (index := self.find(value)) is None else self.given[index]

    def encode(self, value: Any) -> Code:
        if is_number(value) and not isinstance(value, np.longdouble):
            return plain_number(value)
        self.find(value)
        return [self._indices[identity(value)]]

    def decode(self, code: Code) -> Any:
        if isinstance(code, list):
            return self.given[self._note(code[0])]
        # Release 0.1.0 may have fitted 12.0 where the choice is now 12, and the two can differ.
        return choice if identity(choice := self.own(code)) == identity(code) else code

    def _places(self, cells: NDArray[np.intp]) -> Array:
        last = len(self.numbers) - 1
        if not self._are_counts:
            return self.centres[cells] / self._ends[last]
        # For a depth or a leaf size, 1 differs from 2 far more than 39 does from 40.
        first, second, highest = self.numbers[[0, 1, last]]
        unit = first or second  # counts from 0 are moved up by one step
        logs = np.log1p((self.numbers[cells.clip(max=last)] - first) / unit)
        ends = self.centres[[0, last]] / self._ends[last]
        return np.interp(logs, [0, np.log1p((highest - first) / unit)], ends)

    def _merge_repeats(self, weights: Array | None) -> tuple[list[int], Array]:
        """Return the index of each distinct choice, and its total weight."""
        totals: Counter[int] = Counter()
        for index, weight in enumerate([1] * len(self.given) if weights is None else weights):
            totals[self._note(index)] += weight
        return list(totals), np.array(list(totals.values()))

    def _note(self, index: int) -> int:
        """Remember this choice, and return the index at which it or its equal was first met."""
        return self._indices.setdefault(identity(self.given[index]), index)


class Sample(Choices):
    """A distribution that is searched as a list of its draws, so every value is one it can give.

    Only the first draws have cells. More are drawn if a search has tried all of those.
    """

    def __init__(self, draws: Iterator[Any]) -> None:
        self._draws = draws
        self.formula: Dimension | None = None  # what the distribution's ppf and pmf describe
        first = list(islice(draws, _N_DRAWS))
        super().__init__(first, signature=first[:64])
        if self._is_varied():
            self.size = math.inf

    def extend(self) -> bool:
        """Double the sample, unless it is mostly repeats, and tell whether it has grown."""
        if is_varied := self._is_varied():
            self._draw(len(self.given))
        return is_varied

    def holds(self, value: Any) -> bool:
        """Tell whether it was drawn, or is a real number between draws that never repeat."""
        is_continuous = len(self.numbers) == _N_DRAWS and (self.numbers % 1).any()
        is_between = is_continuous and is_number(value) and 0 < self.quantile_of(value) < 1
        return bool(is_between) or super().holds(value)

    def decode(self, code: Code) -> Any:
        if isinstance(code, list):
            self._draw(max(code[0] + 1 - len(self.given), 0))
        return super().decode(code)

    def _is_varied(self) -> bool:
        return 4 * len(self.values) > len(self.given)

    def _draw(self, count: int) -> None:
        for index, draw in enumerate(islice(self._draws, count), len(self.given)):
            self.given.append(draw)
            if self._note(index) == index:
                self.values.append(draw)


class Quantiles:
    """A parameter with too many numbers to list. Its coordinate is the quantile of its value."""

    size = math.inf
    unordered = False
    categorical = (False,)

    def __init__(
        self,
        value_at: Callable[[float], float],
        quantile_of: Callable[[float], float],
        signature: Any,
        has_number: Callable[[Any], bool],
    ) -> None:
        self.value_at, self.quantile_of, self.signature = value_at, quantile_of, signature
        self._has_number = has_number

    def features(self, fractions: Array) -> Array:
        return fractions[:, np.newaxis]

    def locate(self, value: Any) -> float | None:
        return float(self.quantile_of(value)) if is_number(value) else None

    def holds(self, value: Any) -> bool:
        return is_number(value) and self._has_number(value)

    def own(self, value: Any) -> Any:
        return value

    def encode(self, value: Any) -> Code:
        return plain_number(value)

    def decode(self, code: Code) -> Any:
        return code


Dimension: TypeAlias = Choices | Quantiles


def _is_long_and_varied(given: list[Any]) -> bool:
    if len(given) <= _MAX_COMPARED:
        return False
    part = given[:: len(given) // 1000]
    return len(set(map(identity, part))) > 0.9 * len(part)


def _are_counts(numbers: Array, widths: Array) -> bool:
    """Tell whether these are whole numbers from 0 up, evenly spaced and equally likely."""
    if not (0 <= numbers[0] < numbers[-1] < 2**53 and not (numbers[:2] % 1).any()):
        return False
    return not np.ptp(np.diff(numbers)) and np.allclose([widths.min(), widths.max()], widths[0])
