"""Finding terms of the objective that can be minimized apart, and searching them so."""
