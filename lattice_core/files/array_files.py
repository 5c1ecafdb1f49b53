"""The named arrays in a file of NumPy or MATLAB. Nothing is unpickled."""

import io
import math
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

import numpy as np

from ..checks import InputError, damage_reported, npy_header, quote
from .isolation import isolated
from .streams import ZIP_MAGIC, check_size, check_unpacked_size

HDF5_MAGIC = b"\x89HDF"
EXTRA = 'install this package with "[raw]"'

_NPY_MAGIC, _MAT_MAGIC = b"\x93NUMPY", b"MATLAB "
_MAT_HEADER, _MAT_COMPRESSED = 128, 15  # bytes; a type of element
_PIECE = 1 << 14  # compressed bytes, which unpack to at most a thousand times as many

Arrays = dict[str, np.ndarray]


def holds_arrays(stream: BinaryIO) -> bool:
    start = _start(stream)
    if start.startswith(ZIP_MAGIC) and zipfile.is_zipfile(stream):
        with damage_reported("file"), zipfile.ZipFile(stream) as archive:
            return any(name.endswith(".npy") for name in archive.namelist())
    return start.startswith(_NPY_MAGIC) or (start.startswith(_MAT_MAGIC) and b"MAT-file" in start)


def read_arrays(stream: BinaryIO, what: str, limit: int) -> Arrays:
    """Each field of a record array or of a struct counts as an array of its own."""
    if _start(stream).startswith(_MAT_MAGIC):
        return isolated(_read_here, stream, what, limit)
    return _read_here(stream, what, limit)


def _read_here(stream: BinaryIO, what: str, limit: int) -> Arrays:
    start = _start(stream)
    with damage_reported(what):
        if start.startswith(_NPY_MAGIC):
            found = {"array": _npy(stream, what, limit)}
        elif start.startswith(ZIP_MAGIC):
            with zipfile.ZipFile(stream) as archive:
                check_unpacked_size(archive, what, limit)
                names = [name for name in archive.namelist() if name.endswith(".npy")]
                found = {name[:-4]: _npy(archive.open(name), what, limit) for name in names}
        elif b"7.3 MAT-file" in start:
            found = _mat_in_hdf5(stream, what, limit)
        else:
            found = _mat(stream, what, limit)
        return dict(field for name, value in found.items() for field in _fields(name, value))


def stacked_cells(cells: Iterable[Any]) -> np.ndarray:
    """A cell array of readouts, each (samples, coils), as (readouts, coils, samples)."""
    readouts = [np.atleast_2d(np.squeeze(cell).T) for cell in cells]
    if len(shapes := dict.fromkeys(readout.shape[::-1] for readout in readouts)) > 1:
        raise InputError(
            f"The cells differ in their (samples, coils): {quote(list(shapes))}. Keep only the "
            "readouts of this sequence."
        )
    return np.array(readouts)


@contextmanager
def hdf5_datasets(stream: BinaryIO, what: str) -> Iterator[dict[str, Any]]:
    """By their paths. Those whose content lies in other files are left out."""
    try:
        import h5py
    except ImportError:
        raise InputError(f"The {what} is an HDF5 file. To read it, {EXTRA}.") from None
    found: dict[str, Any] = {}

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual):
            found[name] = item

    with damage_reported(what), h5py.File(stream, "r") as file:
        file.visititems(note)
        yield found


def _start(stream: BinaryIO) -> bytes:
    stream.seek(0)
    start = stream.read(32)
    stream.seek(0)
    return start


def _npy(stream: Any, what: str, limit: int) -> np.ndarray:
    shape, dtype = npy_header(stream)
    if dtype.hasobject:
        raise InputError(f"The {what} holds Python objects; save an array of numbers.")
    check_size(math.prod(shape) * max(dtype.itemsize, 1), what, limit)
    return np.lib.format.read_array(stream, allow_pickle=False)


def _mat(stream: BinaryIO, what: str, limit: int) -> dict[str, Any]:
    from scipy.io import loadmat, matlab

    size = 0
    for piece in _unpacked_sizes(stream):
        check_size(size := size + piece, what, limit)
    stream.seek(0)
    found = {name: value for name, value in loadmat(stream).items() if not name.startswith("__")}
    if found and all(isinstance(value, matlab.MatlabOpaque) for value in found.values()):
        raise InputError(
            f"The {what} holds a MATLAB object, such as a table, which only MATLAB can open. "
            "Use writetable, or save plain arrays."
        )
    return {n: value for n, value in found.items() if not isinstance(value, matlab.MatlabOpaque)}


def _unpacked_sizes(stream: BinaryIO) -> Iterator[int]:
    """Piece by piece, since a MAT-file does not list them."""
    order: Any = "little" if stream.read(_MAT_HEADER).endswith(b"IM") else "big"
    while len(tag := stream.read(8)) == 8:
        kind, length = int.from_bytes(tag[:4], order), int.from_bytes(tag[4:], order)
        content, unpacker = io.BytesIO(stream.read(length)), zlib.decompressobj()
        while piece := content.read(_PIECE):
            yield len(unpacker.decompress(piece) if kind == _MAT_COMPRESSED else piece)


def _mat_in_hdf5(stream: BinaryIO, what: str, limit: int) -> Arrays:
    """MATLAB stores the axes in reverse, a complex number as a pair, and text as its codes."""
    found = {}
    with hdf5_datasets(stream, what) as datasets:
        check_size(sum(item.nbytes for item in datasets.values()), what, limit)
        for path, item in datasets.items():
            if path.startswith("#"):
                continue
            name = path.rpartition("/")[2]
            if item.attrs.get("MATLAB_class") == b"cell" and item.dtype.hasobject:
                # Its cells refer to arrays under #refs#, and may all refer to the same one.
                cells: list[Any] = [
                    datasets.get(item.file[cell].name[1:]) for cell in item[()].ravel()
                ]
                if all(cells) and any(cell.dtype.names for cell in cells):
                    check_size(sum(cell.nbytes for cell in cells), what, limit)
                    with suppress(InputError):
                        found[name] = stacked_cells(map(_in_matlab_order, cells))
            elif not item.dtype.hasobject:
                found[name] = _in_matlab_order(item)
    return found


def _in_matlab_order(item: Any) -> np.ndarray:
    array = np.asarray(item[()]).T
    if array.dtype.names == ("real", "imag"):
        return np.asarray(array["real"] + 1j * array["imag"])
    if item.attrs.get("MATLAB_class") == b"char":
        return np.array(["".join(map(chr, array.ravel()))])
    return array


def _fields(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if not isinstance(value, np.ndarray):
        return
    value = np.asarray(value)
    if value.dtype.names:
        for field in value.dtype.names:
            yield from _fields(field, value[field])
    elif value.dtype.hasobject and value.size == 1:
        yield from _fields(name, value.item())
    elif value.dtype.hasobject:  # a cell array, or one field of an array of structs
        items = [np.ravel(item) for item in value.ravel()]
        if all(len(item) < 2 and not item.dtype.hasobject for item in items):
            yield name, np.array([item[0] if len(item) else np.nan for item in items])
        elif any(item.dtype.kind == "c" for item in items):
            with suppress(InputError):  # beside the readouts, a file may hold any cells
                yield name, stacked_cells(value.ravel(order="F"))
    else:
        yield name, value
