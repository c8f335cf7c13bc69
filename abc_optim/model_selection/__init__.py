"""Hyperparameter search for scikit-learn. No other part of the package imports scikit-learn."""

from ._lograndint import LogRandInt as LogRandInt  # only for pickles, which name it here
from ._lograndint import lograndint
from ._search_cv import ABCSearchCV
from ._summary import Summary as Summary  # likewise

__all__ = ["ABCSearchCV", "lograndint"]
