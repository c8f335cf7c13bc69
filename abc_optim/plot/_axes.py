"""What every picture needs: axes to draw on, and labels that Matplotlib leaves as they are."""

from typing import Any

from matplotlib.axes import Axes

BEST_MARKER: dict[str, Any] = {
    "marker": "*",
    "markersize": 15,
    "color": "crimson",
    "markeredgecolor": "white",
    "linestyle": "none",
    "zorder": 4,
}


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt  # only here, so that given axes need no backend

        return plt.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one Matplotlib Axes, or None; got {type(ax).__name__}.")
    return ax


def as_label(name: object) -> str:
    """Dollar signs would start a formula, and a leading underscore would hide a legend entry."""
    text = "".join(character if character.isprintable() else " " for character in str(name))
    return " " * text.startswith("_") + text.replace("$", r"\$")
