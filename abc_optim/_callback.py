"""The two kinds of callback that differential_evolution accepts."""

import inspect
from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult


def takes_result(callback: Callable[..., Any]) -> bool:
    """Say whether a callback asks for an OptimizeResult, which SciPy tells by a name."""
    signature = _signature(callback)
    return signature is not None and "intermediate_result" in signature.parameters


def _signature(function: Callable[..., Any]) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):  # some built-ins have none
        return None


class Callback:
    def __init__(self, function: Callable[..., Any]) -> None:
        if not callable(function):
            raise TypeError(f"callback must be a function or None; got {function!r}.")
        self._function, self._takes_result = function, takes_result(function)
        if (signature := _signature(function)) is None:
            return
        try:
            if self._takes_result:
                signature.bind(intermediate_result=None)
            else:
                signature.bind(None, None)
        except TypeError:
            raise TypeError(
                "callback must take one parameter named intermediate_result, or two, "
                f"(x, convergence); it takes {signature}."
            ) from None

    def asks_to_stop(self, result: OptimizeResult, convergence: float) -> bool:
        try:
            if self._takes_result:
                result["convergence"] = convergence
                return bool(self._function(intermediate_result=result))
            return bool(self._function(result.x, convergence))
        except StopIteration:
            return True
