"""Differential evolution that adapts its own parameters."""
