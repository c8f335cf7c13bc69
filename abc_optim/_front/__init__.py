"""The search for trade-offs between several objectives, and the front that it finds."""
