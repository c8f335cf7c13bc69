"""Fitting one candidate on the folds, and the result that this gives."""
