"""A scanner's raw data as an array of (readouts, coils, samples)."""

from importlib.util import find_spec
from typing import Any, BinaryIO

import numpy as np

from ...checks import InputError, quote
from ..array_files import EXTRA, HDF5_MAGIC, hdf5_datasets, holds_arrays, read_arrays
from ..isolation import isolated
from ..streams import MB, ZIP_MAGIC, check_size, reading

MAX_RAW_BYTES = 2000 * MB

_WHAT = "raw file"
_BATCH = 256  # acquisitions
# ISMRMRD's flags of what a scanner records beside the sequence's own readouts.
_NOT_READOUTS = (
    "NOISE_MEASUREMENT", "DUMMYSCAN_DATA", "NAVIGATION_DATA", "PHASECORR_DATA", "HPFEEDBACK_DATA",
    "RTFEEDBACK_DATA", "SURFACECOILCORRECTIONSCAN_DATA", "PARALLEL_CALIBRATION",
    "PHASE_STABILIZATION", "PHASE_STABILIZATION_REFERENCE",
)  # fmt: skip


def read_raw(source: Any, readouts: int, limit: int) -> np.ndarray:
    """`source` is an array, or an ISMRMRD, NumPy or MATLAB file. It must hold `readouts`."""
    if isinstance(source, np.ndarray | list | tuple):
        return _checked(_as_array(source), readouts)
    with reading(source, _WHAT, limit) as stream:
        start = stream.read(12)
        if start.startswith(HDF5_MAGIC):
            if not find_spec("ismrmrd"):
                raise InputError(f"The raw file is an HDF5 file. To read ISMRMRD, {EXTRA}.")
            return _checked(isolated(_ismrmrd, stream, _WHAT, limit), readouts)
        if start.startswith(ZIP_MAGIC) or holds_arrays(stream):
            return _checked(_the_one(read_arrays(stream, _WHAT, limit), readouts), readouts)
    raise InputError(
        f"The raw file begins with {quote(start)}. Give an ISMRMRD file, or a NumPy or MATLAB "
        "array. A scanner's own format, such as Siemens' .dat, must be converted first."
    )


def _as_array(source: Any) -> np.ndarray:
    try:
        return np.asarray(source)
    except ValueError:
        raise InputError("The raw readouts differ in length; give a rectangular array.") from None


def _the_one(arrays: dict[str, np.ndarray], readouts: int) -> np.ndarray:
    """Beside it, a file may hold parameters and a noise scan."""
    found = {name: array for name, array in arrays.items() if array.dtype.kind == "c"} or arrays
    fitting = {name: array for name, array in found.items() if readouts in array.shape}
    if len(fitting) > 1 or not found:
        raise InputError(
            f"The raw file holds the arrays {quote(list(fitting))}; save only the one with the "
            "readouts."
        )
    return max((fitting or found).values(), key=lambda array: array.size)


def _ismrmrd(stream: BinaryIO, what: str, limit: int) -> np.ndarray:
    import ismrmrd

    flags = [getattr(ismrmrd, f"ACQ_IS_{name}") for name in _NOT_READOUTS]
    scans: dict[str, list[np.ndarray]] = {}
    size = 0
    with hdf5_datasets(stream, what) as datasets:
        for path, dataset in datasets.items():
            if dataset.dtype.names != ("head", "traj", "data"):
                continue
            check_size(size := size + dataset.nbytes, what, limit)
            acquisitions = ismrmrd.file.Acquisitions(dataset)
            for first in range(0, len(acquisitions), _BATCH):
                for one in acquisitions[first : first + _BATCH]:
                    check_size(size := size + one.data.nbytes, what, limit)
                    if one.data.size and not any(map(one.is_flag_set, flags)):
                        kept = one.data[:, one.discard_pre : -one.discard_post or None]
                        step = -1 if one.is_flag_set(ismrmrd.ACQ_IS_REVERSE) else 1
                        scans.setdefault(path, []).append(kept[:, ::step])
    if len(scans) != 1:
        found = f"several scans, {quote(list(scans))}" if scans else "no ISMRMRD readouts"
        raise InputError(f"The raw file holds {found}. Convert the one scan of this sequence.")
    (readouts,) = scans.values()
    if len(shapes := dict.fromkeys(readout.shape for readout in readouts)) > 1:
        raise InputError(
            f"The raw file's readouts differ in their (coils, samples): {quote(list(shapes))}. "
            "Convert the one scan of this sequence, without the scanner's adjustments."
        )
    return np.array(readouts)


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
