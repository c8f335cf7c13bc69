"""Screening a colony's moves with a model of the objective. docs/surrogate.md explains it."""
