"""Tuning and feature selection for scikit-learn, which no other part of the package imports."""

from ._feature_selector import ABCFeatureSelector
from ._results.summary import Summary as Summary  # and for this one
from ._search_cv import ABCSearchCV
from ._space.lograndint import LogRandInt as LogRandInt  # pickles look for this class here
from ._space.lograndint import lograndint

__all__ = ["ABCFeatureSelector", "ABCSearchCV", "lograndint"]
