"""ISMRMRD, the open format for MR raw data, as an HDF5 file or as a stream of messages."""

from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np

from ...checks import InputError, damage_reported, quote
from ..array_files import HDF5_MAGIC, hdf5_datasets
from ..streams import check_size

_BATCH = 256  # acquisitions
# The messages that may open a stream: two of configuration, the header, text and an acquisition.
_OPENINGS = tuple(number.to_bytes(2, "little") for number in (1, 2, 3, 5, 1008))
_HEADER = 3
# The flags of what a scanner records beside the sequence's own readouts.
_NOT_READOUTS = (
    "NOISE_MEASUREMENT", "DUMMYSCAN_DATA", "NAVIGATION_DATA", "PHASECORR_DATA", "HPFEEDBACK_DATA",
    "RTFEEDBACK_DATA", "SURFACECOILCORRECTIONSCAN_DATA", "PARALLEL_CALIBRATION",
    "PHASE_STABILIZATION", "PHASE_STABILIZATION_REFERENCE",
)  # fmt: skip


def is_ismrmrd(start: bytes) -> bool:
    return start.startswith((HDF5_MAGIC, *_OPENINGS))


def read_ismrmrd(stream: BinaryIO, what: str, limit: int) -> np.ndarray:
    """As (readouts, coils, samples)."""
    is_hdf5 = stream.read(len(HDF5_MAGIC)) == HDF5_MAGIC
    stream.seek(0)
    with damage_reported(what):
        scans = _by_scan(_in_hdf5(stream, what, limit) if is_hdf5 else _in_stream(stream))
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


def _by_scan(acquisitions: Iterable[tuple[str, Any]]) -> dict[str, list[np.ndarray]]:
    import ismrmrd

    flags = [getattr(ismrmrd, f"ACQ_IS_{name}") for name in _NOT_READOUTS]
    scans: dict[str, list[np.ndarray]] = {}
    for scan, one in acquisitions:
        if one.data.size and not any(map(one.is_flag_set, flags)):
            kept = one.data[:, one.discard_pre : -one.discard_post or None]
            step = -1 if one.is_flag_set(ismrmrd.ACQ_IS_REVERSE) else 1
            scans.setdefault(scan, []).append(kept[:, ::step])
    return scans


def _in_hdf5(stream: BinaryIO, what: str, limit: int) -> Iterator[tuple[str, Any]]:
    import ismrmrd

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
                    yield path, one


def _in_stream(stream: BinaryIO) -> Iterator[tuple[str, Any]]:
    """A file may hold several streams, one for each measurement, and may lack its closing message.

    Headers are passed over, since the library refuses any that departs from its own schema.
    """
    import ismrmrd
    from ismrmrd.serialization import ProtocolDeserializer

    end, number = stream.seek(0, 2), 0
    stream.seek(0)
    while (place := stream.tell()) < end:
        if int.from_bytes(stream.read(2), "little") == _HEADER:
            stream.seek(int.from_bytes(stream.read(4), "little"), 1)
            number += 1
            continue
        stream.seek(place)
        message = next(ProtocolDeserializer(stream).deserialize(), None)
        if isinstance(message, ismrmrd.Acquisition):
            yield f"measurement {number}", message
