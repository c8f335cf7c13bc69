"""The variables of a problem: how users declare them, and how searches see them."""
