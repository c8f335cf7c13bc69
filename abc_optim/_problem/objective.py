"""Reading the user's function and its arguments."""

import warnings
from collections.abc import Callable, Mapping
from inspect import Signature
from typing import Any

import numpy as np
from scipy import LowLevelCallable

from .._core.box import Box
from .._core.objective import CompiledObjective, Objective, PythonObjective
from .._core.signature import accepts, read_signature


def parse_objective(
    func: Callable[..., Any] | LowLevelCallable, args: Any, n_variables: int, vectorized: bool
) -> tuple[Callable[..., Any], tuple[Any, ...]]:
    """Return a function that Python can call, and the arguments that follow x."""
    if isinstance(func, LowLevelCallable):
        if read_args(args, None):
            raise ValueError("args cannot reach a LowLevelCallable; pass them as its user_data.")
        if vectorized:
            raise ValueError("A LowLevelCallable takes one point at a time; drop vectorized=True.")
        return CompiledObjective(func, n_variables), ()
    if not callable(func):
        raise TypeError(f"func must be a function or a scipy.LowLevelCallable; got {func!r}.")
    return func, read_args(args, func)


def make_objective(func: Any, args: Any, box: Box) -> Objective:
    """Return the user's function in the form that the compiled loop calls."""
    func, args = parse_objective(func, args, box.n_variables, vectorized=False)
    return func if isinstance(func, Objective) else PythonObjective(func, args, box.n_variables)


def read_args(args: Any, func: Callable[..., Any] | None) -> tuple[Any, ...]:
    """Unpack any iterable, as differential_evolution does, unless func cannot take it so.

    That is how ``args=(data)``, without its comma, still reaches func whole.
    """
    if args is None:
        return ()
    if isinstance(args, tuple):
        return args
    if not np.iterable(args):
        return (args,)
    signature = None if func is None else read_signature(func)
    takes_one = accepts(signature, None, args)
    if takes_one and hasattr(args, "columns"):  # nobody means a DataFrame's column names
        return (args,)
    unpacked = tuple(args)
    if takes_one and not accepts(signature, None, *unpacked):
        return (args,)
    if takes_one and unpacked and isinstance(args, Mapping) and _names_first_argument(signature):
        warnings.warn(
            "args is a dict, so func gets its keys, as in SciPy. To pass the dict itself, write "
            "args=(data,), with the comma.",
            stacklevel=5,
        )
    return unpacked


def _names_first_argument(signature: Signature | None) -> bool:
    after_x = list(signature.parameters.values())[1:2] if signature else []
    return any(parameter.kind is not parameter.VAR_POSITIONAL for parameter in after_x)
