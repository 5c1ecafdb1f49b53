"""Files to and from the browser, piece by piece.

One large message would hold up the signs of life in both directions, and one past the
websocket's limit closes the connection without a word.
"""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, BinaryIO

from lattice_core.checks import InputError, quote
from lattice_core.files.streams import MB

from .browser import Browser
from .jobs.background import Background

_PIECE = 400_000  # bytes: a few seconds on a poor connection


@dataclass(frozen=True)
class File:
    """The browser keeps a chosen file under its `serial`, and can send it again."""

    serial: int
    name: str
    content: bytes


@dataclass
class _Incoming:
    serial: int
    name: str
    size: int
    then: Callable[[File], None]
    received: bytearray = field(default_factory=bytearray)


class Transfers:
    def __init__(self, browser: Browser, background: Background) -> None:
        self._browser, self._background = browser, background
        self._expected: dict[str, tuple[float, Callable[[File], None]]] = {}
        self._incoming: _Incoming | None = None
        self._outgoing: dict[str, io.BytesIO] = {}
        browser.answer("offer", self._consider)
        browser.answer("piece", self._receive)
        browser.answer("more", self._send)

    def expect(self, kind: str, limit_mb: float, then: Callable[[File], None]) -> None:
        """Take the files that the browser offers as this `kind`."""
        self._expected[kind] = limit_mb, then

    def download(self, name: str, write: Callable[[BinaryIO], Any]) -> None:
        """Write a file on the pool, and hand it to the browser."""

        def written() -> io.BytesIO:
            write(stream := io.BytesIO())
            stream.seek(0)
            return stream

        if name not in self._outgoing:
            self._background.run(name, written, partial(self._start_sending, name))

    def _start_sending(self, name: str, stream: io.BytesIO) -> None:
        self._outgoing[name] = stream
        self._send(name)

    def _send(self, name: str) -> None:
        piece = self._outgoing[name].read(_PIECE)
        if is_last := len(piece) < _PIECE:
            del self._outgoing[name]
        self._browser.call("takePiece", name, base64.b64encode(piece).decode(), is_last)

    def _consider(self, offer: dict[str, Any]) -> None:
        limit_mb, then = self._expected[offer["kind"]]
        name, size = str(offer["name"]), int(offer["size"])
        if size > limit_mb * MB:
            raise InputError(
                f"{quote(name)} is {size / MB:,.1f} MB; this server's limit on uploads is "
                f"{limit_mb:g} MB (--max-upload-mb)."
            )
        self._incoming = _Incoming(offer["serial"], name, size, then)
        self._proceed(self._incoming)

    def _receive(self, piece: dict[str, Any]) -> None:
        file = self._incoming
        if file is None or (piece["serial"], piece["offset"]) != (file.serial, len(file.received)):
            return
        if not piece["text"]:
            self._incoming = None
            raise InputError(f"{quote(file.name)} has changed or gone. Choose it again.")
        file.received += base64.b64decode(piece["text"])[:_PIECE]
        self._proceed(file)

    def _proceed(self, file: _Incoming) -> None:
        if len(file.received) < file.size:
            self._browser.call("sendPiece", file.serial, len(file.received), _PIECE)
        else:
            self._incoming = None
            file.then(File(file.serial, file.name, bytes(file.received)))
