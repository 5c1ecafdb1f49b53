"""A visitor who uses whatever controls they find, at random, and notes what the page shows.

It knows no tab's controls by name, so a new tab or control is covered without a change here.
"""

import random

from playwright.sync_api import Error

from browser.driver import eventually, health
from lattice_dashboard.navigation import TABS

_QUIET_LOOKS = (
    6  # a tenth of a second apart: longer than any pause that the server makes between jobs
)
_LONGEST_JOB = 300_000  # ms: random settings may ask the solver for a minute of work
# These never come to rest, lead off the tab, or take minutes.
_LEFT_ALONE = ("Play", "PNG", "SVG", "Copy", "Gas example", "Run and image it", "Edit", "Try the")
_VALUES = ".field input, .editor-name input, select, .switch button, .segments, [role=slider]"
_BUTTONS = "button:not(.switch button, .segments button, [data-ask=lesson])"

_SCREEN = """(selector) => {
    const lines = []
    const visit = (node) => {
        if (node instanceof Text && node.data.trim()) lines.push(node.data.trim())
        const passing = "style, option, .hint, .scrub, .status, .save-plot"
        if (!(node instanceof Element) || node.matches(passing)) return
        if (!node.checkVisibility() && getComputedStyle(node).display !== "contents") return
        if (node.matches("input, select")) lines.push(`[${node.value}]`)
        if (node.matches("[role=slider]")) lines.push(`[at ${node.ariaValueNow}]`)
        if (node.matches(".bk-active")) lines.push("[on]")
        if (node.disabled) lines.push("[disabled]")
        for (const child of (node.shadowRoot ?? node).childNodes) visit(child)
    }
    visit(document.querySelector(selector))
    return lines
}"""


class Wanderer:
    def __init__(self, visitor, url, seed):
        self.visitor, self._url, self._random = visitor, url, random.Random(seed)
        self.moves = []

    def settle(self):
        """Wait until the server has nothing left to do or to say."""
        page, heard, looks = self.visitor.page, -1, 0

        def is_quiet():
            nonlocal heard, looks
            is_away = page.evaluate("'lost' in document.documentElement.dataset")
            is_away |= page.locator(".waiting").is_visible()
            patches = sum("PATCH-DOC" in frame for frame in self.visitor.heard)
            if is_away or patches != heard or health(self._url)["jobs"]:
                heard, looks = patches, 0
            looks += 1
            return looks > _QUIET_LOOKS

        eventually(is_quiet, _LONGEST_JOB)

    def open(self, tab):
        self.visitor.page.locator(f"nav [data-value='{tab}']").click()
        self.settle()

    def screens(self, tabs=tuple(TABS)):
        """The words and the controls of each tab, and of the settings. The open tab comes first."""
        self.settle()
        page = self.visitor.page
        start = page.locator("html").get_attribute("data-tab")
        found = {}
        for tab in sorted(tabs, key=lambda tab: tab != start):
            self.open(tab)
            found[tab] = page.evaluate(_SCREEN, "main")
            if tab == "image":
                found["settings"] = page.evaluate(_SCREEN, ".sidebar")
        self.open(start)
        return found

    def wander(self, tabs=tuple(TABS), presses=4):
        """In each tab: some buttons and clicks on a map, then every control that holds a value."""
        for tab in self._random.sample(tabs, len(tabs)):
            self.open(tab)
            for _ in range(presses):
                self._press_any("main")
            self.change_values("main")

    def change_values(self, place):
        controls = self.visitor.page.locator(place).locator(_VALUES).filter(visible=True)
        for number in self._random.sample(range(count := controls.count()), count):
            self._try(self._change, controls.nth(number))
        self.settle()

    def _press_any(self, place):
        inside = self.visitor.page.locator(place)
        targets = inside.locator(f"{_BUTTONS}, [data-keys]").filter(visible=True).all()
        wanted = [t for t in targets if t.is_enabled() and not self._is_left_alone(t)]
        if wanted:
            self._try(self._press, self._random.choice(wanted))
            self.settle()

    def _is_left_alone(self, target):
        return not target.get_attribute("data-keys") and target.inner_text().startswith(_LEFT_ALONE)

    def _try(self, action, control):
        """An earlier change may have taken this control away."""
        self.visitor.page.set_default_timeout(5000)
        try:
            if control.count() and control.is_enabled():
                self.moves.append(action(control))
        except Error:
            self.moves.append("(a control went away)")
        finally:
            self.visitor.page.set_default_timeout(60_000)

    def _press(self, target):
        if not target.get_attribute("data-keys"):
            label = target.inner_text()
            target.click()
            return label
        for key in (self._random.choice(["ArrowLeft", "ArrowUp", "ArrowDown"]), "Enter"):
            target.press(key)
        return "a peak"

    def _change(self, control):
        choose, tag = self._random.choice, control.evaluate("element => element.tagName")
        if tag == "SELECT":
            labels = control.locator("option:not(:checked)").all_inner_texts()
            return labels and control.select_option(label=choose(labels))
        if tag == "INPUT":
            control.fill(typed := self._nearby(control.input_value()))
            control.press("Enter")
            return typed
        if control.get_attribute("role") == "slider":
            return control.press(choose(["ArrowLeft", "ArrowRight"]))
        if tag != "BUTTON":
            control = choose(control.locator("button:not(.bk-active)").all())
        return self._press(control)

    def _nearby(self, text):
        """Another value that the field is likely to take."""
        try:
            value = float(text.replace(",", ""))
        except ValueError:
            return f"{text} <b>{self._random.randrange(100)}"
        if value.is_integer():
            return f"{value + 1:.0f}"
        return f"{value * self._random.uniform(0.96, 0.99):.3g}"
