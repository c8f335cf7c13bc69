"""Running a search: which candidate and fold come next, and when to stop."""
