"""Models of the objective, and the results that they learn from."""
