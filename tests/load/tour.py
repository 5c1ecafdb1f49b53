"""What a change of theme, a step and a tab cost the browser, fresh and after every other tab."""

import time

import numpy as np
from browser.driver import Visitor, health

from lattice_dashboard.tabs import TABS

REPEATS = 3
_QUIET_SECONDS = 0.6
_IDLE_SHARE = 0.03  # of the main thread, which signs of life and the meter itself use


class Meter:
    """Seconds of the browser's main thread, from a click until page and server are at rest."""

    def __init__(self, browser, url):
        self._url = url
        self.visitor = Visitor(browser, url, mystery="1-7").ready()
        self._tools = self.visitor.context.new_cdp_session(self.visitor.page)
        self._tools.send("Performance.enable")
        self._rest()

    def cost(self, label):
        # Playwright's search for the button runs in the page, and is no part of the cost.
        button = self.visitor.page.get_by_role("button", name=label, exact=True)
        box = button.filter(visible=True).first.bounding_box()
        before = self._busy()
        self.visitor.page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        self._rest()
        return self._busy() - before

    def theme_and_step(self):
        themes = [self.cost(label) for _ in range(REPEATS) for label in ("Dark", "Light")]
        steps = [self.cost("Step") for _ in range(1 + REPEATS)]
        self.cost("Reset")
        return np.median(themes), np.median(steps[1:])  # the first step makes the plot of the ray

    def close(self):
        assert self.visitor.faults == []
        self.visitor.context.close()

    def _busy(self):
        metrics = self._tools.send("Performance.getMetrics")["metrics"]
        return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")

    def _rest(self):
        quiet = 0
        while quiet < 2:
            before, began = self._busy(), time.perf_counter()
            self.visitor.page.wait_for_timeout(1000 * _QUIET_SECONDS)
            share = (self._busy() - before) / (time.perf_counter() - began)
            quiet = quiet + 1 if share < _IDLE_SHARE and not health(self._url)["jobs"] else 0


def measure_tour(browser, url, report):
    others, first = list(TABS.values())[1:], {}
    for title in others:
        meter = Meter(browser, url)
        first[title] = meter.cost(title)
        meter.close()
    meter = Meter(browser, url)
    fresh = meter.theme_and_step()
    in_turn = {title: meter.cost(title) for title in others}
    meter.cost("Image")
    used = meter.theme_and_step()
    meter.close()
    for name, before, after in zip(("Change of theme", "Step"), fresh, used, strict=True):
        report(
            f"{name}: {before:.3f} s fresh, {after:.3f} s after the tour", after / before, "×", 1.5
        )
    for title in others:
        name = f"{title}: {first[title]:.2f} s as the first, {in_turn[title]:.2f} s in turn"
        report(name, in_turn[title] / first[title], "×", 1.5)
