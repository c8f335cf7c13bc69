"""Rerun five bee colony papers under their own protocols. docs/reproduction.md has the results."""
