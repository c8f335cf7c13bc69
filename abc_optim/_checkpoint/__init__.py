"""Checkpoints: the file on disk, what it must agree with, and resuming from it."""
