"""The kinds of variable that users declare.

In a point, each variable takes one or more floats. A plain number stands for itself. A value on a
step and a choice stand as their index, and a permutation as the rank of each item. The floats may
be complex, for a polish that takes complex steps.

Members with a leading underscore are hidden from users, and serve the whole library.
"""

import math
import numbers
import reprlib
from collections.abc import Callable, Iterable, Mapping, MappingView, Sequence, Set
from dataclasses import KW_ONLY, dataclass, fields
from decimal import Decimal
from functools import cached_property
from itertools import islice
from typing import Any, ClassVar

import numpy as np

from .._core.checks import check_array
from .._core.public import pickled_as
from .._core.types import Array
from .._digest.fingerprint import fingerprint
from .bounds import MAX_INTEGER, MAX_VARIABLES
from .cells import make_finder, split_cell
from .values import identity, is_number

MAX_CHOICES = 1_000_000
MAX_ITEMS = 10_000
_OFF_STEP = 1e-6  # of a step: how far rounding may have moved a value


class Variable:
    """The base of the declared variables.

    Their arguments are checked only when they are used, so that an error can name the variable.
    """

    def check(self, name: str) -> None:
        """Raise a ValueError that names the variable, if its arguments are not valid."""
        if fault := self._find_fault():
            raise ValueError(f"{name} is {_SHORT.repr(self)}. {fault}.")

    def rvs(self, size: int | None = None, random_state: Any = None) -> Any:
        """Draw a value, or a list of `size` values, as scikit-learn's searches do."""
        from .reading import read_space  # which imports this module

        space, _ = read_space({"the variable": self})
        if not np.isfinite(self._limits()).all():
            raise ValueError(f"{self} cannot be sampled. Give it two finite bounds.")
        rng: Any = np.random if random_state is None else random_state
        rng = rng if hasattr(rng, "random") else np.random.default_rng(rng)
        points = space.box.to_points(space.box.from_unit(rng.random((size or 1, space.box.dim))))
        draws = [self._decode(point) for point in points]
        return draws[0] if size is None else draws[:size]

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is cached, since it may hold the ids of objects."""
        return {each.name: getattr(self, each.name) for each in fields(self)}  # type: ignore[arg-type]

    def _find_fault(self) -> str | None:
        raise NotImplementedError

    def _limits(self) -> tuple[float, float]:
        """Return the least and the greatest float that stand for a value in a point."""
        raise NotImplementedError

    @property
    def _width(self) -> int:
        """How many floats it takes in a point."""
        return 1

    def _values(self, floats: Array) -> list[Any]:
        """Return the value for each of its floats."""
        raise NotImplementedError

    def _floats(self, values: Sequence[Any]) -> Any:
        """Return the float for each value, or raise a ValueError that says what is expected."""
        raise NotImplementedError

    def _decode(self, floats: Array) -> Any:
        """Return the variable's value as it stands in a dict."""
        return self._values(floats)[0]

    def _encode(self, value: Any) -> Any:
        return self._floats([value])

    def _describe(self) -> dict[str, Any]:
        """Return its class and its arguments as JSON."""
        return {"kind": type(self).__name__} | _as_json(self.__getstate__())


