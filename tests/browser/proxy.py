"""A proxy on loopback that fails as a network does."""

import asyncio
import threading
from contextlib import contextmanager, suppress

from browser.driver import free_port


class Proxy:
    """While `is_down`, it refuses newcomers, and those who are connected hear nothing more."""

    def __init__(self, upstream):
        self.port, self.is_down = free_port(), False
        self.url = f"http://localhost:{self.port}/"
        self._upstream, self._writers, self._deaf = upstream, [], []
        self._loop = asyncio.new_event_loop()

    def cut(self):
        """Both ends learn at once that their connections are gone."""
        for writer in self._writers:
            self._loop.call_soon_threadsafe(writer.transport.abort)

    def go_silent(self):
        """Neither end is told, as when a laptop sleeps. These connections never come back."""
        self.is_down, self._deaf = True, list(self._writers)

    async def _join(self, reader, writer):
        try:
            if self.is_down:
                raise ConnectionRefusedError
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._upstream)
        except OSError:
            return writer.transport.abort()
        self._writers += [writer, far_writer]
        return await asyncio.gather(self._pass(reader, far_writer), self._pass(far_reader, writer))

    async def _pass(self, reader, writer):
        with suppress(OSError):
            while data := await reader.read(2**16):
                if writer not in self._deaf:
                    writer.write(data)
                    await writer.drain()
        if writer not in self._deaf:
            writer.close()

    @contextmanager
    def running(self):
        stop, listening = asyncio.Event(), threading.Event()

        async def serve():
            async with await asyncio.start_server(self._join, "127.0.0.1", self.port):
                listening.set()
                await stop.wait()
                for writer in self._writers:
                    writer.transport.abort()
                await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})

        thread = threading.Thread(target=self._loop.run_until_complete, args=[serve()])
        thread.start()
        listening.wait()
        try:
            yield self
        finally:
            self._loop.call_soon_threadsafe(stop.set)
            thread.join()
            self._loop.close()
