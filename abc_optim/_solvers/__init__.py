"""The algorithms. Each is a Search. None imports another, except that screening uses the colony."""
