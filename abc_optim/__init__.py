"""Artificial Bee Colony optimization for SciPy and scikit-learn."""

from typing import TYPE_CHECKING, Any

from ._catalog import METHODS
from ._checkpoint import read_checkpoint
from ._method import Method
from ._minimize import abc_minimize
from ._optimizer import ABCOptimizer

if TYPE_CHECKING:
    from .model_selection import ABCSearchCV

__version__ = "0.1.0"

__all__ = ["METHODS", "ABCOptimizer", "ABCSearchCV", "Method", "abc_minimize", "read_checkpoint"]


def __getattr__(name: str) -> Any:
    if name == "ABCSearchCV":  # loaded on first use, because scikit-learn is slow to import
        from .model_selection import ABCSearchCV

        return ABCSearchCV
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
