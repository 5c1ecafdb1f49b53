"""A sample with slip planes, the two images of it, and their errors as the planes get denser."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from bokeh.models import ColumnDataSource, FixedTicker, Span

from lattice_core.checks import Floats
from lattice_core.geometry.cell import cell_size
from lattice_core.geometry.lattice import Lattice
from lattice_core.studies.slip_planes import PLANE_COUNTS, ROWS, SlipCase

from .medium import MediumPlot, Window, draw_medium
from .phases import DIFFUSION_COLOR, S1_COLOR
from .style import FLUID_PALETTE, GREY, RED, new_plot

PLANE_COLOR = RED
_CELLS_SHOWN = 7.5


@dataclass(frozen=True, eq=False)
class Sample:
    """`planes` holds the two ends of each slip plane in view, as (count, 2, 2)."""

    medium: Window
    planes: Floats


def draw_sample(lattice: Lattice, sample: Lattice) -> Sample:
    """`sample` is `lattice` itself, or a supercell of it whose first vector runs along a plane."""
    half_width = _CELLS_SHOWN * cell_size(lattice.cell) / 2
    if sample == lattice or not sample.solids:
        return Sample(draw_medium(sample, np.zeros(2), half_width), np.empty((0, 2, 2)))
    along, across = sample.cell
    outlines = [shape.outline(half_width / 100) for shape in sample.solids]
    heights = (shapely.get_coordinates(outlines) @ np.linalg.inv(sample.cell))[:, 1]
    # A plane runs between the top of one supercell's solids and the bottom of the next one's.
    center = (heights.min() + heights.max() - 1) / 2 * across
    reach = 4 * half_width * along / np.hypot(*along)
    middles = center + np.arange(-ROWS // 2, ROWS // 2 + 1)[:, None] * across
    planes = np.stack([middles - reach, middles + reach], axis=1)
    return Sample(draw_medium(sample, center, half_width), planes)


class SamplePlot:
    def __init__(self, name: str) -> None:
        description = "A part of the sample, with its slip planes"
        self._medium = MediumPlot(name, description, FLUID_PALETTE)
        self.plot = self._medium.plot
        self._planes = ColumnDataSource({"xs": [], "ys": []}, name=f"{name}-planes")
        self.plot.multi_line("xs", "ys", source=self._planes, color=PLANE_COLOR, line_width=2)

    def show(self, sample: Sample) -> None:
        self._medium.show(sample.medium)
        xs, ys = sample.planes.transpose(2, 0, 1).tolist()
        self._planes.data = {"xs": xs, "ys": ys}


def image_window(image: Floats, axis: Floats, porosity: float) -> Window:
    """Every image gets the scale of a perfect one: 0 in the solid, 1 / porosity in the fluid."""
    levels = (255 * np.clip(image * porosity, 0, 1)).astype(np.uint8)
    return Window(levels, np.zeros(2), float(axis[-1] + (axis[1] - axis[0]) / 2))


class ErrorPlot:
    def __init__(self, name: str) -> None:
        description = "The error of the k-space image and of the diffusion image, by slip planes"
        self.plot = plot = new_plot(
            name, "slip planes", "image error (%)", description,
            x_range=(-0.4, PLANE_COUNTS[-1] + 0.4), y_range=(0, 100),
        )  # fmt: skip
        plot.xaxis.ticker = FixedTicker(ticks=list(PLANE_COUNTS))
        plot.yaxis.ticker.desired_num_ticks = 4
        self._chosen = Span(dimension="height", line_color=GREY, line_width=16, line_alpha=0.2)
        plot.add_layout(self._chosen)
        self._errors = ColumnDataSource(name=f"{name}-values")
        self.show([], 0)
        for method, color, marker in (
            ("k_space", S1_COLOR, "square"),
            ("diffusion", DIFFUSION_COLOR, "circle"),
        ):
            plot.line("planes", method, source=self._errors, color=color, line_width=2.5)
            plot.scatter("planes", method, source=self._errors, color=color, marker=marker, size=9)

    def show(self, cases: Sequence[SlipCase], chosen: int) -> None:
        errors = {
            "k_space": [100 * case.k_space.error for case in cases],
            "diffusion": [100 * case.diffusion.error for case in cases],
        }
        self._errors.data = {"planes": [case.planes for case in cases], **errors}
        top = max([100, *errors["k_space"], *errors["diffusion"]])
        self.plot.y_range.update(start=-0.04 * top, end=1.05 * top)
        self._chosen.location = chosen
