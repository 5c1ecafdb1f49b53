"""The solid that a stack of slices of one cell shows."""

import io
import os
from typing import Any

import numpy as np
from scipy import ndimage

from ...checks import Floats, InputError, damage_reported, npy_header
from ...messages import Message
from ..spatial.bodies import FULL, Voxels, check_voxel_count
from .decoding import NPY_MARK, TIFF_MARKS, Picture, brightness, checked_numbers, file_content
from .threshold import Greys, two_levels

FEWEST_SLICES = 5  # or columns of an array: fewer are a picture's colours

_SMOOTHING = 1.0  # in voxels
_THIN = 0.78  # a sheet one voxel thick keeps its thickness with this value
_MOST_SHIFT = 0.1  # of the values, to keep the porosity
_PROBES, _EVEN_STEPS = 2**19, 1.2207440846 ** -np.arange(1, 4)  # a Kronecker sequence


def smooth_solids(solid: Greys, cell: Floats) -> list[Any]:
    """For a stack that is 1 in the solid, whose slices follow each other along `cell[2]`."""
    values = np.rint(FULL * _smoothed(solid)).astype(np.uint8)
    return [Voxels(values, cell)] if values.max() > FULL / 2 else []


def opened(source: Any) -> Any:
    """A file's content, since it is looked at twice. Anything else is left as it is."""
    is_file = isinstance(source, str | os.PathLike | bytearray) or hasattr(source, "read")
    return file_content(source) if is_file else source


def read_stack(source: Any, is_expected: bool = False) -> Picture | None:
    """Of bytes or an array. None if that is a flat picture, or nothing that can be read."""
    voxel, notices = None, list[Message]()
    with damage_reported("picture's file"):
        if not isinstance(source, bytes):
            voxels = _array(source, is_expected)
        elif source.startswith(TIFF_MARKS):
            from .tiff import read_slices  # slow to import

            least = 2 if is_expected else FEWEST_SLICES
            voxels, voxel, notices = read_slices(io.BytesIO(source), least, check_voxel_count)
        else:
            voxels = _npy(io.BytesIO(source), is_expected) if source.startswith(NPY_MARK) else None
    if voxels is None:
        if is_expected:
            raise InputError(
                "The cell is 3-D, but this is no volume. Give a TIFF stack, or an array of "
                "(slices, rows, columns)."
            )
        return None
    shape = voxels.shape[:3]
    sheet = checked_numbers(voxels).reshape(shape[0] * shape[1], shape[2], -1)
    greys, doubts = two_levels(brightness(sheet), is_lossy=False)
    return Picture(greys.reshape(shape), voxel, notices + doubts)


def _is_volume(shape: tuple[int, ...], is_expected: bool) -> bool:
    is_grey = len(shape) == 3 and (is_expected or shape[2] >= FEWEST_SLICES)
    if not (is_grey or (len(shape) == 4 and shape[3] <= 4)) or min(shape[:3]) < 2 or not shape[-1]:
        return False
    check_voxel_count(shape[:3])
    return True


def _array(source: Any, is_expected: bool) -> np.ndarray | None:
    try:
        shape = np.shape(source) if isinstance(source, list | tuple) else source.shape
    except (ValueError, AttributeError):
        return None
    return np.asarray(source) if _is_volume(shape, is_expected) else None


def _npy(file: io.BytesIO, is_expected: bool) -> np.ndarray | None:
    shape, dtype = npy_header(file)
    is_volume = dtype.kind in "biuf" and _is_volume(shape, is_expected)
    return np.load(file, allow_pickle=False) if is_volume else None


def _smoothed(solid: Floats | Greys) -> Greys:
    """Without the voxels' steps. A blur alone would shrink curved walls, so its loss is added
    back (Tukey's twicing)."""
    blurred = ndimage.gaussian_filter(solid.astype(np.float32), _SMOOTHING, mode="wrap")
    smooth = 2 * blurred - ndimage.gaussian_filter(blurred, _SMOOTHING, mode="wrap")
    is_solid, is_thin = solid > 0.5, np.zeros(solid.shape, dtype=bool)
    for axis in range(3):
        differs = is_solid != np.roll(is_solid, 1, axis)
        is_thin |= differs & np.roll(differs, -1, axis)
    smooth[is_thin & is_solid] = np.maximum(smooth[is_thin & is_solid], _THIN)
    smooth[is_thin & ~is_solid] = np.minimum(smooth[is_thin & ~is_solid], 1 - _THIN)
    if (solid == is_solid).all():  # shades would tell where the walls are, without this
        smooth -= np.clip(
            _level_for_share(smooth, is_solid.mean()) - 0.5, -_MOST_SHIFT, _MOST_SHIFT
        )
    return np.clip(smooth, 0, 1)


def _level_for_share(values: Greys, share: float) -> float:
    """Above which the interpolant fills this share of the cell, judged at evenly spread points."""
    points = np.outer(_EVEN_STEPS, np.arange(_PROBES)) % 1 * np.array(values.shape)[:, None]
    probed = ndimage.map_coordinates(values, points, order=1, mode="grid-wrap")
    return float(np.quantile(probed, 1 - share))
