"""Running a search: the engine, budgets, stopping, polish and the result."""
