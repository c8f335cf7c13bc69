"""Pictures of runs, studies, fits and searches. They need Matplotlib, the extra ``[plot]``."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "abc_optim.plot needs Matplotlib. Install it with `pip install matplotlib`, or install "
        "abc-optim with the extra [plot]."
    ) from error

from ._colony import animate_colony, colony, landscape
from ._convergence import convergence
from ._fit import fit, profiles
from ._front import front
from ._search import search_importances, search_parameters, search_progress

__all__ = [
    "animate_colony",
    "colony",
    "convergence",
    "fit",
    "front",
    "landscape",
    "profiles",
    "search_importances",
    "search_parameters",
    "search_progress",
]
