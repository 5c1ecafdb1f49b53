"""A visitor in Debian's WebKit or Firefox, neither of which Playwright can drive.

Selenium speaks to WebKit, and Mozilla's Marionette client to Firefox, which then needs no driver.
"""

import os
import re
import shutil
import subprocess
import time
import warnings
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlencode

from PIL import ImageGrab
from selenium import webdriver
from selenium.webdriver.common.actions.action_builder import ActionBuilder

from browser.driver import TIMEOUT, free_port
from lattice_core.geometry.cell import reciprocal

_DEBIANS_PYTHON = "/usr/bin/python3"
_FAULT = re.compile(r"JavaScript error: (?!resource:|chrome:|moz-src:).*")  # not Firefox's own

# Comes before every script. The page's parts lie in shadow roots, which selectors do not enter.
_PRELUDE = """
const within = (node) => [...node.querySelectorAll("*")]
    .flatMap((each) => each.shadowRoot ? [each, ...within(each.shadowRoot)] : [each])
const shown = (selector) => within(document)
    .filter((each) => each.matches(selector) && each.checkVisibility({visibilityProperty: true}))
const words = (node) => node.textContent.replace(/\\s+/g, " ").trim()
const plot = (label) => {
    const [element] = shown(`[aria-label^="${label}"]`)
    return element && window.Bokeh.index.query_one((view) => view.el === element)
}
// The point of the window where a click reaches the element, unless something lies over it.
const reach = (element, x, y) => {
    const look = () => {
        const {left, top, width, height} = element.getBoundingClientRect()
        const point = [left + (x ?? width / 2), top + (y ?? height / 2)].map(Math.round)
        return element.contains(element.getRootNode().elementFromPoint(...point)) ? point : null
    }
    return look() ?? (element.scrollIntoView({block: "center"}), null)
}
"""
_TEXTS = "return shown('p, h2, td, label, button, pre, .note').map(words)"
_BUTTON = """
const button = shown("button:enabled, summary")
    .find((each) => (each.ariaLabel ?? words(each)) === arguments[0])
return button && reach(button)"""
_FIELD = """
const label = shown("label").find((each) => words(each) === arguments[0])
return label?.control"""
_POINT = """
const [label, x, y] = arguments, view = plot(label)
return view && reach(view.el, view.frame.x_scale.compute(x), view.frame.y_scale.compute(y))"""


class Guest:
    """One browser with one page, which is used by its labels and its text."""

    def __init__(self, folder, size):
        self.size, self._forgotten = size, 0
        self._downloads, self._log = folder / "Downloads", folder / "browser.log"
        self._downloads.mkdir()
        # As they start, both clients make deprecated calls, and one leaves sockets unclosed.
        with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
            self._client = self._start(folder, stack)
            self.close = stack.pop_all().close

    @property
    def faults(self):
        """The errors of the page's scripts so far, which the browser writes to its log."""
        return _FAULT.findall(self._log.read_text(errors="replace"))[self._forgotten :]

    def forget_faults(self):
        self._forgotten += len(self.faults)

    def open(self, url, **query):
        self._go(f"{url}?{urlencode(query)}")
        assert self.run("return [innerWidth, innerHeight]") == list(self.size)
        return self

    def reload(self):
        self._client.refresh()

    def screenshot(self, name):
        self.run("return new Promise((go) => requestAnimationFrame(() => setTimeout(go, 500)))")
        self._save_picture(self._log.with_name(f"{name}.png"))

    def until(self, find, missing):
        """What `find` returns, once that is something."""
        deadline = time.monotonic() + TIMEOUT / 1000
        while not (found := find()):
            assert time.monotonic() < deadline, f"{missing} Script errors: {self.faults}"
            time.sleep(0.2)
        return found

    def shows(self, text):
        return any(text in each for each in self.run(_TEXTS))

    def sees(self, text):
        self.until(lambda: self.shows(text), f"The page never showed {text!r}.")

    def press(self, label):
        self._click(*self._settled(_BUTTON, label))

    def click_peaks(self, lattice, figure, *letters):
        for letter in letters:
            q = figure.peak(letter) @ reciprocal(lattice.cell)
            self._click(*self._settled(_POINT, "Map of the peaks", *q.tolist()))

    def upload(self, label, path):
        field = self.until(lambda: self.run(_FIELD, label), f"No field is labelled {label!r}.")
        field.send_keys(str(path))

    def download(self, label):
        """The path of the file that this button gives."""
        before = set(self._downloads.iterdir())

        def arrived():
            new = set(self._downloads.iterdir()) - before
            is_whole = all(path.suffix not in (".part", ".wkdownload") for path in new)
            return is_whole and next((path for path in new if path.stat().st_size), None)

        self.press(label)
        return self.until(arrived, f"{label!r} gave no file.")

    def _settled(self, script, *arguments):
        """A point to click, once the page has stopped moving it."""
        seen = [None]

        def twice():
            seen.append(self.run(script, *arguments))
            return seen[-1] == seen[-2] and seen[-1]

        return self.until(twice, f"{arguments} could not be clicked.")


