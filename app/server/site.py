"""Where the page can be reached, and by whom."""

import re
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from lattice_core.checks import InputError, quote, whole

_LOOPBACK = ("localhost", "127.0.0.1")
_EVERY_ADDRESS = ("0.0.0.0", "::")


def as_typed(flag: str, password: str) -> str:
    """Tornado strips what a visitor types, so spaces at a password's ends could never match."""
    if not password.strip():
        raise InputError(f"{flag} is empty; give a password, or leave the flag out.")
    return password.strip()


@dataclass(frozen=True)
class Site:
    """A server's place on the network.

    Parameters
    ----------
    port
        The port to listen on.
    address
        The address to listen on. 0.0.0.0 lets other machines in.
    allow_origin
        A HOST or HOST:PORT that visitors type to reach the page. Repeat it for several.
    prefix
        Serve under this path, such as /lattice.
    password
        Ask visitors for this password.
    """

    port: int = 5006
    address: str = "127.0.0.1"
    allow_origin: tuple[str, ...] = ()
    prefix: str = ""
    password: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        whole("--port", self.port, 1, 65535)
        if not re.fullmatch(r"[\w/-]*", self.prefix, re.ASCII):
            raise InputError(f"--prefix is {quote(self.prefix)}; give a path such as /lattice.")
        if self.password is not None:
            object.__setattr__(self, "password", as_typed("--password", self.password))
        object.__setattr__(self, "prefix", f"/{self.prefix.strip('/')}".rstrip("/"))

    @property
    def url(self) -> str:
        is_local = self.address in _LOOPBACK + _EVERY_ADDRESS
        return f"http://{'localhost' if is_local else self.address}:{self.port}{self.prefix}/"

    @property
    def origins(self) -> list[str]:
        """The origins whose pages may open a websocket: the server's own, and those allowed."""
        own = {*_LOOPBACK, self.address} - {*_EVERY_ADDRESS}
        origins = [f"{host}:{self.port}" for host in sorted(own) if ":" not in host]
        return origins + [
            urlsplit(origin).netloc if "//" in origin else origin for origin in self.allow_origin
        ]
