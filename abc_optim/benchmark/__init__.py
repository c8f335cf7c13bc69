"""Test problems, and studies that compare optimizers on them at equal budgets."""

from ._catalog import PROBLEMS, get_problem
from ._problem import Problem

__all__ = ["PROBLEMS", "Problem", "get_problem"]
