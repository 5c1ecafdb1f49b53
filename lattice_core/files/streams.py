"""Bytes in and out: paths or file objects, size limits, and writes that never leave half a file."""

import io
import os
import secrets
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..checks import InputError, is_real, quote

Target = str | os.PathLike[str] | BinaryIO
Source = Target | bytes

MB = 10**6
ZIP_MAGIC = b"PK\x03\x04"
_BLOCK = 1 << 20


@contextmanager
def reading(source: Source, what: str, limit: int) -> Iterator[BinaryIO]:
    """`source` as a seekable stream of 1 to `limit` bytes. `what` names it in errors."""
    with _opened(source, what) as stream:
        if not stream.seekable() or stream.tell():
            stream = _copied(stream, limit)
        size = stream.seek(0, os.SEEK_END)
        if size > limit:
            raise InputError(f"The {what} is {size / MB:,.1f} MB; the limit is {limit / MB:g} MB.")
        if size == 0:
            raise InputError(f"The {what} is empty (0 bytes); save or export it again.")
        stream.seek(0)
        yield stream


def read_bytes(source: Source, what: str, limit: int) -> bytes:
    with reading(source, what, limit) as stream:
        return stream.read()


def check_unpacked_size(archive: zipfile.ZipFile, what: str, limit: int) -> None:
    """Refuse a zip archive by its directory alone. `zipfile` never unpacks more than it lists."""
    check_size(sum(member.file_size for member in archive.infolist()), what, limit)


def check_size(size: float, what: str, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"The {what} unpacks to {size / MB:,.1f} MB; the limit is {limit / MB:g} MB."
        )


def check_version(version: object, newest: int, what: str) -> None:
    if not (is_real(version) and version >= 1):
        raise InputError(f"The {what} has version {quote(version)}; write the number {newest}.")
    if version not in range(1, newest + 1):
        raise InputError(
            f"The {what} has format version {quote(version).removesuffix('.0')}, newer than "
            f"version {newest}, which this program reads. Update lattice-imaging to open it."
        )


def made_folder(name: str | os.PathLike[str]) -> Path:
    """The folder, made now so that no long run ends with nowhere to go."""
    try:
        (folder := Path(name)).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {str(name)!r}: {error.strerror}.") from error
    return folder


@contextmanager
def writing(target: Target) -> Iterator[BinaryIO]:
    """A stream into `target`. A path is replaced only once the whole file is on the disk, and
    keeps its permissions."""
    if not isinstance(target, str | os.PathLike):
        if not hasattr(target, "write") or isinstance(target, io.TextIOBase):
            raise InputError(f"Cannot write to {quote(target)}; give a path or a binary file.")
        yield target
        return
    path = Path(target).expanduser().resolve()
    draft = path.parent / f".{secrets.token_hex(8)}.part"
    try:
        if path.exists() and not path.is_file():
            raise OSError(0, "It is a folder or a device, not a file")
        with draft.open("xb") as stream:
            with suppress(OSError):  # nothing is replaced, or this disk knows no permissions
                shutil.copymode(path, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {os.fspath(target)!r}: {error.strerror}.") from error
    finally:
        if draft.exists():
            draft.unlink()


def write_bytes(content: bytes, target: Target) -> None:
    with writing(target) as stream:
        stream.write(content)


@contextmanager
def _opened(source: Source, what: str) -> Iterator[BinaryIO]:
    if isinstance(source, bytes | bytearray | memoryview):
        yield io.BytesIO(source)
    elif isinstance(source, io.TextIOBase):
        yield io.BytesIO(source.read().encode(errors="replace"))
    elif isinstance(source, str | os.PathLike):
        try:
            stream = Path(source).expanduser().open("rb")
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", error)
            raise InputError(f"Cannot open the {what} {os.fspath(source)!r}: {reason}.") from error
        with stream:
            yield stream
    elif hasattr(source, "read"):
        yield source
    else:
        raise InputError(f"The {what} is {quote(source)}; give a path, bytes or a binary file.")


def _copied(stream: BinaryIO, limit: int) -> BinaryIO:
    """What is left in a stream, up to just past the limit."""
    copy = io.BytesIO()
    while copy.tell() <= limit and (block := stream.read(_BLOCK)):
        copy.write(block)
    return copy
