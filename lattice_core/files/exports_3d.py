"""A 3-D result for other programs: its image as a TIFF stack, and its solid as an STL surface."""

import numpy as np

from ..arrays import lengths
from ..checks import Floats, InputError
from ..geometry.lattice import Lattice
from ..geometry.spatial.sections import sampled_levels, voxel_shape
from ..imaging.reconstruction import Reconstruction
from ..imaging.synthesis import cell_image
from .streams import Target, write_bytes, writing

VERSION = 1

_ACROSS = 64  # voxels
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def write_stack(result: Reconstruction, target: Target) -> None:
    """One cell of the image for ImageJ, laid out as `Lattice.from_image` reads it."""
    import tifffile  # slow to import

    shape = voxel_shape(_checked(result.cell), _ACROSS)
    image = cell_image(result.indices, result.chi, shape).astype(np.float32)
    width, height, depth = lengths(result.cell) / shape[::-1]
    about = f"format_version = {VERSION}\ncell_um = {result.cell.tolist()}"
    metadata = {"axes": "ZYX", "unit": "um", "spacing": depth, "Info": about}
    with writing(target) as stream:
        resolution = 1 / width, 1 / height
        tifffile.imwrite(
            stream, image[:, ::-1], imagej=True, resolution=resolution, metadata=metadata
        )


def write_surface(lattice: Lattice, target: Target) -> None:
    """The solid of one cell in µm, as binary STL. It is closed at the cell's faces."""
    corners = _triangles(lattice)
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facets = np.zeros(len(corners), _FACET)
    facets["normal"], facets["corners"] = normals / (lengths(normals)[:, None] + 1e-300), corners
    header = f"lattice-imaging surface, format_version {VERSION}, in um".encode().ljust(80)
    write_bytes(header + len(facets).to_bytes(4, "little") + facets.tobytes(), target)


def _triangles(lattice: Lattice) -> Floats:
    """By marching cubes, anticlockwise as seen from the fluid."""
    from skimage.measure import marching_cubes  # slow to import

    shape = voxel_shape(_checked(lattice.cell), _ACROSS)
    levels = sampled_levels(lattice, lattice.cell, shape)
    if levels.min() > 0:
        return np.empty((0, 3, 3))
    # With the opposite level just outside, a solid ends half way there: on the cell's face.
    levels = np.where(np.abs(levels) < 0.01, 0.01, levels)
    padded = np.abs(np.pad(levels, 1, mode="edge"))
    padded[1:-1, 1:-1, 1:-1] = levels
    points, faces, *_ = marching_cubes(padded, 0.0)
    corners = (((points - 0.5) / shape)[:, ::-1] @ lattice.cell)[faces]
    return corners if np.linalg.det(corners).sum() > 0 else corners[:, ::-1]


def _checked(cell: Floats) -> Floats:
    if len(cell) != 3:
        raise InputError("Only a 3-D result has a volume and a surface, and this one is 2-D.")
    return cell
