"""One request on its way through the pool, with what can be seen of it so far."""

import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any, Protocol

from lattice_core.diffusion.averages.nufft import S2Map
from lattice_core.diffusion.tracks import Tracks
from lattice_core.diffusion.walk import Walk
from lattice_core.geometry.cell import default_q_max, map_plane
from lattice_core.geometry.lattice import Lattice
from lattice_core.models.layer import Layer
from lattice_core.models.outcome import Outcome, Request, SpectrumMap

from .accounts import Accounts
from .pool import Recipe

_MAP_SECONDS = 0.25  # between two looks at the growing map


class Study(Protocol):
    """Work on a lattice that gives its cases one by one, and needs `memory` bytes meanwhile."""

    @property
    def lattice(self) -> Lattice: ...
    @property
    def memory(self) -> int: ...
    def cases(self) -> Iterator[Any]: ...


class Computation:
    """The pool's threads write the progress and the map, and pages read them when they like."""

    future: Future[Any]

    def __init__(self) -> None:
        self.memory = 0  # until it is admitted
        self.holders = 0
        self.began = False
        self.share_done = 0.0
        self.map: SpectrumMap | None = None
        self.stand_in: SpectrumMap | None = None  # shown until there is a map
        self.cases: list[Any] = []
        self._walk_began = self._map_drawn = 0.0

    @property
    def seconds_left(self) -> float | None:
        """At the pace so far, which includes the turns that other jobs took."""
        if not self.share_done:
            return None
        return (time.monotonic() - self._walk_began) * (1 / self.share_done - 1)

    def solving(self, request: Request, accounts: Accounts) -> Recipe:
        signals = request.compute()
        yield ()
        with accounts.open():
            return Outcome.of(signals)

    def studying(self, study: Study) -> Recipe:
        for case in study.cases():
            self.cases = [*self.cases, case]
            yield ()
        self.memory -= study.memory
        return self.cases

    def walking(self, walk: Walk, cluster: Executor | None) -> Recipe:
        if cluster is None:
            walk.set_up()
        tracks, walked = walk.empty_tracks(), []
        cell = walk.lattice.cell
        s2_map = S2Map(q_max := default_q_max(cell), plane=map_plane(cell))
        self._walk_began = time.monotonic()

        def store(index: int, chunk: Tracks) -> None:
            tracks.part(walk.span(index)).fill(chunk)
            s2_map.add(chunk.survivors(1))
            walked.append(index)
            self.share_done = len(walked) / walk.chunk_count
            if time.monotonic() > self._map_drawn + _MAP_SECONDS:
                self._map_drawn = time.monotonic()
                self.map = SpectrumMap(s2_map.values, q_max, Layer(cell))

        def walk_chunk(index: int) -> Future[None] | None:
            if cluster is None:
                store(index, walk.chunk(index))
                return None
            stored: Future[None] = Future()

            def fetch(remote: Future[Tracks]) -> None:
                try:
                    store(index, remote.result())
                    stored.set_result(None)
                except Exception as error:
                    stored.set_exception(error)

            cluster.submit(walk.chunk, index).add_done_callback(fetch)
            return stored

        yield (partial(walk_chunk, index) for index in range(walk.chunk_count))
        return Outcome.of(walk.assemble(tracks), s2_map.values)
