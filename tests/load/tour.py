"""What a change of theme, a step and a tab cost the browser, fresh and after every other tab."""

import time

import numpy as np
from browser.driver import Visitor, health

from lattice_dashboard.navigation import TABS

REPEATS = 3
_OTHERS = list(TABS.values())[1:]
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
        steps = [self.cost("Step") for _ in range(1 + REPEATS)]
        themes = [self.cost(label) for _ in range(REPEATS) for label in ("Dark", "Light")]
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


def _as_the_first(browser, url, title):
    meter = Meter(browser, url)
    cost = meter.cost(title)
    meter.close()
    return cost


def _tour(browser, url):
    """A row for the theme, the step and each tab: its cost when fresh, and later."""
    first = [_as_the_first(browser, url, title) for title in _OTHERS]
    meter = Meter(browser, url)
    fresh = meter.theme_and_step()
    in_turn = [meter.cost(title) for title in _OTHERS]
    meter.cost("Image")
    used = meter.theme_and_step()
    meter.close()
    return np.transpose([[*fresh, *first], [*used, *in_turn]])


def measure_tour(browser, url, report):
    costs = np.median([_tour(browser, url) for _ in range(REPEATS)], axis=0)
    for name, (fresh, later) in zip(["Change of theme", "Step", *_OTHERS], costs, strict=True):
        report(f"{name}: {fresh:.2f} s fresh, {later:.2f} s on the tour", later / fresh, "×", 1.5)
