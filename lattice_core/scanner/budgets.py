"""From a scan time to the readouts that it leaves for signals."""

from ..checks import InputError, positive, quote
from .hardware import Scanner
from .scan_list import reference_count
from .timing import Timing

MAX_READOUTS, FEWEST_READOUTS = 20_000, 20


def checked_scanner(scanner: Scanner | None) -> Scanner:
    scanner = Scanner() if scanner is None else scanner
    if not isinstance(scanner, Scanner):
        raise InputError(f"scanner is {quote(scanner)}; give a Scanner, such as Scanner('3He').")
    return scanner


def check_minutes(scanner: Scanner, minutes: float | None) -> int:
    """The repetitions that a scan time allows, if it is within the limits."""
    if minutes is None:
        return MAX_READOUTS
    readouts = positive("minutes", minutes, "min") * 6e4 / scanner.TR + 1e-6
    if not FEWEST_READOUTS <= readouts < MAX_READOUTS + 1:
        least, most = (count * scanner.TR / 6e4 for count in (FEWEST_READOUTS, MAX_READOUTS))
        raise InputError(
            f"The scan time is {minutes:g} min; with TR = {scanner.TR:g} ms it must be from "
            f"{least:g} to {most:g} min ({FEWEST_READOUTS} to {MAX_READOUTS:,} readouts)."
        )
    return int(readouts)


def signal_readouts(total: int, timing: Timing, references: int = 2) -> int:
    """What is left of `total` beside the dummy scans, and so many kinds of `references`."""
    room = total - timing.dummies
    fitting = (n for n in range(room, 0, -1) if n + references * reference_count(n, timing) <= room)
    return next(fitting, 0)
