"""Hyperparameter search for scikit-learn. No other part of the package imports scikit-learn."""

from ._search_cv import ABCSearchCV

__all__ = ["ABCSearchCV"]
