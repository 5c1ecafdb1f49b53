"""A TIFF's pixels as a viewer shows them, and their size as ImageJ or OME state it."""

import contextlib
import html
import io
import logging
import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import tifffile
from PIL import TiffImagePlugin
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from ...checks import InputError, quote
from ...messages import Message

_MOST_CHANNELS, _TIFFFILES_IMAGEJ = 7, "1.11a"
_TRUE_IS_BLACK = Message(
    "true-is-black", "The stack has one bit per voxel and shows 1 as black, which is solid."
)
_NO_DEPTH = Message(
    "unknown-pixel-size", "The file states no distance between its slices, so voxels are cubes."
)
_MOST_PAGES = 64
_MICROMETRES = {
    "pm": 1e-6, "å": 1e-4, "angstrom": 1e-4, "nm": 1e-3, "nanom": 1e-3, "um": 1.0, "micron": 1.0,
    "microm": 1.0, "mm": 1e3, "millim": 1e3, "cm": 1e4, "centim": 1e4, "m": 1e6, "in": 25_400.0,
    "inch": 25_400.0,
}  # fmt: skip
_COLOURS = {PHOTOMETRIC.RGB: 3, PHOTOMETRIC.YCBCR: 3, PHOTOMETRIC.SEPARATED: 4}
_JPEG = (tifffile.COMPRESSION.JPEG, tifffile.COMPRESSION.OJPEG)

# It logs damaged tags that we do not use. Damage that matters raises an error.
logging.getLogger("tifffile").addHandler(logging.NullHandler())

PixelSize = tuple[float, float]


def read_tiff(
    file: io.BytesIO, check_shape: Callable[[tuple[int, ...]], None]
) -> tuple[np.ndarray, PixelSize | None, list[Message]]:
    """(rows, columns, channels) with any opacity last, a pixel's width and height, and notices."""
    with tifffile.TiffFile(file) as tiff:
        page = _main_page(tiff)
        check_shape((page.imagelength, page.imagewidth))
        check_shape((max(page.tilelength, 1), max(page.tilewidth, 1)))
        if page.samplesperpixel > 5 or page.dtype is None or page.dtype.kind not in "biuf":
            raise InputError(
                f"The picture has {page.samplesperpixel} channels of the type {page.dtype}; give "
                "one of grey levels, or of colours."
            )
        pixels, (size, notices) = _shown(page, file), _pixel_size(tiff, page)
        return *_oriented(page, pixels, size), notices


def read_slices(
    file: io.BytesIO, fewest: int, check_shape: Callable[[tuple[int, ...]], None]
) -> tuple[np.ndarray | None, tuple[float, ...] | None, list[Message]]:
    """Likewise (slices, rows, columns, channels) and a voxel's size, if there are so many."""
    with tifffile.TiffFile(file) as tiff:
        main = tiff.pages.first
        about = tiff.imagej_metadata or {}
        if max(len(tiff.pages), about.get("images", 1), main.imagedepth) < fewest:
            return None, None, []
        check_shape((max(len(tiff.pages), main.imagedepth), main.imagelength, main.imagewidth))
        pages = [page.aspage() for page in tiff.pages]
        pages = [page for page in pages if not (page.is_mask or page.is_reduced)]
        if len({page.shape for page in pages}) == len(pages) > 1 or main.samplesperpixel > 5:
            return None, None, []  # a pyramid
        slices = _slices(tiff, pages, file)
        if len(slices) < fewest:
            return None, None, []
        size, notices = _pixel_size(tiff, main)
        if main.dtype == bool and main.photometric == PHOTOMETRIC.MINISWHITE:
            notices.append(_TRUE_IS_BLACK)
        if "C" in _further_axes(tiff):
            cause = f"The file's {len(slices):,} channels were taken for slices."
            notices.append(Message("channels-as-slices", cause, channels=len(slices)))
        if size is None:
            return slices, None, notices
        if (depth := _depth(tiff)) is None:
            notices.append(_NO_DEPTH)
        return slices, (*size, depth or size[0]), notices


