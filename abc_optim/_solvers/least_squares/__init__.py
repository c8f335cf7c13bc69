"""Gauss-Newton descents, for an objective that returns its residuals."""
