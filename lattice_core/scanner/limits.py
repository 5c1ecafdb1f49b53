"""Why an experiment cannot work, and what it would take."""

import math
from collections.abc import Iterator

from .hardware import RASTER, Scanner
from .timing import Timing


def hardware_limits(timing: Timing, q_needed: float) -> Iterator[str]:
    scanner = timing.scanner
    if q_needed > scanner.q_reach:
        yield _out_of_reach(timing, q_needed)
    if timing.shortest_T > timing.T:
        yield (
            f"The pulses do not fit: with δ = {scanner.delta:g} ms and the refocusing between "
            f"them, T must be at least {timing.shortest_T:.10g} ms, not {timing.T:g} ms. "
            "Lengthen T or shorten δ."
        )
    if timing.shortest_TR > scanner.TR:
        yield (
            f"The repetition time is too short: a triplet takes {timing.shortest_TR:.10g} ms, but "
            f"TR is {scanner.TR:g} ms. Lengthen TR or shorten T."
        )


def noise_limit(timing: Timing, readouts: float, needed: float) -> str:
    """The sentence for a scan of `readouts` that would have to be one of `needed`."""
    scanner, echo_time = timing.scanner, timing.echo_time(3)
    shortfall = math.sqrt(needed / readouts)
    relaxation = echo_time / scanner.T2
    ways = [f"an SNR of {_up(scanner.snr * shortfall)}", duration(needed * scanner.TR / 6e4)]
    loss = math.log(scanner.snr * timing.noise(3))
    if loss > math.log(shortfall) + 0.05:
        ways.insert(0, f"a T2 of {_up(echo_time / (loss - math.log(shortfall)))} ms")
    cause = (
        f"Relaxation is the limit: T2 = {scanner.T2:g} ms leaves {math.exp(-relaxation):.2g} of "
        f"a triplet's signal after {echo_time:.0f} ms"
        if relaxation > 2
        else f"Noise is the limit: at an SNR of {scanner.snr:g} the triplets are too faint"
    )
    return (
        f"{cause}, and {duration(readouts * scanner.TR / 6e4)} of scanning cannot make up for "
        f"that. It would take {', or '.join(ways)}."
    )


def length_limit(scanner: Scanner, readouts: float, needed: float) -> str:
    """The sentence for a scan too short to get through its list, whatever the noise."""
    return (
        f"The scan time is the limit: {readouts:,.0f} readouts are too few to measure the peaks "
        f"and their triplets. It would take {duration(needed * scanner.TR / 6e4)}."
    )


def duration(minutes: float) -> str:
    """A scan time in the unit that suits it."""
    for unit, size, most in (
        ("s", 1 / 60, 90),
        ("min", 1, 120),
        ("h", 60, 48),
        ("days", 1440, 730),
    ):
        if (count := minutes / size) < most:
            return f"{count:.2g} {unit}" if count < 10 else f"{count:.0f} {unit}"
    return f"{minutes / 525_960:.2g} years"


def _out_of_reach(timing: Timing, q_needed: float) -> str:
    scanner = timing.scanner
    factor = q_needed / scanner.q_reach
    gradient = scanner.gradient * factor
    area = gradient * scanner.delta  # T/m · ms
    slew = 1e3 * gradient / scanner.delta
    delta = max(area / scanner.max_gradient, math.sqrt(1e3 * area / scanner.max_slew))
    is_slew = scanner.gradient < scanner.max_gradient
    upgrades = [f"{_up(gradient)} T/m"] * (gradient > scanner.max_gradient)
    upgrades += [f"{_up(slew)} T/m/s"] * (slew > scanner.max_slew)
    ways = [" and ".join(upgrades), f"a lattice {_up(factor)} times as large"]
    if 2 * delta < timing.T:  # longer pulses leave no room for the refocusing
        ways.insert(1, f"δ = {_up(delta + RASTER)} ms")
    return (
        f"The {'slew rate' if is_slew else 'gradient'} is the limit: it reaches q = "
        f"{scanner.q_reach:.3g} rad/µm, and the image needs {q_needed:.3g} rad/µm. It would take "
        f"{', or '.join(ways)}."
    )


def _up(value: float) -> str:
    """Two digits, rounded up, so that the advice is enough."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return f"{math.ceil(1.001 * value / step) * step:g}"
