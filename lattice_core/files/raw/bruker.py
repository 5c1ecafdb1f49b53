"""A data set of Bruker's TopSpin: a folder with the parameters `acqus`, and the readouts `ser`."""

import io
import math
import tempfile
import warnings
import zipfile
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import BinaryIO

import numpy as np

from ...checks import InputError, damage_reported, quote
from ..streams import ZIP_MAGIC, check_size, check_unpacked_size

_PARAMETERS, _READOUTS = "acqus", ("ser", "fid")
_BLOCK = 1024  # bytes: each readout is padded to whole ones
_REAL_SAMPLING = 0, 2  # values of AQ_mod


def zipped_folder(folder: Path, what: str, limit: int) -> bytes:
    """The two files of the one data set in `folder`, or in a numbered folder within it."""
    try:
        inside = [path.relative_to(folder) for p in ("*", "*/*") for path in folder.glob(p)]
        names = _data_set(path.as_posix() for path in inside if (folder / path).is_file())
        check_size(sum((folder / name).stat().st_size for name in names), what, limit)
        with zipfile.ZipFile(stream := io.BytesIO(), "w", strict_timestamps=False) as archive:
            for name in names:
                archive.write(folder / name, name)
    except OSError as error:
        raise InputError(f"Cannot open the {what} {str(folder)!r}: {error.strerror}.") from error
    return stream.getvalue()


def is_bruker(stream: BinaryIO) -> bool:
    """Whether it is a zip archive with any of a data set's files."""
    stream.seek(0)
    if stream.read(len(ZIP_MAGIC)) != ZIP_MAGIC or not zipfile.is_zipfile(stream):
        return False
    with damage_reported("file"), zipfile.ZipFile(stream) as archive:
        return any(_path(name).name in (_PARAMETERS, *_READOUTS) for name in archive.namelist())


def read_bruker(stream: BinaryIO, what: str, limit: int) -> np.ndarray:
    """As (readouts, samples), from a zip archive. The digital filter's delay stays in the data."""
    from nmrglue.fileio import bruker

    with (
        damage_reported(what),
        zipfile.ZipFile(stream) as archive,
        tempfile.TemporaryDirectory() as folder,  # nmrglue reads parameters only from a path
        warnings.catch_warnings(action="ignore"),  # of each line that it passes over
    ):
        check_unpacked_size(archive, what, limit)
        parameters, readouts = map(archive.read, _data_set(archive.namelist()))
        if b"##END" not in parameters:  # nmrglue would wait for the rest for ever
            raise InputError("The Bruker file acqus is cut short. Copy the folder again.")
        (path := Path(folder) / _PARAMETERS).write_bytes(parameters)
        stated = bruker.read_jcamp(str(path), encoding="latin-1")
        if not (isinstance(stated.get("TD"), int) and stated["TD"] >= 2):
            raise InputError("The Bruker file acqus does not give TD, the length of a readout.")
        if stated.get("AQ_mod") in _REAL_SAMPLING:
            raise InputError("The Bruker data are not complex, and so hold no phase. Use DQD.")
        is_big, is_float = stated.get("BYTORDA") == 1, stated.get("DTYPA") == 2
        size = stated["TD"] * (8 if is_float else 4)
        padded = _BLOCK * math.ceil(size / _BLOCK) if len(readouts) > size else size
        if not readouts or len(readouts) % padded:
            raise InputError(
                f"The Bruker data have {len(readouts):,} bytes, which is no whole number of "
                f"readouts of {padded:,} bytes. Copy the folder again."
            )
        numbers = bruker.get_data(io.BytesIO(readouts), is_big, is_float)
        samples = bruker.complexify_data(numbers).reshape(len(readouts) // padded, -1)
        return np.asarray(samples[:, : stated["TD"] // 2])


def _data_set(names: Iterable[str]) -> tuple[str, str]:
    """The names of the parameters and of the readouts."""
    files = {_path(name): name for name in names}
    folders = sorted(path.parent for path in files if path.name == _PARAMETERS)
    found = [
        (f / _PARAMETERS, f / name) for name in _READOUTS for f in folders if f / name in files
    ]
    # Beside a scan's `ser`, the `fid` of another experiment is only an adjustment.
    found = [pair for pair in found if pair[1].name == found[0][1].name]
    if len(found) > 1:
        raise InputError(
            f"There are several Bruker data sets: {quote([str(p.parent) for p, _ in found])}. "
            "Give the numbered folder of this scan alone."
        )
    if not found:
        raise InputError(
            "This is no TopSpin data set: it needs the files acqus and ser side by side. "
            "Give the numbered folder of the scan."
        )
    return files[found[0][0]], files[found[0][1]]


def _path(name: str) -> PurePosixPath:
    """Some archivers on Windows write backslashes."""
    return PurePosixPath(name.replace("\\", "/"))
