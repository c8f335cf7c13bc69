"""Reading the arguments of ABCOptimizer.tell, which often come from a spreadsheet."""

import math
import reprlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.checks import check_array
from .._core.types import Array
from .._problem.constraints.definitions import ConstraintOutputError
from .._problem.objectives import first_objectives
from .._problem.outputs import Objectives, Residuals
from .._problem.residuals import read_residuals, split_complex, unmasked_rows
from .._space.bounds import check_point
from .._space.space import Space


def align(argument: str, table: Any, points: Any) -> Any:
    """Return the rows of a pandas column or frame that have the labels of the points' rows."""
    if not (hasattr(points, "columns") and hasattr(table, "loc")) or table.index.equals(
        points.index
    ):
        return table
    is_labelled = points.index.isin(table.index)
    if is_labelled.all() and table.index.is_unique:
        return table.loc[points.index]
    if is_labelled.any() and list(table.index) != list(range(len(points))):
        raise ValueError(
            f"The rows of {argument} and of points have different labels, so they cannot be "
            "matched. Take both from the same rows of your table."
        )
    return table


def read_values(values: ArrayLike) -> Array:
    return _read_table("values", values, "one number for each point, NaN for a failure").ravel()


def read_fitted(given: Any, count: int, output: Residuals) -> tuple[Array, dict[str, Array]]:
    """Return the cost of each of `count` points, and their residuals as an output."""
    given = given.to_numpy() if hasattr(given, "to_numpy") else given
    if count != 1 and (not np.iterable(given) or len(given := list(given)) != count):
        raise ValueError(
            f"There are {count} points, so values must have {count} rows of residuals."
        )
    try:
        listed = enumerate([given] if count == 1 else given)
        rows = [
            split_complex(read_residuals(f"values[{k}] must be", row).ravel()[unmasked_rows(row)])
            for k, row in listed
        ]
    except ConstraintOutputError as error:
        raise ValueError(str(error)) from None
    costs = np.array(list(map(output.loss.cost, rows)))
    if not len(defined := np.flatnonzero(np.isfinite(costs))):
        return costs, {}
    table = np.full((count, size := output.size or len(rows[defined[0]])), np.nan)
    for k in defined:
        if len(rows[k]) != size:
            raise ValueError(f"values[{k}] has {len(rows[k])} residuals, and others have {size}.")
        table[k] = rows[k]
    return costs, {output.name: table}


def read_objectives(given: Any, count: int, output: Objectives) -> tuple[Array, dict[str, Array]]:
    """Return the value of each of `count` points, and their objectives as an output."""
    shape = count, output.size or 0
    expected = f"an array of shape {shape}, with a row of objectives for each point"
    if isinstance(given, list | tuple) and count > 1:  # a bare NaN stands for a row of them
        given = [
            [each] * shape[1] if isinstance(each, float) and math.isnan(each) else each
            for each in given
        ]
    table = _read_table("values", given, expected)
    if table.size == count and np.isnan(table).all():
        table = np.full(shape, np.nan)
    if np.atleast_2d(table).shape != shape:
        raise ValueError(f"values must be {expected}; got shape {table.shape}.")
    return first_objectives(table.reshape(shape).T), {output.name: table.reshape(shape)}


def read_outputs(count: int, **outputs: ArrayLike | None) -> dict[str, Array]:
    """Return each output that is given, with a row for each of `count` points."""
    expected, tables = f"an array of shape ({count},) or ({count}, M)", {}
    for name, given in outputs.items():
        if given is not None:
            table = np.atleast_1d(_read_table(name, given, expected))
            if table.ndim == 1:
                table = table[None] if count == 1 else table[:, None]
            if table.shape[:-1] != (count,):
                raise ValueError(f"{name} must be {expected}; got shape {np.shape(given)}.")
            tables[name] = table
    return tables


def read_points(
    points: ArrayLike, count: int, space: Space, is_awaited: Callable[[Array], bool]
) -> Array:
    """Return rows of points inside the box. An awaited one may have been rounded out of it."""
    box, shape = space.box, (count, space.box.n_variables)
    rows = _read_table("points", space.encode_rows("points", points), f"an array of shape {shape}")
    if space.is_named and len(rows) != count:
        raise ValueError(f"There are {count} values for {len(rows)} points.")
    if rows.shape != shape and (rows.ndim > 1 or rows.size != math.prod(shape) or min(shape) > 1):
        raise ValueError(
            f"There are {count} values, so points must have shape {shape}; got {rows.shape}."
        )
    rows = rows.reshape(shape)
    inside = box.snap(rows)
    for index in np.flatnonzero((rows != inside).any(axis=1)):
        if not is_awaited(rows[index]):
            point = check_point(f"points[{index}]", rows[index], box, space.names)
            label = space.labels[int((point != rows[index]).argmax())]
            raise ValueError(
                f"In points[{index}], {label} must be whole and within its bounds, as in "
                f"{space.show(point)}."
            )
    return inside


def read_rows(points: Any, space: Space) -> Array:
    """Return points in any number, without checking them against the box."""
    n, points = space.box.n_variables, space.encode_rows("points", points)
    rows = _read_table("points", points, expected := f"an array of shape (k, {n}), or one point")
    if rows.ndim > 2 or (rows.shape[-1:] != (n,) and (n > 1 or rows.ndim > 1)):
        raise ValueError(f"points must be {expected}; got shape {rows.shape}.")
    return rows.reshape(-1, n)


def _read_table(argument: str, given: Any, expected: str) -> Array:
    try:
        return check_array(argument, given, expected)
    except ValueError:
        with suppress(ValueError):  # NumPy cannot read pandas' NA as a number
            cells = np.asarray(given, object)
            return check_array(
                argument, np.where(cells.astype(str) == "<NA>", np.nan, cells).tolist(), expected
            )
        if fault := _find_fault(argument, given):
            raise ValueError(f"{argument} must be {expected}, but {fault}.") from None
        raise


def _find_fault(name: str, table: Any) -> str | None:
    """Describe the first cell that is not a number, or the first row of an unusual length."""
    if isinstance(table, str | bytes) or not np.iterable(table):
        try:
            if table is not None:  # which NumPy reads as NaN
                float(table)
        except (TypeError, ValueError):
            return f"{name} is {reprlib.repr(table)}"
        return None
    rows = table.to_numpy() if hasattr(table, "to_numpy") else list(table)
    for index, row in enumerate(rows):
        if fault := _find_fault(f"{name}[{index}]", row):
            return fault
    shapes = list(map(np.shape, rows))
    usual = max(
        dict.fromkeys(shapes), key=lambda shape: (0 not in shape, shapes.count(shape)), default=()
    )
    faults = (f"{name}[{k}] is {reprlib.repr(rows[k])}" for k, s in enumerate(shapes) if s != usual)
    return next(faults, None)
