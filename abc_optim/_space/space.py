"""A problem's variables, and the map between a point and the x that the user sees."""

import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.box import Box
from .._core.checks import suggest
from .._core.types import Array
from .variables import Categorical, Integer, Permutation, Real, Variable

_POINT = reprlib.Repr()
_POINT.maxlist = _POINT.maxdict = 50


def show_point(point: Array) -> str:
    """Return all the digits of the first coordinates, so that a user can evaluate it again."""
    return _POINT.repr(point.tolist())


class Space:
    """The variables of a problem. The engine sees only their `box`, whose points are flat floats.

    `variables` are the declared ones, by name if the user's x is a dict and otherwise by index.
    Plain bounds declare none, and their points are the user's x as they are.
    """

    def __init__(self, box: Box, variables: Mapping[Any, Variable] | None = None) -> None:
        self.box, self.variables = box, dict(variables or {})
        self.is_named = any(isinstance(name, str) for name in self.variables)
        # The argument that gives this space again.
        self.bounds: Any = self.variables if self.is_named else list(self.variables.values())
        self.is_open: NDArray[np.bool_] | None = None  # a row for each side, if any is open
        ends = accumulate(each._width for each in self.variables.values())
        self.parts = [
            (name, each, slice(end - each._width, end))
            for (name, each), end in zip(self.variables.items(), ends, strict=True)
        ]
        are_floats = [isinstance(each, Real) and not each.step for _, each, _ in self.parts]
        are_whole = [isinstance(each, Integer) and not each.step for _, each, _ in self.parts]
        self.is_plain = not self.is_named and all(np.logical_or(are_floats, are_whole))

    def decode(self, point: Array) -> Any:
        """Return the user's x for a point: a dict if there are names, and otherwise an array."""
        if self.is_named:
            return {name: each._decode(point[part]) for name, each, part in self.parts}
        if self.is_plain:
            return point
        values = [value for _, each, part in self.parts for value in each._values(point[part])]
        return np.fromiter(values, self._dtype, len(values))

    def decode_rows(self, points: Array) -> Any:
        """Return a list of dicts if there are names, and otherwise an array with a row for each."""
        if self.is_plain:
            return points
        rows = list(map(self.decode, points))
        return rows if self.is_named else np.array(rows, self._dtype).reshape(points.shape)

    def decode_columns(self, columns: Array) -> Any:
        """Return the x of a vectorized call, in which the points run along the last axis."""
        rows = self.decode_rows(columns.T)
        if not self.is_named:
            return rows.T
        stacked = {}
        for name, each, _ in self.parts:
            values = [row[name] for row in rows]
            is_object = isinstance(each, Categorical) and not each._is_ordered
            array = np.fromiter(values, object, len(rows)) if is_object else np.array(values)
            stacked[name] = np.moveaxis(array, 0, -1)
        return stacked

    def encode(self, argument: str, x: Any) -> Any:
        """Return the point for a user's x, which may lie outside the bounds."""
        if self.is_plain:
            return x
        if self.is_named:
            x = self._with_all_names(argument, x)
        elif not np.iterable(x) or len(x := list(x)) != self.box.n_variables:
            raise ValueError(f"{argument} must have {self.box.n_variables} values; got {x!r}.")
        point = np.empty(self.box.n_variables)
        for name, each, part in self.parts:
            given = x[name] if self.is_named else x[part]
            try:
                point[part] = each._encode(given) if self.is_named else each._floats(given)
            except (TypeError, ValueError):
                raise ValueError(
                    f"{argument}[{name!r}] is {reprlib.repr(given)}, which is not a value of "
                    f"{_POINT.repr(each) if len(repr(each)) > 200 else each}."
                ) from None
        return point

    def encode_rows(self, argument: str, rows: Any) -> Any:
        """Return a row for each x in a list or a data frame, or for a single x."""
        if self.is_plain:
            return rows
        if self.is_named and hasattr(rows, "columns"):  # which may have values and notes too
            rows = rows.rename(columns=lambda name: str(name).strip())
            rows = rows[[name for name in self.variables if name in rows.columns]].to_dict(
                "records"
            )
        elif self.is_named and (hasattr(rows, "keys") or not np.iterable(rows)):
            rows = [rows]
        elif not self.is_named:
            rows = np.asarray(rows, object).reshape(-1, np.shape(np.asarray(rows, object))[-1])
        points = [self.encode(f"{argument}[{k}]", x) for k, x in enumerate(rows)]
        return np.array(points).reshape(-1, self.box.n_variables)

    def arrange(self, numbers: Array) -> Any:
        """Shape a number for each coordinate of a point, such as a gradient, like the user's x."""
        if not self.is_named:
            return numbers
        return {
            name: numbers[part].reshape(shape) if shape else float(numbers[part][0])
            for name, each, part in self.parts
            for shape in [
                each._width if isinstance(each, Permutation) else getattr(each, "size", 0)
            ]
        }

    def show(self, point: Array) -> str:
        """Return a point as text for a message."""
        if self.is_plain or np.isnan(point).any():
            return show_point(point)
        if not self.is_named:
            return show_point(self.decode(point))
        shown = {
            k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in self.decode(point).items()
        }
        return (
            "{" + ", ".join(f"{k!r}: {_POINT.repr(v)}" for k, v in list(shown.items())[:50]) + "}"
        )

    @cached_property
    def labels(self) -> list[str]:
        """A name for each coordinate of a point."""
        if not self.is_named:
            return [f"x[{j}]" for j in range(self.box.n_variables)]
        return [
            name if each._width == 1 and not getattr(each, "size", 0) else f"{name}[{j}]"
            for name, each, _ in self.parts
            for j in range(each._width)
        ]

    @property
    def names(self) -> list[str] | None:
        """The labels, if the user gave names."""
        return self.labels if self.is_named else None

    def describe(self) -> dict[str, Any]:
        """Return the entries of a checkpoint's header from which `read_description` rebuilds it."""
        return {
            "bounds": np.column_stack([self.box.lower, self.box.upper]).tolist(),
            "integrality": np.flatnonzero(self.box.integrality).tolist(),
            "variables": [[name, each._describe()] for name, each, _ in self.parts] or None,
        }

    def has_variables_of(self, other: "Space") -> bool:
        """Tell whether two spaces have the same variables, whatever their ranges and choices."""
        if self.is_named and other.is_named:
            return set(self.labels) == set(other.labels)
        return self.labels == other.labels

    def translate(self, point: Array, source: "Space") -> Array | None:
        """Return the point for the same x as a point of `source`; None if this space lacks it."""
        try:
            point = np.asarray(self.encode("x", source.decode(point)), float)
        except ValueError:
            return None
        return point if (self.box.snap(point) == point).all() else None

    def decoding(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Return a function of points for a function of the user's x."""
        return function if self.is_plain else _Decoding(function, self)

    @cached_property
    def _dtype(self) -> type:
        kinds = {
            type(value)
            for _, each, _ in self.parts
            for value in getattr(each, "_members", [0 if isinstance(each, Integer) else 0.0])
        }
        if all(issubclass(kind, int | np.integer) and kind is not bool for kind in kinds):
            return int
        is_numeric = all(issubclass(kind, int | float | np.number) for kind in kinds)
        return float if is_numeric and bool not in kinds else object

    def _with_all_names(self, argument: str, x: Any) -> dict[str, Any]:
        if not hasattr(x, "keys"):
            raise ValueError(
                f"{argument} must be a dict with the names in bounds; got {reprlib.repr(x)}."
            )
        x = dict(x)
        for name in x.keys() - self.variables.keys():
            raise ValueError(
                f"{argument} has {name!r}, which is not in bounds. {suggest(name, self.variables)}"
            )
        for name, each, part in self.parts:
            if name not in x:
                if (self.box.lower[part] < self.box.upper[part]).any():
                    raise ValueError(
                        f"{argument} has no {name!r}. Only fixed ones may be left out."
                    )
                x[name] = each._decode(self.box.lower[part])
        return x


@dataclass(frozen=True)
class _Decoding:
    function: Callable[..., Any]
    space: Space

    def __call__(self, x: Array, *args: Any, **keywords: Any) -> Any:
        decoded = self.space.decode(x) if x.ndim == 1 else self.space.decode_columns(x)
        return self.function(decoded, *args, **keywords)
