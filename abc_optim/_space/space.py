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
from .bounds import MAX_INTEGER
from .cells import AmbiguousCellError, is_gap
from .values import is_number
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
            if isinstance(each, Permutation) and not all(map(is_number, each._members)):
                values = [np.fromiter(order, object, len(order)) for order in values]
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
            except (TypeError, ValueError) as error:
                fault = f"is not a value of {each if len(repr(each)) < 200 else _POINT.repr(each)}"
                if isinstance(error, AmbiguousCellError):
                    fault = "could be more than one choice. Give the choices themselves, or read "
                    fault += "that column with dtype=str and keep_default_na=False"
                shown = reprlib.repr(given)
                raise ValueError(f"{argument}[{name!r}] is {shown}, which {fault}.") from None
        return point

    def encode_rows(self, argument: str, rows: Any) -> Any:
        """Return a row for each x in a list or a data frame, or for a single x."""
        if self.is_plain:
            return rows
        labels = None
        if self.is_named and hasattr(rows, "loc"):  # which may hold values and notes too
            table = rows if hasattr(rows, "columns") else rows.to_frame().T
            columns = {str(column).strip(): column for column in table.columns}
            names = {columns[n.strip()]: n for n in self.variables if n.strip() in columns}
            labels, rows = table.index, table[list(names)].rename(columns=names).to_dict("records")
        elif self.is_named and (hasattr(rows, "keys") or not np.iterable(rows)):
            rows = [rows]
        elif not self.is_named:
            rows = np.asarray(rows, object).reshape(-1, np.shape(np.asarray(rows, object))[-1])
        numbered = enumerate(rows) if labels is None else zip(labels, rows, strict=True)
        points = [self.encode(f"{argument}[{label}]", x) for label, x in numbered]
        return np.array(points).reshape(-1, self.box.n_variables)

    def arrange(self, numbers: Array) -> Any:
        """Shape a number for each coordinate of a point, such as a gradient, like the user's x."""
        if not self.is_named:
            return numbers
        arranged = {}
        for name, each, part in self.parts:
            shape = each._width if isinstance(each, Permutation) else getattr(each, "size", None)
            arranged[name] = numbers[part].reshape(shape) if shape else float(numbers[part][0])
        return arranged

    def show(self, point: Array) -> str:
        """Return a point as text for a message."""
        if self.is_plain or np.isnan(point).any():
            return show_point(point)
        if not self.is_named:
            return show_point(self.decode(point))
        entries = [
            f"{name!r}: {_POINT.repr(value.tolist() if isinstance(value, np.ndarray) else value)}"
            for name, value in list(self.decode(point).items())[: _POINT.maxdict]
        ]
        return "{" + ", ".join(entries) + "}"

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
        x = source.decode(point)
        try:
            point = np.asarray(self.encode("x", x), float)
        except ValueError:
            return None
        if (self.box.snap(point) != point).any():
            return None
        # `encode` forgives what a spreadsheet does to a choice, but here it must be the very same.
        again = self.decode(point)
        pairs = ((x[n], again[n]) for n in x) if self.is_named else zip(x, again, strict=True)
        return point if all(np.all(old == new) for old, new in pairs) else None

    def decoding(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Return a function of points for a function of the user's x."""
        return function if self.is_plain else _Decoding(function, self)

    @cached_property
    def _dtype(self) -> type:
        kinds = {
            object if type(value) is int and abs(value) > MAX_INTEGER else type(value)
            for _, each, _ in self.parts
            for value in getattr(each, "_members", [0 if isinstance(each, Integer) else 0.0])
        }
        return int if kinds == {int} else float if kinds <= {int, float} else object

    def _with_all_names(self, argument: str, x: Any) -> dict[str, Any]:
        if not hasattr(x, "keys"):
            raise ValueError(
                f"{argument} must be a dict with the names in bounds; got {reprlib.repr(x)}."
            )
        x = dict(x)
        if unknown := [name for name in x if name not in self.variables]:
            hint = suggest(unknown[0], self.variables)
            raise ValueError(f"{argument} has {unknown[0]!r}, which is not in bounds. {hint}")
        for name, each, part in self.parts:
            if (self.box.lower[part] == self.box.upper[part]).all():
                fixed, given = each._decode(self.box.lower[part]), x.get(name)
                is_rounded = (
                    is_number(fixed) and is_number(given) and np.isclose(given, fixed, atol=0)
                )
                x[name] = fixed if is_gap(given) or is_rounded else given
            elif name not in x:
                raise ValueError(f"{argument} has no {name!r}. Only fixed ones may be left out.")
        return x


@dataclass(frozen=True)
class _Decoding:
    function: Callable[..., Any]
    space: Space

    def __call__(self, x: Array, *args: Any, **keywords: Any) -> Any:
        decoded = self.space.decode(x) if x.ndim == 1 else self.space.decode_columns(x)
        return self.function(decoded, *args, **keywords)
