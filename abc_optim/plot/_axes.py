"""What every picture needs: axes to draw on, and labels that Matplotlib leaves as they are."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from .._core.checks import suggest

Panels: TypeAlias = Axes | Sequence[Axes] | NDArray[Any]

_PANELS_PER_ROW = 3
BEST_MARKER: dict[str, Any] = {
    "marker": "*",
    "markersize": 15,
    "color": "crimson",
    "markeredgecolor": "white",
    "linestyle": "none",
    "zorder": 4,
}


def axes_or_new(ax: Axes | None, projection: str | None = None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt  # only here, so that given axes need no backend

        return plt.subplots(layout="constrained", subplot_kw={"projection": projection})[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one Matplotlib Axes, or None; got {type(ax).__name__}.")
    return ax


def choose_names(params: str | Sequence[str] | None, known: list[str], owner: str) -> list[str]:
    """Return the parameters that get a panel each."""
    names = known if params is None else [params] if isinstance(params, str) else list(params)
    for name in names:
        if name not in known:
            raise ValueError(f"The {owner} has no parameter {name!r}. {suggest(name, known)}")
    if not names:
        raise ValueError("There is no parameter to draw.")
    return names


def panels_or_new(ax: Panels | None, count: int) -> NDArray[Any]:
    panels = _new_panels(count) if ax is None else np.ravel(np.array(ax, dtype=object))
    if len(panels) < count:
        raise ValueError(
            f"{count} parameters need as many axes; got {len(panels)}. Choose some with "
            "params=, or leave ax out."
        )
    return np.array([axes_or_new(panel) for panel in panels[:count]], dtype=object)


def _new_panels(count: int) -> NDArray[Any]:
    import matplotlib.pyplot as plt

    n_rows = -(-count // _PANELS_PER_ROW)
    n_columns = -(-count // n_rows)
    size = (1.3 + 3 * n_columns, 0.2 + 2.6 * n_rows)
    figure = plt.figure(figsize=size, layout="constrained")
    panels = figure.subplots(n_rows, n_columns, sharey=True, squeeze=False).ravel()
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]


def as_label(name: object) -> str:
    """Dollar signs would start a formula, and a leading underscore would hide a legend entry."""
    text = "".join(character if character.isprintable() else " " for character in str(name))
    return " " * text.startswith("_") + text.replace("$", r"\$")
