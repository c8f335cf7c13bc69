"""Artificial Bee Colony optimization for SciPy and scikit-learn."""

from importlib import import_module
from typing import TYPE_CHECKING

from ._legacy.modules import serve_old_modules

__version__ = "0.2.0"

__all__ = [
    "METHODS",
    "ABCFeatureSelector",
    "ABCOptimizer",
    "ABCSearchCV",
    "Categorical",
    "Integer",
    "Method",
    "Permutation",
    "Real",
    "abc_least_squares",
    "abc_minimize",
    "abc_pareto",
    "read_checkpoint",
]

# Each name is loaded on first use, so that nobody waits for scikit-learn without needing it, and
# a worker process, which needs none of them, does not wait for SciPy.
_HOMES = {
    "METHODS": "._method.catalog",
    "ABCFeatureSelector": ".model_selection",
    "ABCOptimizer": "._optimizer",
    "ABCSearchCV": ".model_selection",
    "Method": "._method",
    **dict.fromkeys(["Real", "Integer", "Categorical", "Permutation"], "._space.variables"),
    "abc_least_squares": "._least_squares",
    "abc_minimize": "._minimize",
    "abc_pareto": "._pareto",
    "read_checkpoint": "._checkpoint.records",
    # Only for pickles, which name these classes here so that their files may move.
    "Auto": "._method.auto",
    "Checkpoint": "._checkpoint.records",
    "FitResult": "._run.fit.result",
}
_SUBMODULES = "benchmark", "compat", "model_selection", "plot"

serve_old_modules()

if TYPE_CHECKING:
    from ._checkpoint.records import read_checkpoint
    from ._least_squares import abc_least_squares
    from ._method.catalog import METHODS
    from ._method.method import Method
    from ._minimize import abc_minimize
    from ._optimizer import ABCOptimizer
    from ._pareto import abc_pareto
    from ._space.variables import Categorical, Integer, Permutation, Real
    from .model_selection import ABCFeatureSelector, ABCSearchCV
else:

    def __getattr__(name):
        if name in _HOMES:
            return globals().setdefault(name, getattr(import_module(_HOMES[name], __name__), name))
        if name in _SUBMODULES:
            return import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})
