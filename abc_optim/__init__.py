"""Artificial Bee Colony optimization for SciPy and scikit-learn."""

from ._catalog import METHODS
from ._method import Method
from ._minimize import abc_minimize

__version__ = "0.1.0"

__all__ = ["METHODS", "Method", "abc_minimize"]
