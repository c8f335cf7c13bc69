"""What a fit adds to a run: its errors, its profile intervals and its result."""