def _further_axes(tiff: Any) -> list[str]:
    axes = zip(tiff.series[0].axes, tiff.series[0].shape, strict=True)
    return [axis for axis, size in axes if size > 1 and axis not in "YXS"]


def _slices(tiff: Any, pages: list[Any], file: io.BytesIO) -> np.ndarray:
    series, further = tiff.series[0], _further_axes(tiff)
    # Unless it is told the axes, tifffile calls the slices of an ImageJ or OME stack channels.
    if len(further) > 1 or ("C" in further and len(pages) <= _MOST_CHANNELS):
        raise InputError("The picture is a stack of channels or times; save the one you want.")
    if len({(page.shape, page.dtype) for page in pages}) > 1:
        raise InputError("The slices of the stack differ in size or type. Save them alike.")
    stated = max((tiff.imagej_metadata or {}).get("images", 1), series.size // pages[0].size)
    if stated > len(pages):
        raise EOFError("slices are missing")
    if pages and pages[0].imagedepth > 1:
        return np.asarray(pages[0].asarray())
    return np.array([_oriented(page, _shown(page, file), None)[0] for page in pages])


def _depth(tiff: Any) -> float | None:
    """The distance between slices in µm, if the file states it."""
    with contextlib.suppress(KeyError, TypeError, ValueError):
        if tiff.is_ome:
            found = _physical_sizes(tiff)
            depth, unit = found["Z"], found.get("ZUnit", "um")
        else:
            about = tiff.imagej_metadata
            # ImageJ itself leaves out a spacing of 1.
            depth = about.get("spacing", None if about["ImageJ"] == _TIFFFILES_IMAGEJ else 1)
            unit = about.get("zunit", about["unit"])
        if 0 < (stated := abs(float(depth)) * _MICROMETRES[_plain_unit(str(unit))]) < np.inf:
            return stated
    return None


def _physical_sizes(tiff: Any) -> dict[str, str]:
    return dict(re.findall(r"PhysicalSize(\w+)=[\"']([^\"']*)", tiff.ome_metadata)[::-1])


def _oriented(
    page: Any, pixels: np.ndarray, size: PixelSize | None
) -> tuple[np.ndarray, PixelSize | None]:
    orientation = int(page.tags.valueof("Orientation", 1))
    # From 5 on, rows are columns. Within each four, the flips go none, x, both, y.
    if 5 <= orientation <= 8:
        pixels, size = pixels.swapaxes(0, 1), size and (size[1], size[0])
    flips = ((), (1,), (0, 1), (0,))[(orientation - 1) % 4] if 1 <= orientation <= 8 else ()
    return np.flip(pixels, flips), size


def _main_page(tiff: Any) -> Any:
    """The largest. Thumbnails and the levels of a pyramid may stand before, after or below it."""
    pages = [page.aspage() for _, page in zip(range(_MOST_PAGES), tiff.pages, strict=False)]
    pages += [sub for page in pages[:1] for sub in (page.pages or [])]
    pages = [page for page in pages if not page.is_mask]
    pages = [page for page in pages if not page.is_reduced] or pages
    main = max(pages, key=lambda page: page.imagelength * page.imagewidth)
    twins = sum((p.imagelength, p.imagewidth) == (main.imagelength, main.imagewidth) for p in pages)
    if max(twins, main.imagedepth, (tiff.imagej_metadata or {}).get("images", 1)) > 1:
        raise InputError("The picture is a stack of slices or channels; save the one you want.")
    return main


def _shown(page: Any, file: io.BytesIO) -> np.ndarray:
    if not all(page.databytecounts) or max(np.add(page.dataoffsets, page.databytecounts)) > len(
        file.getvalue()
    ):
        raise EOFError("pixels are missing")
    try:
        planes = page.asarray(squeeze=False, maxworkers=1)[:, 0]
    except (NotImplementedError, ImportError, ValueError):
        if page.index != 0:
            raise
        return _through_pillow(file)
    pixels = np.concatenate(list(planes), axis=2)
    count = _COLOURS.get(page.photometric, 1)
    full = 1 if pixels.dtype.kind in "bf" else 2**page.bitspersample - 1
    colour = _colour(page, pixels[..., :count], full)
    if not page.extrasamples or page.extrasamples[0] == EXTRASAMPLE.UNSPECIFIED:
        return colour
    opacity = pixels[..., [-len(page.extrasamples)]].astype(np.float32)
    opacity /= max(full, opacity.max())
    if page.extrasamples[0] == EXTRASAMPLE.ASSOCALPHA:
        colour = colour / np.maximum(opacity, 1e-3)
    return np.dstack([colour, opacity])


def _colour(page: Any, samples: np.ndarray, full: int) -> np.ndarray:
    """One channel or three, which grow with the light."""
    kind, palette = page.photometric, page.colormap
    if kind == PHOTOMETRIC.PALETTE:
        return (palette.T / 65535).astype(np.float32)[samples[..., 0].astype(np.uint16)]
    if kind == PHOTOMETRIC.SEPARATED:
        clear = 1 - samples.astype(np.float32) / full
        return clear[..., :3] * clear[..., 3:]
    if kind == PHOTOMETRIC.YCBCR and page.compression not in _JPEG:
        return samples[..., :1]
    # Beyond 8 bits, ImageJ keeps its look-up table beside the grey levels.
    is_inverted = palette is not None and int(palette[:, 0].sum()) > int(palette[:, -1].sum())
    if kind == PHOTOMETRIC.MINISWHITE or is_inverted:
        if samples.dtype.kind in "bi":
            return ~samples
        # Single precision would lose the contrast beside the largest number of a wide type.
        return (samples.max() if full > 65535 and np.ptp(samples) else full) - samples
    return samples


def _through_pillow(file: io.BytesIO) -> np.ndarray:
    """It knows a few old compressions and layouts that `tifffile` does not."""
    file.seek(0)
    image = TiffImagePlugin.TiffImageFile(file)
    image.getexif().pop(0x0112, None)  # the orientation is applied later
    return np.atleast_3d(np.asarray(image.convert("F")))


def _pixel_size(tiff: Any, page: Any) -> tuple[PixelSize | None, list[Message]]:
    """In µm. A plain TIFF's resolution is that of a printer, and so is left alone."""
    stated: list[tuple[float, str]] = []
    with contextlib.suppress(ArithmeticError, KeyError, TypeError, ValueError):
        if tiff.is_ome:
            found = _physical_sizes(tiff)
            axes = [axis if axis in found else "X" for axis in "XY"]
            stated = [(float(found[axis]), found.get(f"{axis}Unit", "um")) for axis in axes]
        elif about := tiff.imagej_metadata:
            ratios = [page.tags[f"{axis}Resolution"].value for axis in "XY"]
            units = about["unit"], about.get("yunit", about["unit"])
            stated = [(b / a, str(unit)) for (a, b), unit in zip(ratios, units, strict=True)]
    if not stated or _plain_unit(stated[0][1]) in ("pixel", "px", ""):
        return None, []
    width, height = (size * _MICROMETRES.get(_plain_unit(unit), np.nan) for size, unit in stated)
    if 0 < width < np.inf and 0 < height < np.inf:
        return (width, height), []
    size, unit = stated[0]
    cause = f"The picture's pixel size, {size:g} {quote(unit)}, is not understood."
    return None, [Message("unknown-pixel-size", cause)]


def _plain_unit(unit: str) -> str:
    unit = re.sub(r"\\u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), html.unescape(unit))
    unit = unicodedata.normalize("NFKC", unit).casefold().replace("μ", "u").strip()
    return re.sub(r"(?<=m)et(er|re)s?$|(?<=ch)es$|(?<=...)s$", "", unit)
