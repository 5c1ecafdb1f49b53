"""A real server on loopback, and a visitor who uses its page as a person would."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlencode

from playwright.sync_api import expect

from lattice_core.geometry.cell import reciprocal

TIMEOUT = 60_000  # ms: kernels may still be compiling, on a machine that runs other tests too
PHONE = (390, 844)
expect.set_options(timeout=TIMEOUT)

_TO_PIXELS = """([name, x, y]) => {
    const model = Bokeh.documents[0].get_model_by_name(name), view = Bokeh.index.find_one(model)
    view.el.scrollIntoView({block: "nearest"})
    const box = view.canvas_view.el.getBoundingClientRect()
    return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)]
}"""
_COLUMNS = """name => Object.fromEntries(Object.entries(
    Bokeh.documents[0].get_model_by_name(name).data).map(([key, column]) => [key, [...column]]))"""
_IS_THERE = "name => Boolean(window.Bokeh?.documents[0]?.get_model_by_name(name))"
_WINDOW = """name => {
    const {x_range, y_range} = Bokeh.documents[0].get_model_by_name(name)
    return [x_range.start, x_range.end, y_range.start, y_range.end]
}"""


def find_chromium():
    names = (os.environ.get("CHROMIUM"), "chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, filter(None, names))), None)


def launch(playwright):
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
    return playwright.chromium.launch(executable_path=find_chromium(), args=quiet)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def running(command, url, **options):
    """Run `command` until the block ends, once `url` answers."""
    process = subprocess.Popen(command, **options)
    try:
        for _ in range(TIMEOUT // 100):
            assert process.poll() is None, f"{command} ended early"
            try:
                urllib.request.urlopen(url, timeout=60).close()
                break
            except OSError:
                time.sleep(0.1)
        yield process
    finally:
        process.terminate()
        process.wait(30)


@contextmanager
def serving(*flags, prefix="", port=None, **options):
    """`lattice-imaging serve` on a free port. Yields the page's address and the process."""
    port = str(port or free_port())
    command = [
        sys.executable,
        "-m",
        "lattice_dashboard",
        "serve",
        "--port",
        port,
        "--prefix",
        prefix,
    ]
    url = f"http://localhost:{port}{prefix}/"
    with running([*command, *flags], f"{url}health", **options) as process:
        yield url, process


@contextmanager
def panel_serving(*flags, port=None, **options):
    """`panel serve app` in the checkout. Yields the page's address and the process."""
    port = str(port or free_port())
    command = [sys.executable, "-m", "panel", "serve", "app", "--address", "127.0.0.1"]
    command += ["--port", port, "--allow-websocket-origin", f"localhost:{port}", *flags]
    prefix = f"/{flags[flags.index('--prefix') + 1].strip('/')}" if "--prefix" in flags else ""
    root = f"http://localhost:{port}{prefix}/"
    options = {"cwd": Path(__file__).parents[2]} | options
    # Asking for the page itself would count as a visit.
    with running(command, f"{root}static/js/bokeh.min.js", **options) as process:
        yield f"{root}app", process


def health(url):
    with urllib.request.urlopen(f"{url}health", timeout=60) as response:
        return json.load(response)


def eventually(condition, timeout=TIMEOUT):
    for _ in range(timeout // 100):
        if condition():
            return
        time.sleep(0.1)
    raise AssertionError("The condition never came true.")


class Visitor:
    """One open page. It notes the server's words, script errors, and requests to other hosts."""

    def __init__(self, browser, url, size=(1366, 768), **query):
        self.by_touch = size == PHONE
        self.context = browser.new_context(
            viewport={"width": size[0], "height": size[1]},
            has_touch=self.by_touch,
            is_mobile=self.by_touch,
        )
        self.page = self.context.new_page()
        self.page.set_default_timeout(TIMEOUT)
        self.faults = []
        host = "/".join(url.split("/")[:3])
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("request", lambda request: self._check_host(request.url, host))
        self.heard = []
        self.page.on("websocket", lambda socket: socket.on("framereceived", self._hear))
        self.page.goto(f"{url}?{urlencode(query)}")

    def _hear(self, frame):
        if isinstance(frame, str):
            self.heard.append(frame)

    def _check_host(self, url, host):
        if not url.startswith((host, "data:", "blob:")):
            self.faults.append(f"asked another host: {url}")

    def find(self, selector):
        return self.page.locator(selector).filter(visible=True).last

    def sees(self, text):
        expect(self.page.get_by_text(text).filter(visible=True).first).to_be_visible()

    def ready(self):
        """Wait for the run, and on the Image tab for its picture too."""
        expect(self.find("p.ready")).to_contain_text("Showing")
        expect(self.page.locator(".message.stale")).to_have_count(0)
        if self.page.locator(".at-image").filter(visible=True).count():
            expect(self.find(".at-image .heading .note")).to_contain_text("peaks")
        return self

    def press(self, label):
        button = self.page.get_by_role("button", name=label, exact=True).filter(visible=True).first
        (button.tap if self.by_touch else button.click)()

    def type(self, label, text):
        field = self.page.get_by_role("textbox", name=label, exact=True).filter(visible=True).first
        field.fill(str(text))
        field.press("Enter")

    def pixels(self, plot, x, y):
        return self.page.evaluate(_TO_PIXELS, [plot, float(x), float(y)])

    def click_at(self, plot, x, y):
        point = self.pixels(plot, x, y)
        (self.page.touchscreen.tap if self.by_touch else self.page.mouse.click)(*point)

    def click_peaks(self, lattice, figure, *letters):
        """Click peaks on the Image tab's map by the paper's letters."""
        for letter in letters:
            self.click_at("image-map", *(figure.peak(letter) @ reciprocal(lattice.cell)))

    def take_hinted(self, plot, cell):
        """Click the two peaks that the hint names by their indices."""
        expect(hint := self.find(".hint p")).to_contain_text("such as")
        hinted = hint.inner_text().split("such as")[1].replace("−", "-")
        peaks = [json.loads(f"[{each}]") for each in re.findall(r"\((.*?)\)", hinted)]
        for peak in peaks * (2 // len(peaks)):
            self.click_at(plot, *(peak @ reciprocal(cell)))

    def columns(self, source):
        """The data of the ColumnDataSource of this name."""
        self.page.wait_for_function(_IS_THERE, arg=source)
        return self.page.evaluate(_COLUMNS, source)

    def window(self, plot):
        """The ends of a plot's axes: left, right, bottom and top."""
        return self.page.evaluate(_WINDOW, plot)

    def upload(self, label, path):
        self.find(f".upload:has-text('{label}') input").set_input_files(path)

    def download(self, label):
        with self.page.expect_download() as download:
            self.press(label)
        return download.value
