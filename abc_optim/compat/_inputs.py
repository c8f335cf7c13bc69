"""Reading arguments as differential_evolution does, which accepts more than abc_minimize.

Each error message starts with SciPy's words, because existing programs look for them.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from .._core.box import Box
from .._core.checks import check_count, check_real
from .._core.types import Array
from .._method.initial import DESIGNS
from .._space.bounds import list_pairs, parse_bounds, read_guess


def read_box(bounds: Any, integrality: Any) -> Box:
    """Return the box that `bounds` and `integrality` describe.

    A pair may be in either order. A limit may be a numeric string, which is how YAML reads 1e-3.
    """
    headline = "bounds should be a sequence containing finite real valued (min, max) pairs"
    try:
        pairs = list_pairs(bounds)
        limits = _as_floats(pairs)
        if limits is not pairs and limits.shape[1:] == (2,) and np.isfinite(limits).all():
            pairs = np.sort(limits)
        box = parse_bounds(pairs)
        headline = "Invalid integrality"
        return parse_bounds(pairs, np.asarray(integrality, bool)) if np.any(integrality) else box
    except ValueError as error:
        raise ValueError(f"{headline}. {error}") from None


def read_x0(x0: Any, box: Box) -> Array:
    """Return the first guess. A single number is used for every variable."""
    headline = "Invalid x0"
    with suppress(ValueError):
        x0 = np.broadcast_to(np.squeeze(np.asarray(x0)), box.n_variables)
        headline = "Some entries in x0 lay outside the specified bounds"
    try:
        return read_guess(x0, box)
    except ValueError as error:
        raise ValueError(f"{headline}. {error}") from None


def read_init(init: Any, popsize: Any, box: Box) -> tuple[str | Array, int]:
    """Return `init`, and the size of SciPy's population."""
    if not isinstance(init, str):
        shape = np.shape(init)
        if shape[1:] != (box.n_variables,) or shape[0] < 5:
            raise ValueError(
                "The population supplied needs to have shape (S, len(x)), where S > 4. "
                f"It has shape {shape}."
            )
        return _as_floats(init), shape[0]
    if init not in DESIGNS:
        raise ValueError(
            f"The population initialization method must be one of {DESIGNS}, or an array of "
            f"shape (S, N); got {init!r}."
        )
    size = max(_read_number("popsize", popsize) * box.dim, 5)
    if init == "sobol":
        return init, 2 ** math.ceil(math.log2(size))
    return init, check_count("popsize times the number of variables", size, 5)


def read_maxiter(maxiter: Any) -> float:
    return 1000 if maxiter is None else max(_read_number("maxiter", maxiter), 0)


def read_tolerance(argument: str, given: Any) -> float:
    """Return `tol` or `atol`. NaN becomes -inf, because in SciPy it never stops a run."""
    return -math.inf if given != given else _read_number(argument, given)


def _read_number(argument: str, given: Any) -> float:
    """Return a real number. A bool is accepted too, and so is an array with one element."""
    if isinstance(given, np.ndarray | np.generic) and given.size == 1:
        given = given.item()
    return check_real(argument, int(given) if isinstance(given, bool) else given)


def _as_floats(given: Any) -> Any:
    """Return an array of floats, or else `given` itself for a later check to explain."""
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return given
