"""A scanner's raw data as an array of (readouts, coils, samples)."""

import os
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...checks import InputError, quote
from ..array_files import EXTRA, holds_arrays, read_arrays, stacked_cells
from ..isolation import isolated
from ..streams import MB, ZIP_MAGIC, reading
from .bruker import is_bruker, read_bruker, zipped_folder
from .ismrmrd_files import is_ismrmrd, read_ismrmrd

MAX_RAW_BYTES = 2000 * MB

_WHAT = "raw file"


def read_raw(source: Any, readouts: int, limit: int) -> np.ndarray:
    """`source` is an array, a Bruker folder or its zip, or an ISMRMRD, NumPy or MATLAB file. It
    must hold `readouts`."""
    if isinstance(source, np.ndarray | list | tuple):
        return _checked(_as_array(source), readouts)
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        folder = path.parent if path.name in ("ser", "fid", "acqus") else path
        with suppress(OSError):  # `reading` says what is wrong with the path
            source = zipped_folder(folder, _WHAT, limit) if folder.is_dir() else source
    with reading(source, _WHAT, limit) as stream:
        start = stream.read(12)
        if is_ismrmrd(start):
            return _checked(_by_extra(read_ismrmrd, "ismrmrd", "ISMRMRD", stream, limit), readouts)
        if is_bruker(stream):
            return _checked(_by_extra(read_bruker, "nmrglue", "Bruker", stream, limit), readouts)
        if start.startswith(ZIP_MAGIC) or holds_arrays(stream):
            return _checked(_the_one(read_arrays(stream, _WHAT, limit), readouts), readouts)
    raise InputError(
        f"The raw file begins with {quote(start)}. Give an ISMRMRD file, a Bruker folder with its "
        "acqus, also zipped, or a NumPy or MATLAB array. Siemens' .dat must be converted first."
    )


def _by_extra(
    read: Callable[..., np.ndarray], package: str, kind: str, stream: BinaryIO, limit: int
) -> np.ndarray:
    if not find_spec(package):
        raise InputError(f"To read {kind} raw data, {EXTRA}.")
    return isolated(read, stream, _WHAT, limit)


def _as_array(source: Any) -> np.ndarray:
    try:
        array = np.asarray(source)
    except ValueError:
        raise InputError("The raw readouts differ in length; give a rectangular array.") from None
    return stacked_cells(array.ravel()) if array.dtype.hasobject else array


def _the_one(arrays: dict[str, np.ndarray], readouts: int) -> np.ndarray:
    """Beside it, a file may hold parameters and a noise scan."""
    found = {name: array for name, array in arrays.items() if array.dtype.kind == "c"} or arrays
    fitting = {name: array for name, array in found.items() if readouts in array.shape}
    if not found:
        raise InputError(
            "The raw file holds no array of readouts. In a cell array, every cell must be complex "
            "and have the same (samples, coils)."
        )
    if len(fitting) > 1:
        raise InputError(
            f"The raw file holds the arrays {quote(list(fitting))}; save only the one with the "
            "readouts."
        )
    return max((fitting or found).values(), key=lambda array: array.size)


def _checked(raw: np.ndarray, readouts: int) -> np.ndarray:
    if raw.dtype.kind != "c":
        raise InputError(
            f"The raw data are of the type {raw.dtype}, and so hold no phase. "
            "Give complex samples, with their real and imaginary parts."
        )
    shape = raw.shape
    if raw.ndim > 3 or shape == (1, readouts):  # MATLAB has no arrays of one axis
        raw = raw.squeeze()
    if not 1 <= raw.ndim <= 3 or not raw.size:
        raise InputError(
            f"The raw data have the shape {shape}; give (readouts, samples) or "
            "(readouts, coils, samples)."
        )
    if len(raw) != readouts:
        advice = (
            f"Their shape is {shape}: move the axis of the readouts to the front."
            if readouts in shape
            else "Give the table that was written with this sequence, with all its rows, and a "
            "whole scan without noise scans or averaging."
        )
        raise InputError(
            f"The table has {readouts} readouts, but the raw data have {len(raw)}. {advice}"
        )
    raw = raw.reshape(readouts, raw.shape[1] if raw.ndim == 3 else 1, -1)
    if not (is_finite := np.isfinite(raw).all(axis=(1, 2))).all():
        raise InputError(f"Readout {is_finite.argmin() + 1} of the raw data holds NaN or infinity.")
    return raw
