"""What the report's figures share: their look, and the drawing of a lattice."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from lattice_core.geometry.lattice import Lattice

from ..plots.style import FLUID, FLUID_PALETTE, GREY, SOLID

PALE_SOLID = "#d5dce6"
IMAGE_COLORS = LinearSegmentedColormap.from_list("fluid", FLUID_PALETTE)

STYLE: dict[Any, Any] = {
    "font.size": 10.5,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.labelcolor": SOLID,
    "text.color": SOLID,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": SOLID,
    "ytick.labelcolor": SOLID,
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    "savefig.dpi": 130,
}


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained", facecolor="white")


def title(axes: Axes, panel: str, text: str) -> None:
    axes.set_title(rf"$\mathbf{{({panel})}}$  {text}")


def in_space(axes: Axes, x: tuple[float, float], y: tuple[float, float]) -> None:
    axes.set(xlim=x, ylim=y, xlabel="x (µm)", ylabel="y (µm)", aspect="equal")


def draw_solids(axes: Axes, lattice: Lattice, reach: float, color: str = PALE_SOLID) -> None:
    """Every solid within `reach` µm of the cell."""
    axes.set_facecolor("white" if color == PALE_SOLID else FLUID)
    for shape in lattice.tiled_shapes(reach):
        axes.fill(*np.transpose(shape.outline(0.005).exterior.coords), color=color, linewidth=0)


def vector_text(vector: np.ndarray) -> str:
    return "({:.2g}, {:.2g})".format(*np.round(vector, 6) + 0.0).replace("-", "−")
