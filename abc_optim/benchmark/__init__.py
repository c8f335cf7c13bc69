"""Test problems, and studies that compare optimizers on them at equal budgets."""

from ._catalog import PROBLEMS, get_problem
from ._compare import compare
from ._problem import Problem
from ._study import Study

__all__ = ["PROBLEMS", "Problem", "Study", "compare", "get_problem"]
