"""The two kinds of callback that differential_evolution accepts."""

import inspect
from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult


class Callback:
    def __init__(self, function: Callable[..., Any]) -> None:
        if not callable(function):
            raise TypeError(f"callback must be a function or None; got {function!r}.")
        self._function = function
        try:
            signature = inspect.signature(function)
        except (TypeError, ValueError):  # some built-ins have none
            self._takes_result = False
            return
        self._takes_result = "intermediate_result" in signature.parameters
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
