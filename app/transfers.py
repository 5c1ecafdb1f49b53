"""Files to and from the browser, piece by piece.

One large message would hold up the signs of life in both directions, and one past the
websocket's limit closes the connection without a word.
"""

import base64
import io
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, BinaryIO

from lattice_core.checks import InputError, quote
from lattice_core.files.streams import MB

from .browser import Browser
from .jobs.background import Background, Complaint
from .scene.value import FileRef

_PIECE = 400_000  # bytes: a few seconds on a poor connection


@dataclass(frozen=True)
class File:
    ref: FileRef
    content: bytes


@dataclass(frozen=True)
class _Expected:
    """`then` gets the offer, and the contents of its files by their ids."""

    limit_mb: float
    then: Callable[[Mapping[str, Any], dict[str, bytes]], None]
    failed: Complaint | None = None
    ticket: int | None = None  # of a request for stored files


@dataclass
class _Incoming:
    offer: Mapping[str, Any]
    expected: _Expected
    received: io.BytesIO = field(default_factory=io.BytesIO)


class Transfers:
    """The browser offers files as of a `kind`, and a later offer replaces one of the same kind."""

    def __init__(self, browser: Browser, background: Background) -> None:
        self._browser, self._background = browser, background
        self._expected: dict[str, _Expected] = {}
        self._incoming: dict[str, _Incoming] = {}
        self._outgoing: dict[str, tuple[io.BytesIO, str, Callable[[], None]]] = {}
        self._tickets = itertools.count()
        browser.answer("offer", self._consider)
        browser.answer("piece", self._receive)
        browser.answer("more", self._send)

    def expect(self, kind: str, limit_mb: float, then: Callable[[File], None]) -> None:
        """Take the files that the visitor chooses with a `kit.upload` of this kind."""

        def take(offer: Mapping[str, Any], contents: dict[str, bytes]) -> None:
            ((key, content),) = contents.items()
            then(File(FileRef(key, str(offer["name"])), content))

        self._expected[kind] = _Expected(limit_mb, take)

    def fetch(
        self,
        kind: str,
        ids: Sequence[str],
        limit_mb: float,
        then: Callable[[dict[str, bytes]], None],
        failed: Complaint,
    ) -> None:
        """Have the browser send files from its storage. `then` gets them by their ids."""
        self._incoming.pop(kind, None)
        ticket = next(self._tickets)
        self._expected[kind] = _Expected(limit_mb, lambda _, got: then(got), failed, ticket)
        if ids:
            self._browser.call("offerStored", kind, ticket, ids)
        else:
            then({})

    def store(self, files: Mapping[str, bytes], then: Callable[[], None]) -> None:
        """Put files into the browser's storage under these ids, one after the other."""
        if not files:
            return then()
        (key, content), *rest = files.items()
        go_on = partial(self.store, dict(rest), then)
        return self._start_sending(key, "storeFile", go_on, io.BytesIO(content))

    def download(self, name: str, write: Callable[[BinaryIO], Any]) -> None:
        """Write a file on the pool, and hand it to the visitor."""

        def written() -> io.BytesIO:
            write(stream := io.BytesIO())
            stream.seek(0)
            return stream

        if name not in self._outgoing:
            send = partial(self._start_sending, name, "saveFile", lambda: None)
            self._background.run(name, written, send)

    def _start_sending(
        self, name: str, use: str, then: Callable[[], None], stream: io.BytesIO
    ) -> None:
        self._outgoing[name] = stream, use, then
        self._send(name)

    def _send(self, name: str) -> None:
        stream, use, then = self._outgoing[name]
        piece = stream.read(_PIECE)
        self._browser.call("takePiece", name, base64.b64encode(piece).decode())
        if len(piece) == _PIECE:
            return self._browser.call("askForMore", name)
        del self._outgoing[name]
        self._browser.call(use, name)
        return then()

    def _consider(self, offer: Mapping[str, Any]) -> None:
        expected = self._expected[offer["kind"]]
        if expected.ticket not in (
            None,
            offer["ticket"],
        ):  # something else has been asked for since
            return
        with self._background.reporting(expected.failed):
            if None in offer["sizes"]:
                raise InputError("This browser no longer has it. Upload it again.")
            if (size := sum(offer["sizes"])) > expected.limit_mb * MB:
                raise InputError(
                    f"{quote(offer['name']) if expected.ticket is None else 'It'} is "
                    f"{size / MB:,.1f} MB; this server's limit on uploads is "
                    f"{expected.limit_mb:g} MB (--max-upload-mb)."
                )
            self._incoming[offer["kind"]] = _Incoming(offer, expected)
            self._proceed(offer["kind"])

    def _receive(self, piece: Mapping[str, Any]) -> None:
        file = self._incoming.get(kind := piece["kind"])
        if not file or piece["ticket"] != file.offer["ticket"]:
            return
        with self._background.reporting(file.expected.failed):
            if not piece["text"]:
                del self._incoming[kind]
                raise InputError("The file has changed or gone. Choose it again.")
            file.received.write(base64.b64decode(piece["text"])[:_PIECE])
            self._proceed(kind)

    def _proceed(self, kind: str) -> None:
        file = self._incoming[kind]
        ids, sizes, stream = file.offer["ids"], file.offer["sizes"], file.received
        if stream.tell() < sum(sizes):
            return self._browser.call(
                "sendPiece", kind, file.offer["ticket"], stream.tell(), _PIECE
            )
        del self._incoming[kind]
        if len(ids) == 1:  # `getvalue` makes no copy, which for a large upload would stall others
            return file.expected.then(file.offer, {str(ids[0]): stream.getvalue()})
        stream.seek(0)
        return file.expected.then(file.offer, dict(zip(ids, map(stream.read, sizes), strict=True)))
