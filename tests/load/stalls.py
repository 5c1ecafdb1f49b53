"""How long one visitor's clicks, links and uploads keep the server from answering another.

The server starts with an empty kernel cache. While a browser tours it, a thread asks for /health
again and again. The event loop answers that, so the longest wait is the loop's longest stall.
"""

import os
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import tifffile
from browser.driver import Visitor, health, launch, serving
from PIL import Image
from playwright.sync_api import expect, sync_playwright
from solids import CUBE, voxel_centres

import lattice_core as lc
from lattice_core.geometry.presets import PRESETS
from lattice_dashboard.navigation import TABS

MOST_SECONDS = 0.25
_BETWEEN_ASKS = 0.01  # seconds
_REST_SECONDS = 0.8  # without a job, after which a step is over
_STEP_SECONDS = 300
_PARTICLES = 200_000  # enough for peaks in 3-D


class Watch:
    """The longest wait for an answer, by the step during which it was asked for."""

    def __init__(self, url):
        self.waits, self.pages = {}, set()
        self._url, self._step = url, None
        self._busy_at = self._answered_at = 0.0
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._ask)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._ended.set()
        self._thread.join()

    @contextmanager
    def step(self, name, builds_page=False):
        """Lasts until the server has been without a job for a moment."""
        self._step, self.waits[name] = name, 0.0
        if builds_page:
            self.pages.add(name)
        yield
        self._busy_at = began = time.perf_counter()
        while not builds_page and self._answered_at < self._busy_at + _REST_SECONDS:
            assert time.perf_counter() < began + _STEP_SECONDS, f"{name} never ended."
            time.sleep(0.05)

    def _ask(self):
        while not self._ended.wait(_BETWEEN_ASKS):
            step, asked_at = self._step, time.perf_counter()
            jobs = health(self._url)["jobs"]
            now = time.perf_counter()
            if step is not None:
                self.waits[step] = max(self.waits[step], now - asked_at)
            if jobs or now - asked_at > MOST_SECONDS:
                self._busy_at = now
            self._answered_at = now


def _write_uploads(folder):
    lc.write_signals(lc.solve(lc.square_triangles()), folder / "table.csv")
    lc.save(lc.simulate(lc.letter(), particles=1_000_000), folder / "work.npz")
    rows, columns = np.mgrid[:600, :600] * (2 * np.pi / 200)
    Image.fromarray(np.cos(rows) + np.cos(columns) < 0.6).save(folder / "picture.png")
    is_fluid = lc.gyroid().in_fluid(voxel_centres(CUBE, 64))
    tifffile.imwrite(folder / "stack.tif", np.uint8(255) * is_fluid)


def _open(browser, url, watch, name, **query):
    with watch.step(f"{name}: the page", builds_page=True):
        visitor = Visitor(browser, url, **query)
        expect(visitor.page.get_by_role("button", name="Run", exact=True)).to_be_visible()
    return visitor


def _tour(browser, url, watch, folder):
    def click(label, name=None):
        with watch.step(name or label):
            visitor.press(label)

    def upload(label, file, words):
        with watch.step(f"Uploading {file}"):
            visitor.upload(label, folder / file)
            visitor.sees(words)

    visitor = _open(browser, url, watch, "The first visit", particles=_PARTICLES)
    click("Gyroid", "Gyroid, while the first kernels compile")
    visitor.ready()
    for engine in ("Walkers", "Noise-free"):
        click(engine)
        for preset in PRESETS.values():
            click(preset.title, f"{preset.title}, {engine.lower()}")
            visitor.ready()
            click("Step", f"A step on {preset.title}, {engine.lower()}")
        click("Lattice", f"The Lattice tab in 3-D, {engine.lower()}")
        click("Triangles", f"Back to 2-D, {engine.lower()}")
        for tab in [*TABS.values(), "Image"]:
            click(tab, f"The {tab} tab, {engine.lower()}")
        click("Finish", f"Finish, {engine.lower()}")
    click("Walkers", "Walkers again")
    click("Files")
    upload("Upload a table", "table.csv", "Showing measured signals")
    click("Files", "Files again")
    upload("Open saved work", "work.npz", "Showing 1,000,000 walkers")
    for file, words in (("picture.png", "Traced:"), ("stack.tif", "Use this picture")):
        click("Lattice", f"The Lattice tab, for {file}")
        upload("Trace picture", file, words)
        click("Use this picture", f"Using {file}")
        click("Run", f"Running {file}")
        visitor.ready()
    assert visitor.faults == []
    with watch.step("Leaving"):
        visitor.context.close()

    name = "A link to a gyroid of another size"
    visitor = _open(browser, url, watch, name, lattice="gyroid", L=12, particles=_PARTICLES)
    with watch.step(name):
        visitor.ready()
    assert visitor.faults == []


def measure_stalls(log, report):
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        _write_uploads(Path(folder))
        browser, cold = launch(playwright), os.environ | {"NUMBA_CACHE_DIR": f"{folder}/kernels"}
        with (
            serving(env=cold, stdout=log, stderr=subprocess.STDOUT) as (url, _),
            Watch(url) as watch,
        ):
            _tour(browser, url, watch, Path(folder))
    waits = sorted(watch.waits.items(), key=lambda item: -item[1])
    (step, longest), *others = [item for item in waits if item[0] not in watch.pages]
    report(f"Longest stall of {1 + len(others)} steps, with no kernels", longest, "s", MOST_SECONDS)
    print(f"  at: {step}")
    for step, wait in others[:4]:
        report(f"  then: {step}", wait, "s")
    for step, wait in waits:
        if step in watch.pages:
            report(f"  aside: {step}", wait, "s")
