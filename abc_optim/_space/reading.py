"""Reading the `bounds` argument, in any of its forms, into a Space."""

import math
import reprlib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.box import Box
from .._core.types import Array
from .bounds import (
    MAX_INTEGER,
    check_count_of_variables,
    list_pairs,
    make_box,
    read_guess,
    read_integrality,
    read_limits,
)
from .dimensions import Choices, Quantiles
from .distributions import holds_distribution, read_dimension
from .foreign import convert_foreign
from .scales import choose_scales, close_limits, find_open_sides
from .space import Space
from .values import is_number
from .variables import KINDS, Categorical, Integer, Permutation, Real, Variable

_WIDEST = np.finfo(float).max / 4  # stands for an open side while x0 is checked


def read_space(
    bounds: Any, integrality: ArrayLike | None = None, x0: Any = None, opens_huge: bool = False
) -> tuple[Space, Array | None]:
    """Return the space, and x0 as a point. With `opens_huge`, a huge plain bound counts as open."""
    if not isinstance(bounds, Mapping):
        bounds = [bounds] if isinstance(bounds, Variable) else list_pairs(bounds)
    if variables := _read_variables(bounds):
        if integrality is not None and isinstance(bounds, Mapping):
            raise ValueError("integrality is for plain bounds. Declare whole numbers with Integer.")
        check_count_of_variables(sum(each._width for each in variables.values()))
        columns = np.array(list(map(_tabulate, variables.values())), float)
        widths = [each._width for each in variables.values()]
        lower, upper, is_coded, log_origins, is_choice = np.repeat(columns, widths, axis=0).T
    else:
        lower, upper = read_limits(bounds, may_be_open=True)
        is_coded, log_origins, is_choice = np.array([[0], [math.nan], [0]]) * np.ones(len(lower))
    is_whole = read_integrality(integrality, len(lower)) | (is_coded > 0)
    counts_huge = ~is_whole & np.isnan(log_origins) & (opens_huge or bool(variables))
    is_open = find_open_sides(lower, upper, counts_huge)

    # x0 is checked first, because it gives the scale of an open variable.
    widest = np.where(is_whole, MAX_INTEGER, _WIDEST)
    limits = np.where(np.isinf([lower, upper]) & is_open, [-widest, widest], [lower, upper])
    space = Space(make_box(limits[0], limits[1], is_whole), variables)
    if not variables:
        space.bounds = np.column_stack([lower, upper])
    if x0 is not None:
        x0 = read_guess(space.encode("x0", x0), space.box, space.names)
    if not (variables or is_open.any()):
        return space, x0

    guess = np.full(len(lower), math.nan) if x0 is None else x0
    finite = np.where(np.isinf([lower, upper]), [lower, upper], [space.box.lower, space.box.upper])
    limits = close_limits(finite[0], finite[1], is_whole, guess)
    scales = choose_scales(limits, is_whole, is_open, log_origins, guess)
    orders = [(p.start, each._width) for _, each, p in space.parts if isinstance(each, Permutation)]
    space.box = Box(limits[0], limits[1], is_whole, scales, orders, is_choice > 0)
    space.is_open = is_open if is_open.any() else None
    return space, x0


def read_description(header: Mapping[str, Any]) -> Space:
    """Return the space that a checkpoint describes. A choice that is not JSON is its label."""
    if not (described := header.get("variables")):
        is_whole = np.isin(np.arange(len(header["bounds"])), header["integrality"])
        return read_space(header["bounds"], is_whole)[0]
    variables = {
        name: KINDS[entry["kind"]](**{key: entry[key] for key in entry.keys() - {"kind"}})
        for name, entry in described
    }
    return read_space(variables if isinstance(described[0][0], str) else [*variables.values()])[0]


def _read_variables(bounds: Any) -> dict[Any, Variable]:
    """Return the variables by name or by index, or none if the bounds are all plain pairs."""
    # One entry of each type is enough to tell, which is quick even for millions of pairs.
    samples = {type(each): each for each in bounds}.values() if isinstance(bounds, list) else ()
    if isinstance(bounds, Mapping):
        check_count_of_variables(len(bounds))
        if others := [name for name in bounds if not isinstance(name, str)]:
            raise ValueError(f"The names in bounds must be strings; got {reprlib.repr(others[0])}.")
        entries: Iterator[tuple[Any, Any]] = iter(bounds.items())
    elif any(_is_declared(convert_foreign(each)) for each in samples):
        entries = enumerate(bounds)
    else:
        return {}
    variables = {name: _read_variable(name, given) for name, given in entries}
    for name, variable in variables.items():
        variable.check(f"bounds[{name!r}]")
    return variables


def _is_declared(given: Any) -> bool:
    return not isinstance(given, tuple | list) and holds_distribution(given)


def _read_variable(name: str | int, given: Any) -> Variable:
    if isinstance(given := convert_foreign(given), Variable):
        return given
    if _is_declared(given) and not isinstance(given, dict):
        return _from_dimension(read_dimension(str(name), given), given)
    if isinstance(given, str | bool | np.bool_) or (is_number(given) and abs(given) < math.inf):
        if isinstance(given, float) or (isinstance(given, int) and is_number(given)):
            kind = Real if isinstance(given, float) else Integer
            return kind(given, given) if abs(given) <= MAX_INTEGER else Categorical([given])
        return Categorical([given.item() if isinstance(given, np.generic) else given])
    shape = (len(given),) if isinstance(given, tuple | list) else getattr(given, "shape", ())
    if shape == (2,) and all(
        end is None or isinstance(end, float) or is_number(end) for end in given
    ):
        return Real(*given)
    raise ValueError(
        f"bounds[{name!r}] is {reprlib.repr(given)}. It must be a (low, high) pair, a fixed "
        "number, a distribution, or a Real, Integer, Categorical or Permutation. For a list of "
        "choices, write Categorical([...])."
    )


def _from_dimension(dimension: Choices | Quantiles, distribution: Any) -> Variable:
    """Return a distribution's values, on the scale that puts its median nearer to the middle."""
    if isinstance(dimension, Choices):
        values = dimension.values
        is_run = all(type(each) is int for each in values) and np.ptp(values) == len(values) - 1
        if not is_run:
            return Categorical(values)
    low, median, high = (dimension.value_at(share) for share in (0.0, 0.5, 1.0))
    is_log = low > 0 and abs(math.log(median / low) / math.log(high / low + 1e-9) - 0.5) < abs(
        (median - low) / (high - low + 1e-300) - 0.5
    )
    if isinstance(median, int):
        return Integer(low, high, log=is_log)
    # The dimension cuts off both tails. A finite end is kept, unless a log scale cannot reach it.
    least, most = map(float, distribution.support())
    low = least if least > (0 if is_log else -math.inf) else low
    return Real(low, most if most < math.inf else high, log=is_log)


class _Row(NamedTuple):
    """What a box needs to know of each of a variable's coordinates."""

    lower: float
    upper: float
    is_whole: bool
    log_origin: float  # NaN without a log scale
    is_choice: bool


def _tabulate(variable: Variable) -> _Row:
    origin = math.nan
    if isinstance(variable, Real | Integer) and variable.log:
        # The lowest value's half step must stay above the origin.
        origin = -max(variable._ends[0] / variable.step, 1) if variable.step else 0
    is_real = isinstance(variable, Real) and not variable.step
    is_choice = isinstance(variable, Categorical) and not variable._is_ordered
    return _Row(*variable._limits(), not is_real, origin, is_choice)
