"""A 3-D solid as markup, for `assets/page/surface.js` to draw and turn."""

import base64
import json
from dataclasses import dataclass
from html import escape

import numpy as np

from lattice_core.arrays import lengths
from lattice_core.checks import Floats
from lattice_core.geometry.cell import integer_box
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.spatial.sections import sampled_levels, voxel_shape
from lattice_core.imaging.diagnosis.segmentation import Segmentation
from lattice_core.imaging.reconstruction import Reconstruction
from lattice_core.imaging.synthesis import cell_image

_ACROSS = 36  # voxels
_RISE = 40  # in the bytes, for each voxel from the wall
_MARGIN = 1.04


@dataclass(frozen=True, eq=False)
class Surface:
    """The solid of one `cell`, as bytes that are under 128 within it."""

    cell: Floats
    voxels: np.ndarray

    @classmethod
    def of_image(cls, result: Reconstruction) -> "Surface":
        """Cut at the level that fits the peaks best. With no peak, it is empty."""
        image = cell_image(result.indices, result.chi, voxel_shape(result.cell, _ACROSS))
        if not len(result.q):
            return cls._of(result.cell, image)
        heights = image - Segmentation.of(result.survey.peaks, result.spectrum).level
        return cls._of(result.cell, heights * 127 / _RISE / np.abs(heights).max())

    @classmethod
    def of_lattice(cls, lattice: Lattice) -> "Surface":
        shape = voxel_shape(lattice.cell, _ACROSS)
        return cls._of(lattice.cell, sampled_levels(lattice, lattice.cell, shape))

    @classmethod
    def _of(cls, cell: Floats, levels: Floats) -> "Surface":
        return cls(cell, np.clip(128 + _RISE * levels, 0, 255).astype(np.uint8))

    def markup(self, description: str, slice_height: float | None = None) -> str:
        """The slice at this z, in µm, is marked on the solid."""
        counts, middle = self.voxels.shape[::-1], self.cell[:, 2].sum() / 2
        radius = lengths(integer_box(np.ones(3, int)) @ self.cell).max() / 2
        solid = {
            "counts": counts,
            "cell": self.cell.tolist(),
            "toVoxels": (np.linalg.inv(self.cell) * counts).tolist(),
            "radius": _MARGIN * radius,
            "slice": 2 * radius if slice_height is None else slice_height - middle,
        }
        voxels = base64.b64encode(np.pad(self.voxels, 1, "wrap").tobytes()).decode()
        label = escape(f"{description}. Drag it, or use the arrow keys, to turn it.")
        return (
            f"<lattice-surface role='img' tabindex='0' aria-label='{label}' title='Drag to turn' "
            f"data-solid='{json.dumps(solid)}' data-voxels='{voxels}'></lattice-surface>"
        )