@dataclass(frozen=True)
class _Range(Variable):
    low: float | None
    high: float | None
    _: KW_ONLY
    log: bool = False
    step: float | None = None
    size: int | tuple[int, ...] | None = None

    _is_whole: ClassVar[bool]

    def _find_fault(self) -> str | None:
        given = [end for end in (self.low, self.high) if end is not None]
        if not all(is_number(end) and (abs(end) <= 1e307 or abs(end) == math.inf) for end in given):
            return "Each bound must be a number within 1e307 of 0, or None for no bound"
        (low, high), step = self._ends, self.step
        if low > high or low == math.inf or high == -math.inf:
            return "The low bound must come first; swap them"
        if self.log and low <= 0:
            return "A log scale cannot reach 0; start it at the least positive value that matters"
        shape = np.atleast_1d(1 if self.size is None else self.size).tolist()
        if not all(type(n) is int and n > 0 for n in shape) or math.prod(shape) > MAX_VARIABLES:
            return f"Its size must be a whole number from 1 to {MAX_VARIABLES:,}, or a shape"
        finite = [end for end in (low, high) if math.isfinite(end)]
        if self._is_whole and any(end % 1 or abs(end) > MAX_INTEGER for end in finite):
            return "Its bounds must be whole numbers within 2**52 of 0; or else use Real"
        if step is None:
            return None
        if not (is_number(step) and 0 < step < math.inf) or (self._is_whole and step % 1):
            return f"Its step must be a positive {'whole ' * self._is_whole}number"
        if not (n_steps := (high - low) / step) <= MAX_INTEGER:
            return "A step needs two finite bounds, with at most 2**52 steps between them"
        if abs(n_steps - round(n_steps)) > _OFF_STEP:
            fitting = low + math.floor(n_steps) * step
            return f"Its step does not fit the range; let that end at {fitting:.12g}, for instance"
        return None

    @cached_property
    def _ends(self) -> tuple[float, float]:
        low, high = self.low, self.high
        return -math.inf if low is None else float(low), math.inf if high is None else float(high)

    @cached_property
    def _digits(self) -> int:
        """The decimals of the values on its steps, so that 7 steps of 0.1 give 0.7."""
        exponents = [Decimal(str(each)).as_tuple().exponent for each in (self.low, self.step)]
        return -min(map(int, exponents))

    def _limits(self) -> tuple[float, float]:
        low, high = self._ends
        return (low, high) if self.step is None else (0, round((high - low) / self.step))

    @property
    def _width(self) -> int:
        return 1 if self.size is None else int(np.prod(self.size))

    def _values(self, floats: Array) -> list[Any]:
        values = floats.tolist()
        if self.step is not None:
            (low, high), step = self._ends, float(self.step)
            values = [min(round(low + k.real * step, self._digits), high) + 0.0 for k in values]
        return [int(each.real) for each in values] if self._is_whole else values

    def _floats(self, values: Sequence[Any]) -> Any:
        floats = check_array("", [float(e) if isinstance(e, str) else e for e in values], "")
        if np.isnan(floats).any():
            raise ValueError
        if self.step is None:
            return floats
        steps = (floats - self._ends[0]) / self.step
        nearest = np.rint(steps).clip(*self._limits()) + 0.0
        if not (abs(steps - nearest) <= _OFF_STEP + 1e-7 * abs(floats / self.step)).all():
            raise ValueError
        return nearest

    def _decode(self, floats: Array) -> Any:
        if self.size is None:
            return self._values(floats)[0]
        is_plain = self.step is None and not self._is_whole
        return (floats.copy() if is_plain else np.array(self._values(floats))).reshape(self.size)

    def _encode(self, value: Any) -> Any:
        if self.size is None:
            return self._floats([value]).reshape(1)
        entries = np.asarray(split_cell(value), object)
        if entries.ndim > 1 and entries.shape != np.empty(self.size, bool).shape:
            raise ValueError
        return self._floats(np.broadcast_to(entries.ravel(), self._width).tolist())


@pickled_as("abc_optim")
class Real(_Range):
    """A real variable from `low` to `high`. Its value is a Python float.

    Parameters
    ----------
    low, high : float or None
        The bounds, which are included. None or an infinity leaves that side open.
    log : bool, default False
        Search on a log scale, so that each factor of ten gets the same attention.
    step : float, optional
        Allow only ``low``, ``low + step`` and so on. The steps must end at `high`.
    size : int or tuple of int, optional
        Declare an array of such variables, with this shape.

    Examples
    --------
    >>> from abc_optim import Real, abc_minimize
    >>> abc_minimize(lambda x: (x["dose"] - 0.72) ** 2, {"dose": Real(0, 2, step=0.1)}, rng=0).x
    {'dose': 0.7}
    """

    _is_whole = False


@pickled_as("abc_optim")
class Integer(_Range):
    """A whole number from `low` to `high`, both included. Its value is a Python int.

    Parameters
    ----------
    low, high, log, step, size
        As for `Real`, but with whole numbers.
    """

    _is_whole = True


