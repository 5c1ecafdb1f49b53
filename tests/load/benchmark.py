"""A long lecture and a class of thirty, on loopback: `make load`. It takes about half an hour.

`make load PARTS="tour arrival"` runs only some of the `PARTS`.
"""

import asyncio
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
from browser.driver import Visitor, eventually, health, launch, serving
from load.arrival import measure_arrival
from load.redrawing import measure_redrawing
from load.slow_browser import measure_slow_browser
from load.stalls import measure_stalls
from load.student import Student
from load.tour import measure_tour
from playwright.sync_api import sync_playwright

import lattice_core as lc
from lattice_core.studies.paper import FIG_4

PARTS = ("tour", "arrival", "class", "memory", "redrawing", "slow", "stalls")
CLASS, PARTICLES, TRIPLETS = 30, 100_000, 5
LARGE_RUN = 10_000_000
VISITS, VISITS_AT_ONCE = 200, 10
IDLE_CLICKS, FIRST_MAPS = 60, 5

# Times, in the page, from the next click to the frame after a card's text has changed.
_START_CLOCK = """card => {
    const text = () => card.shadowRoot.textContent, before = text()
    window.answered = new Promise(resolve => addEventListener("pointerup", ({timeStamp}) => {
        const look = () => text() === before
            ? setTimeout(look, 4)
            : requestAnimationFrame(() => resolve(performance.now() - timeStamp))
        look()
    }, {once: true, capture: true}))
}"""


async def attend(url, seed, particles=PARTICLES):
    student = Student(url)
    await student.arrive()
    await student.run(particles, seed)
    await student.phase(TRIPLETS)
    student.leave()


async def together(url, seeds):
    """The seconds until all of these students have finished."""
    start = time.perf_counter()
    await asyncio.gather(*(attend(url, seed) for seed in seeds))
    return time.perf_counter() - start


async def class_beside_a_large_run(url, begun):
    large = Student(url)
    await large.arrive()
    walking = asyncio.create_task(large.run(LARGE_RUN, 999))
    begun()
    seconds = await together(url, range(101, 101 + CLASS))
    await walking
    large.leave()
    return seconds


def timed_click(visitor, card, click):
    visitor.find(card).evaluate(_START_CLOCK)
    click()
    return visitor.page.evaluate("answered") / 1000


def triplet_clicks(visitor):
    """Pick two peaks and undo their triplet: the seconds that each of the three clicks takes."""
    lattice, clicks = lc.hexagonal_cylinders(), []
    for card, click in [
        (".hint", lambda: visitor.click_peaks(lattice, FIG_4, "B")),
        (".at-image > .heading", lambda: visitor.click_peaks(lattice, FIG_4, "C")),
        (".at-image > .heading", lambda: visitor.press("Undo")),
    ]:
        clicks.append(timed_click(visitor, card, click))
        time.sleep(0.35)
    return clicks


def first_map(visitor, radius):
    """From Run to the first map of a lattice that the server has not seen."""
    visitor.type("radius (µm)", radius)
    visitor.sees("stale")
    visitor.sees(" ms.")
    seconds = timed_click(visitor, ".hint", lambda: visitor.press("Run"))
    visitor.ready()
    return seconds


def memory_when_empty(url, process):
    eventually(lambda: health(url)["visitors"] == 0)
    time.sleep(8)  # for the sweep to collect the closed pages
    return psutil.Process(process.pid).memory_info().rss / 1e6


def report(name, value, unit, most=None):
    verdict = "" if most is None else f"target ≤ {most:g}: {'met' if value <= most else 'MISSED'}"
    print(f"{name:<60}{value:>8.3g} {unit:<4}{verdict}".rstrip(), flush=True)


def measure_clicks_and_class(url, in_thread):
    solo = sum(in_thread(together(url, [seed])).result() for seed in range(1, CLASS + 1))
    with sync_playwright() as playwright:
        visitor = Visitor(launch(playwright), url).ready()
        eventually(lambda: health(url)["visitors"] == 1)
        idle = [click for _ in range(IDLE_CLICKS // 3) for click in triplet_clicks(visitor)]
        begun, loaded = [], []
        lesson = in_thread(class_beside_a_large_run(url, lambda: begun.append(True)))
        eventually(lambda: begun or lesson.done())
        while not lesson.done():
            loaded += triplet_clicks(visitor)
        eventually(lambda: health(url)["visitors"] == 1)
        maps = [first_map(visitor, 4.7 - n / 100) for n in range(FIRST_MAPS)]
        assert visitor.faults == []
    report("Run to first map, new lattice, median", np.median(maps), "s", 2)
    report("Click on an idle server, median", np.median(idle), "s", 0.3)
    report("Click on an idle server, 95th percentile", idle_p95 := np.percentile(idle, 95), "s")
    report(
        f"Click under load, 95th percentile of {len(loaded)}", p95 := np.percentile(loaded, 95), "s"
    )
    report("  against the idle server's", p95 / idle_p95, "×", 3)
    report(f"{CLASS} students one after another", solo, "s")
    report(f"{CLASS} students at once, beside the large run", lesson.result(), "s")
    report("  against one after another", lesson.result() / solo, "×", 1.5)


def measure_memory(url, process, in_thread, warm):
    for first in range(1000, 1000 + VISITS, VISITS_AT_ONCE):
        in_thread(together(url, range(first, first + VISITS_AT_ONCE))).result()
    report("Memory when warm", warm, "MB")
    report(f"Memory after {VISITS} more visits", after := memory_when_empty(url, process), "MB")
    report("  against when warm", after / warm, "×", 1.2)


def measure_when_warm(parts, log):
    with (
        serving("--warm", stdout=log, stderr=subprocess.STDOUT) as (url, process),
        ThreadPoolExecutor(1) as thread,
    ):

        def in_thread(coroutine):
            return thread.submit(asyncio.run, coroutine)

        # Warm means that one group has come and gone, and has filled the cache of results.
        in_thread(together(url, range(500, 500 + VISITS_AT_ONCE))).result()
        warm = memory_when_empty(url, process)
        if "memory" in parts:
            measure_memory(url, process, in_thread, warm)
        if "arrival" in parts:
            in_thread(measure_arrival(url, process, CLASS, report)).result()
        if "class" in parts:
            measure_clicks_and_class(url, in_thread)
        if "redrawing" in parts:
            measure_redrawing(report)
        for part, measure in (("tour", measure_tour), ("slow", measure_slow_browser)):
            if part in parts:
                with sync_playwright() as playwright:
                    measure(launch(playwright), url, report)


def main(parts):
    with tempfile.TemporaryFile("w+") as log:
        if set(parts) - {"stalls"}:
            measure_when_warm(parts, log)
        if "stalls" in parts:
            measure_stalls(log, report)
        log.seek(0)
        errors = [line for line in log if " INFO " not in line]
        report("Lines of errors and warnings in the log", len(errors), "", 0)
        print(*errors[:30], sep="", end="")


if __name__ == "__main__":
    main(sys.argv[1:] or PARTS)
