"""How soon Pause and Cancel are answered in a browser that is slowed down six times."""

import numpy as np
from browser.driver import Visitor

SLOWDOWN, TRIES = 6, 7

# From the next click, however busy the browser is, to the frame in which the button has changed.
_START_CLOCK = """button => {
    window.answered = new Promise(resolve => addEventListener("pointerup", ({timeStamp}) => {
        const stop = () => resolve((performance.now() - timeStamp) / 1000)
        new MutationObserver(() => requestAnimationFrame(stop))
            .observe(button, {attributeFilter: ["disabled"], childList: true})
    }, {once: true, capture: true}))
}"""


def _answer_seconds(visitor, label, wait):
    button = visitor.page.get_by_role("button", name=label, exact=True, disabled=False).first
    button.evaluate(_START_CLOCK)
    box = button.bounding_box()
    visitor.page.wait_for_timeout(1000 * wait)
    visitor.page.mouse.click(box["x"] + 9, box["y"] + 9)
    return visitor.page.evaluate("answered")


def measure_slow_browser(browser, url, report):
    visitor, waits = Visitor(browser, url).ready(), np.linspace(2, 5, TRIES)
    devtools = visitor.context.new_cdp_session(visitor.page)
    devtools.send("Emulation.setCPUThrottlingRate", {"rate": SLOWDOWN})
    pauses, cancels = [], []
    for wait in waits:
        visitor.press("Reset")
        visitor.sees("None yet")
        visitor.press("Play")
        pauses.append(_answer_seconds(visitor, "Pause", wait))
    visitor.type("Particles", "2e7")
    for wait in waits:
        visitor.press("Run")
        visitor.sees("The map sharpens")
        cancels.append(_answer_seconds(visitor, "Cancel", wait / 3))
    for name, seconds in (("Pause", pauses), ("Cancel", cancels)):
        report(f"{name} in a browser {SLOWDOWN}× as slow, median", np.median(seconds), "s")
        report(f"  the longest of {TRIES}", max(seconds), "s")
    assert visitor.faults == []
    visitor.context.close()
