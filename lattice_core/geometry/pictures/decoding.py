"""From a picture file or an array to one grey level for each pixel."""

import io
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageOps, JpegImagePlugin, PngImagePlugin

from ...checks import InputError, damage_reported, npy_header, quote
from ...messages import Message
from .threshold import Greys, two_levels

DEFAULT_WIDTH = 10.0  # µm
MAX_PIXELS = 25_000_000
MAX_BYTES = 256 * 2**20

_JPEG_MARK = b"\xff\xd8"
# Opened by class, which reads only the header and leaves the limit on pixels to us.
_FORMATS: dict[bytes, Callable[[io.BytesIO], Image.Image]] = {
    b"\x89PNG": PngImagePlugin.PngImageFile,
    _JPEG_MARK: JpegImagePlugin.JpegImageFile,
}
TIFF_MARKS, NPY_MARK = (b"II", b"MM"), b"\x93NUMPY"
_LUMINANCE = np.array([0.299, 0.587, 0.114], dtype=np.float32)
_NEARLY_WHITE = 0.95


@dataclass(frozen=True, eq=False)
class Picture:
    """`greys` is 1 where it is light and 0 where it is dark, top row first. `pixel` is a pixel's
    width and height in µm, if the file states them. `notices` tell of doubtful choices. A stack
    is indexed [slice, row, column], and its pixels have a depth too."""

    greys: Greys
    pixel: tuple[float, ...] | None
    notices: list[Message]


def read_picture(source: Any) -> Picture:
    """`source` is the path, the bytes or the open binary file of a PNG, JPEG, TIFF or NPY, or an
    array."""
    pixel, notices, is_lossy = None, list[Message](), False
    if isinstance(source, Image.Image):
        pixels, is_lossy = _image_pixels(source), source.format == "JPEG"
    elif isinstance(source, str | os.PathLike | bytes | bytearray) or hasattr(source, "read"):
        pixels, pixel, notices = _decoded(content := file_content(source))
        is_lossy = content.startswith(_JPEG_MARK)
    else:
        pixels = _array(source)
    greys, doubts = two_levels(brightness(pixels), is_lossy)
    return Picture(greys, pixel, notices + doubts)


def file_content(source: Any) -> bytes:
    if isinstance(source, str | os.PathLike):
        try:
            with Path(source).open("rb") as file:
                return file_content(file)
        except OSError as error:
            raise InputError(
                f"The picture {quote(os.fspath(source))} cannot be read: {error.strerror}."
            ) from None
    if isinstance(source, io.TextIOBase):
        raise InputError('The picture is open as text; open it in the mode "rb".')
    content = source.read(MAX_BYTES + 1) if hasattr(source, "read") else source
    if len(content) > MAX_BYTES:
        raise InputError(f"The picture's file is over {MAX_BYTES >> 20} MB. Scale it down.")
    return bytes(content)


def _decoded(content: bytes) -> tuple[np.ndarray, tuple[float, float] | None, list[Message]]:
    if not content.startswith((*_FORMATS, *TIFF_MARKS, NPY_MARK)):
        start = f"starts with {quote(content[:12])}" if content else "is empty"
        raise InputError(f"The picture's file {start}; give a PNG, JPEG, TIFF or NPY file.")
    opener = next((kind for mark, kind in _FORMATS.items() if content.startswith(mark)), None)
    with damage_reported("picture's file"):
        file = io.BytesIO(content)
        if content.startswith(TIFF_MARKS):
            from .tiff import read_tiff  # slow to import

            pixels, pixel, notices = read_tiff(file, _check_shape)
            return _array(pixels), pixel, notices
        return _npy_pixels(file) if opener is None else _image_pixels(opener(file)), None, []


def _image_pixels(image: Image.Image) -> np.ndarray:
    _check_shape(image.size[::-1])
    if getattr(image, "n_frames", 1) > 1 and image.format != "MPO":
        raise InputError(
            "The picture is a stack or an animation; save the one slice you want, or give a TIFF "
            "stack as a file."
        )
    image = ImageOps.exif_transpose(image)
    if image.mode.startswith(("I", "F")):  # a conversion would cut these off at 255
        pixels = np.asarray(image)
        clear = image.info.get("transparency")
        return pixels if clear is None else np.dstack([pixels, pixels != clear])
    if image.has_transparency_data:
        return np.asarray(image.convert("RGBA"))
    return np.asarray(image.convert("L" if image.mode in ("1", "L") else "RGB"))


def _npy_pixels(file: io.BytesIO) -> np.ndarray:
    _check_array(*npy_header(file))
    return _array(np.load(file, allow_pickle=False))


def _array(source: Any) -> np.ndarray:
    try:
        pixels = np.asarray(source)
    except ValueError:
        raise InputError("The picture's rows differ in length; give a rectangular array.") from None
    _check_array(pixels.shape, pixels.dtype)
    return checked_numbers(pixels)


def checked_numbers(pixels: np.ndarray) -> np.ndarray:
    _check_array((1, 1), pixels.dtype)
    if not np.isfinite(pixels).all():
        place = tuple(np.argwhere(~np.isfinite(pixels))[0].tolist())
        raise InputError(f"The picture holds {pixels[place]} at {place}; all must be finite.")
    return pixels


def _check_array(shape: tuple[int, ...], dtype: np.dtype) -> None:
    if dtype.kind not in "biuf":
        raise InputError(
            f"The picture holds values of the type {dtype}; give a file, or an array of real "
            "numbers or booleans."
        )
    _check_shape(shape)


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) not in (2, 3) or min(shape) < 1 or math.prod(shape[2:]) > 4:
        raise InputError(
            f"The picture has the shape {shape}; give (rows, columns), or (rows, columns, 3 or 4) "
            "for colour, or (slices, rows, columns) for a volume."
        )
    if shape[0] * shape[1] > MAX_PIXELS:
        raise InputError(
            f"The picture has {shape[1]:,} × {shape[0]:,} pixels; the limit is {MAX_PIXELS:,} "
            "in all. Scale it down."
        )


def brightness(pixels: np.ndarray) -> Greys:
    """Brightness, with white at 1. What is transparent is white, unless the drawing is."""
    channels = np.atleast_3d(pixels)
    has_alpha = channels.shape[2] in (2, 4)
    colour = channels[:, :, : channels.shape[2] - has_alpha]
    grey = _luminance(colour)
    if not has_alpha:
        return grey
    opacity = _luminance(channels[:, :, -1:])
    visible = grey[opacity > 0.5 * opacity.max()]
    backdrop = float(visible.min(initial=1) < _NEARLY_WHITE or not visible.size)
    return grey * opacity + backdrop * (1 - opacity)


def _luminance(channels: np.ndarray) -> Greys:
    largest = max(float(channels.max()), -float(channels.min()))
    white = next((level for level in (1, 255, 65535) if largest <= level), largest)
    weights = _LUMINANCE if channels.shape[2] == 3 else [1.0]
    planes = np.moveaxis(channels, 2, 0).astype(np.promote_types(channels.dtype, np.float32))
    return np.asarray(
        sum(w * (p / white).astype(np.float32) for w, p in zip(weights, planes, strict=True))
    )
