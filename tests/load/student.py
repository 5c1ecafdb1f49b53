"""A scripted visitor. It speaks Bokeh's protocol directly, so that it costs the machine little."""

import asyncio
import json
import re
import time

from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import websocket_connect

PATIENCE = 120  # seconds for any one answer


def models(node):
    """Every model in a serialised document."""
    if isinstance(node, dict) and node.get("type") == "object" and "id" in node:
        yield node
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from models(child)


class Student:
    def __init__(self, url):
        self._url = url
        self._ids = {}

    async def arrive(self):
        """Open the link, and wait for the opening scene."""
        page = await AsyncHTTPClient(max_clients=64).fetch(self._url, request_timeout=PATIENCE)
        self.framed = time.perf_counter()
        token = re.search(rb'"token":\s*"([^"]+)"', page.body)[1].decode()
        self._socket = await websocket_connect(
            f"ws{self._url[4:]}ws", subprotocols=["bokeh", token]
        )
        self._socket.protocol.set_nodelay(True)  # as a browser does
        await self.hear("ACK")
        self._send("PULL-DOC-REQ", {})
        document = await self.hear('"roots"')
        self._note_models(document)
        self._event("document_ready")
        self._ask("scene", {"number": 1, "kept": None, "is_step": False})
        if "4 peaks" not in document:
            await self.hear("4 peaks")

    async def run(self, particles, seed):
        if "Seed" not in self._ids:
            self._ask("more-settings", None)
            self._note_models(await self.hear('"Seed"'))
        self._type("Particles", particles)
        self._type("Seed", seed)
        await self.hear("stale")
        self._press("Run")
        await self.hear(f"Showing {particles:,} walkers")

    async def phase(self, triplets):
        """Each step counts as done once its image has come."""
        for step in range(1, triplets + 1):
            self._press("Step")
            await self.hear(f"{4 + 2 * step} peaks")

    def leave(self):
        self._socket.close()

    async def hear(self, words):
        async with asyncio.timeout(PATIENCE):
            while (message := await self._socket.read_message()) is not None:
                if isinstance(message, str):
                    if re.search(r'"ERROR"|This failed|s limit', message):
                        raise RuntimeError(message[:500])
                    for number in re.findall(r'reportPaint\\", \[(\d+)', message):
                        self._ask("painted", int(number))
                    if words in message:
                        return message
        raise ConnectionError(f"The server hung up before it said {words!r}.")

    def _note_models(self, message):
        for model in models(json.loads(message)):
            attributes = model.get("attributes", {})
            name = attributes.get("label") or attributes.get("title") or attributes.get("name")
            self._ids[str(name)] = model["id"]

    def _ask(self, name, value):
        self._set("page-asks", "tags", [json.dumps([name, value])])

    def _type(self, label, value):
        self._set(label, "value", str(value))

    def _set(self, name, attribute, value):
        model = {"id": self._ids[name]}
        change = {"kind": "ModelChanged", "model": model, "attr": attribute, "new": value}
        self._send("PATCH-DOC", {"events": [change]})

    def _press(self, label):
        self._event("button_click", ["model", {"id": self._ids[label]}])

    def _event(self, name, *entries):
        event = {"type": "event", "name": name, "values": {"type": "map", "entries": entries}}
        sent = {"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}
        self._send("PATCH-DOC", {"events": [sent]})

    def _send(self, kind, content):
        for part in ({"msgid": "1", "msgtype": kind}, {}, content):
            self._socket.write_message(json.dumps(part))
