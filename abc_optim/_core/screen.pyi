from .search import Search

class Screen(Search):
    def __init__(self, colony: Search, surrogate: object, elitist: bool) -> None: ...
