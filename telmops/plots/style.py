"""The look that all plots share."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def panels(rows: int = 1, columns: int = 1, *, height: float = 3.4) -> tuple[Figure, list[Axes]]:
    """A figure with a grid of axes, listed row by row.

    It is made by pyplot, so that notebooks and ``plt.show()`` display it. Whoever saves it closes it.
    """
    import matplotlib.pyplot as plt

    width = 6.4 if columns == 1 else 4.8 * columns
    figure, grid = plt.subplots(
        rows, columns, figsize=(width, height * rows), layout="constrained", squeeze=False
    )
    for axes in grid.flat:
        axes.grid(True, alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, list(grid.flat)


def literal(name: str) -> str:
    """A name from the user's files, safe from being read as mathematics."""
    return name.replace("$", r"\$")