class _Listed(Variable):
    """A variable whose values come from a list, and may be any objects."""

    @property
    def _members(self) -> Sequence[Any]:
        raise NotImplementedError

    @cached_property
    def _find(self) -> Callable[[Any], int]:
        return make_finder(self._members)


@pickled_as("abc_optim")
@dataclass(frozen=True)
class Categorical(_Listed):
    """A choice among given values, which reach the objective untouched.

    Parameters
    ----------
    choices : sequence
        Any objects. If all are numbers they are searched in their order of size, and otherwise
        they have no order.
    """

    choices: Sequence[Any]

    def __post_init__(self) -> None:
        object.__setattr__(self, "choices", _as_list(self.choices, MAX_CHOICES))

    def _find_fault(self) -> str | None:
        if not (isinstance(self.choices, list) and 0 < len(self.choices) <= MAX_CHOICES):
            return f"Give it a list of 1 to {MAX_CHOICES:,} choices"
        return None

    @cached_property
    def _is_ordered(self) -> bool:
        return all(map(is_number, self.choices))

    @cached_property
    def _members(self) -> Sequence[Any]:
        distinct = list({identity(choice): choice for choice in self.choices}.values())
        return sorted(distinct) if self._is_ordered else distinct

    def _limits(self) -> tuple[float, float]:
        return 0, len(self._members) - 1

    def _values(self, floats: Array) -> list[Any]:
        return [self._members[int(floats[0].real)]]

    def _floats(self, values: Sequence[Any]) -> Any:
        return [self._find(values[0])]


@pickled_as("abc_optim")
@dataclass(frozen=True)
class Permutation(_Listed):
    """An order of some items. Its value is a list that has each of them once.

    Parameters
    ----------
    items : int or sequence
        Distinct objects, or a number n for the whole numbers from 0 to ``n - 1``.
    """

    items: int | Sequence[Any]

    def __post_init__(self) -> None:
        object.__setattr__(self, "items", _as_list(self.items, MAX_ITEMS))

    def _find_fault(self) -> str | None:
        items: Any = self.items
        count = len(items) if isinstance(items, list) else items
        if not (isinstance(count, numbers.Integral) and 0 < int(count) <= MAX_ITEMS):
            return f"Give it a list of 1 to {MAX_ITEMS:,} items, or their number"
        if len(set(map(identity, self._members))) < int(count):
            return "Its items must differ; use their indices if some are equal"
        return None

    @cached_property
    def _members(self) -> Sequence[Any]:
        return self.items if isinstance(self.items, Sequence) else range(self.items)

    def _limits(self) -> tuple[float, float]:
        return 0, self._width - 1

    @property
    def _width(self) -> int:
        return len(self._members)

    def _values(self, floats: Array) -> list[Any]:
        order, members = floats.real.argsort().tolist(), self._members
        return order if isinstance(members, range) else [members[k] for k in order]

    def _floats(self, values: Sequence[Any]) -> Any:
        if sorted(order := list(map(self._find, values))) != list(range(self._width)):
            raise ValueError
        return np.argsort(order)

    def _decode(self, floats: Array) -> Any:
        return self._values(floats)

    def _encode(self, value: Any) -> Any:
        return self._floats(list(split_cell(value)))


KINDS: dict[str, Any] = {kind.__name__: kind for kind in (Real, Integer, Categorical, Permutation)}
_NUMPY_SCALARS = np.number, np.bool_, np.str_
_SHORT = reprlib.Repr()
_SHORT.maxother = 120


def _as_list(given: Any, limit: int) -> Any:
    """Return an ordered collection as a list, and anything else as it is, for `check` to refuse."""
    has_no_order = isinstance(given, Mapping | Set) and not isinstance(given, MappingView)
    if has_no_order or isinstance(given, str | bytes) or not isinstance(given, Iterable):
        return given
    # NumPy's scalars would not go into JSON.
    return [e.item() if isinstance(e, _NUMPY_SCALARS) else e for e in islice(given, limit + 1)]


def _as_json(value: Any) -> Any:
    """Return a value as JSON. Any other object becomes a label, so that nothing is pickled."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        return list(map(_as_json, value))
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: _as_json(entry) for key, entry in value.items()}
    return f"<{getattr(value, '__name__', type(value).__name__)} {fingerprint(value)[:8]}>"