class WebKit(Guest):
    packages = "webkit2gtk-driver gir1.2-webkit2-4.1 python3-gi xvfb"

    @staticmethod
    def is_installed():
        bindings = [_DEBIANS_PYTHON, "-c", "import gi; gi.require_version('WebKit2', '4.1')"]
        has_programs = all(map(shutil.which, ("WebKitWebDriver", "Xvfb", _DEBIANS_PYTHON)))
        return has_programs and subprocess.run(bindings, capture_output=True).returncode == 0

    def _start(self, folder, stack):
        screen = ["Xvfb", "-displayfd", "1", "-screen", "0", "1600x1200x24", "-nolisten", "tcp"]
        server = stack.enter_context(subprocess.Popen(screen, stdout=subprocess.PIPE, text=True))
        stack.callback(server.terminate)
        self._display = f":{server.stdout.readline().strip()}"
        environment = {
            "PATH": os.environ["PATH"],
            "HOME": str(folder),
            "LANG": "C.UTF-8",
            "DISPLAY": self._display,
            "DBUS_SESSION_BUS_ADDRESS": "disabled:",
            "GSETTINGS_BACKEND": "memory",
            "NO_AT_BRIDGE": "1",
            "WEBKIT_DISABLE_COMPOSITING_MODE": "1",  # which is slow without a graphics card
        }
        options = webdriver.WebKitGTKOptions()
        options.binary_location = _DEBIANS_PYTHON
        for argument in (Path(__file__).with_name("webkit_window.py"), *self.size, self._downloads):
            options.add_argument(str(argument))
        # With the driver's path given, Selenium fetches nothing and reports nothing.
        service = webdriver.WebKitGTKService(
            shutil.which("WebKitWebDriver"), log_output=str(self._log), env=environment
        )
        return stack.enter_context(webdriver.WebKitGTK(options, service))

    def run(self, script, *arguments):
        return self._client.execute_script(_PRELUDE + script, *arguments)

    def back(self):
        self._client.back()

    def _save_picture(self, path):
        """From the screen, since the driver's own screenshot never returns after a download."""
        ImageGrab.grab((0, 0, *self.size), xdisplay=self._display).save(path)

    def _go(self, url):
        self._client.get(url)

    def _click(self, x, y):
        actions = ActionBuilder(self._client, duration=0)
        actions.pointer_action.move_to_location(x, y).click()
        actions.perform()


class Firefox(Guest):
    packages = "firefox-esr"

    @staticmethod
    def is_installed():
        return shutil.which("firefox-esr") is not None

    def _start(self, folder, stack):
        from marionette_driver.marionette import Marionette

        # Marionette itself turns off telemetry and updates. Without DNS, nothing else can call out.
        preferences = {
            "network.dns.disabled": True,
            "browser.download.folderList": 2,
            "browser.download.dir": str(self._downloads),
            "browser.download.alwaysOpenPanel": False,
            "browser.dom.window.dump.enabled": True,  # writes script errors to the log
        }
        client = Marionette(
            app="fxdesktop", bin=shutil.which("firefox-esr"), port=free_port(), headless=True,
            prefs=preferences, gecko_log=str(self._log), workspace=str(folder),
        )  # fmt: skip
        stack.callback(client.cleanup)
        client.start_session()
        client.set_window_rect(width=self.size[0] + 200, height=self.size[1] + 200)
        with client.using_context("chrome"):  # a window cannot be as narrow as a phone
            client.execute_script(
                "const [w, h] = arguments;"
                "gBrowser.selectedBrowser.style.cssText = `width: ${w}px; height: ${h}px`",
                self.size,
            )
        return client

    def run(self, script, *arguments):
        return self._client.execute_script(_PRELUDE + script, arguments, sandbox=None)

    def back(self):
        self._client.go_back()

    def _save_picture(self, path):
        path.write_bytes(self._client.screenshot(format="binary", full=False))

    def _go(self, url):
        self._client.navigate(url)

    def _click(self, x, y):
        mouse = self._client.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})
        mouse.pointer_move(x, y).click().perform()
