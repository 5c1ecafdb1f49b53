"""What a page costs the server, and how long a class that arrives at once waits."""

import asyncio
import time

import psutil
from load.student import Student

_PAGES = 10
_LINGER = 1.5  # seconds, in which the page's last parts come


async def _arrive(url):
    student = Student(url)
    await student.arrive()
    arrived = time.perf_counter()
    await asyncio.sleep(_LINGER)
    return student, arrived


async def measure_arrival(url, process, size, report):
    def cpu():
        return sum(psutil.Process(process.pid).cpu_times()[:2])

    (await _arrive(url))[0].leave()
    before = cpu()
    for _ in range(_PAGES):
        (await _arrive(url))[0].leave()
    report("The server's CPU time for a page", (cpu() - before) / _PAGES, "s")
    await asyncio.sleep(8)
    start = time.perf_counter()
    students, times = zip(*await asyncio.gather(*(_arrive(url) for _ in range(size))), strict=True)
    framed = max(student.framed for student in students)
    report(f"The last of {size} has the page's frame after", framed - start, "s", 1)
    report(f"The last of {size} has a map and an image after", max(times) - start, "s")
    for student in students:
        student.leave()
