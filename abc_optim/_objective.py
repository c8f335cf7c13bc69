"""Reading the user's function and its arguments."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import LowLevelCallable

from ._core.box import Box
from ._core.objective import CompiledObjective, Objective, PythonObjective


def parse_objective(
    func: Callable[..., Any] | LowLevelCallable, args: Any, n_variables: int, vectorized: bool
) -> tuple[Callable[..., Any], tuple[Any, ...]]:
    """Return a function that Python can call, and the arguments that follow x."""
    if isinstance(func, LowLevelCallable):
        if _as_tuple(args, None):
            raise ValueError("args cannot reach a LowLevelCallable; pass them as its user_data.")
        if vectorized:
            raise ValueError("A LowLevelCallable takes one point at a time; drop vectorized=True.")
        return CompiledObjective(func, n_variables), ()
    if not callable(func):
        raise TypeError(f"func must be a function or a scipy.LowLevelCallable; got {func!r}.")
    return func, _as_tuple(args, func)


def make_objective(func: Any, args: Any, box: Box) -> Objective:
    """Return the user's function in the form that the compiled loop calls."""
    func, args = parse_objective(func, args, box.n_variables, vectorized=False)
    return func if isinstance(func, Objective) else PythonObjective(func, args, box.n_variables)


def _as_tuple(args: Any, func: Callable[..., Any] | None) -> tuple[Any, ...]:
    """Unpack any iterable, as differential_evolution does, unless func cannot take it so."""
    if args is None:
        return ()
    if isinstance(args, tuple):
        return args
    if not np.iterable(args):
        return (args,)
    unpacked = tuple(args)
    if func is not None and not _accepts(func, unpacked) and _accepts(func, (args,)):
        return (args,)  # args=(data) without its comma
    return unpacked


def _accepts(func: Callable[..., Any], args: tuple[Any, ...]) -> bool:
    try:
        inspect.signature(func).bind(None, *args)
    except TypeError:
        return False
    except ValueError:  # some built-ins have no signature
        pass
    return True
