"""Constraints: measuring them, moving points onto them, and polishing under them."""
