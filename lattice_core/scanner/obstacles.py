"""Why an experiment cannot work, and what it would take."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ..checks import Floats, Integers, percent, rounded
from ..messages import Message
from ..nuclei import GAMMAS
from .hardware import Scanner
from .nerves import MOST_STIMULATION, stimulation
from .timing import Timing

_SEVERE = 0.2  # of the signal: what leaves less is named as the cause of too much noise
_WORTH_STORING = 1.5  # times the signal of a spin echo
_GENTLER = 0.95  # each slew rate that is tried, over the one before


def hardware_limits(timing: Timing, q_needed: float) -> Iterator[Message]:
    scanner = timing.scanner
    if q_needed > scanner.q_reach:
        yield _out_of_reach(timing, q_needed)
    if timing.shortest_T > timing.T:
        yield Message(
            "crowded-pulses",
            f"The pulses do not fit: with δ = {scanner.delta:g} ms, an excitation of "
            f"{timing.excitation:.3g} ms and {2 * timing.refocusing:.3g} ms for each refocusing, T "
            f"must be at least {timing.shortest_T:.10g} ms, not {timing.T:g} ms.",
            shortest_T=timing.shortest_T,
        )
    if timing.shortest_TR > scanner.TR:
        yield Message(
            "short-repetition",
            f"The repetition time is too short: a triplet takes {timing.shortest_TR:.10g} ms, but "
            f"TR is {scanner.TR:g} ms.",
            shortest_TR=timing.shortest_TR,
        )


def noise_limit(timing: Timing, readouts: float, needed: float) -> Message:
    """For a scan of `readouts` that would have to be one of `needed`."""
    scanner, echo_time = timing.scanner, timing.transverse_time(3)
    shortfall = math.sqrt(needed / readouts)
    ways = [f"an SNR of {_up(scanner.snr * shortfall)}", duration(needed * scanner.TR / 6e4)]
    if (relaxation := min(echo_time / scanner.T2, 40)) > math.log(shortfall) + 0.05:
        ways.insert(0, f"a T2 of {_up(echo_time / (relaxation - math.log(shortfall)))} ms")
    if timing.slab and timing.excited_share * shortfall < 1:  # the slab grows with √B0
        ways.insert(0, f"a B0 of {_up(scanner.B0 * shortfall**2)} T")
    proposal = storing_proposed(timing)
    return Message(
        "noise-limit",
        f"{_greatest_loss(timing)}, and {duration(readouts * scanner.TR / 6e4)} of scanning cannot "
        f"make up for that. It would take {', or '.join(ways)}. {proposal}".strip(),
        snr=scanner.snr * shortfall,
        minutes=needed * scanner.TR / 6e4,
        should_store=bool(proposal),
    )


def storing_proposed(timing: Timing) -> str:
    """A sentence, if T2 costs a spin echo much more than storage would."""
    stored = replace(timing, scanner=replace(timing.scanner, echo="stimulated"))
    gain = timing.noise(3) / stored.noise(3)
    if gain < _WORTH_STORING or stored.shortest_T > timing.T:
        return ""
    return f"Stimulated echoes would leave {rounded(gain)} times as much of a triplet's signal."


def nerve_limit(timing: Timing, pulses: Integers, q: Floats) -> Message:
    """For entries that stimulate too much, with a slew rate at which they would not."""
    scanner, share = timing.scanner, stimulation(timing, pulses, q)
    slew = 1e3 * scanner.gradient / scanner.ramp
    way = "a weaker gradient and a longer δ"
    while (slew := _GENTLER * slew) * scanner.lobe > 1e3 * scanner.gradient:
        gentler = replace(timing, scanner=replace(scanner, max_slew=float(_up(slew))))
        # With a margin, since the plan that is made anew may use its gradient more fully.
        if stimulation(gentler, pulses, q) < _GENTLER * MOST_STIMULATION:
            way = f"a slew rate of {_up(slew)} T/m/s"
            break
    return Message(
        "nerve-limit",
        f"Nerve stimulation is the limit: on a whole-body scanner these pulses reach about "
        f"{percent(share)} of its threshold, and the scanner stops at {percent(MOST_STIMULATION)}. "
        f"It would take {way}.{false_check(scanner)}",
        stimulation=share,
    )


def false_check(scanner: Scanner) -> str:
    """A further sentence, if a check that takes every file for protons sees too little."""
    if (ratio := GAMMAS["1H"] / abs(scanner.gamma)) < 1.01:
        return ""
    return (
        f" GE's pge2 tools assume the proton's γ, so they find {ratio:.2g} times too little for "
        f"{scanner.nucleus}, and pass an unsafe file."
    )


def _greatest_loss(timing: Timing) -> str:
    scanner, echo_time, across = timing.scanner, timing.echo_time(3), timing.transverse_time(3)
    decayed, crushed = math.exp(-across / scanner.T2), math.exp(-timing.crushing_loss(3))
    causes = {
        _SEVERE: f"Noise is the limit: at an SNR of {scanner.snr:g} the triplets are too faint",
        decayed: f"Relaxation is the limit: T2 = {scanner.T2:g} ms leaves {decayed:.2g} of a "
        f"triplet's signal after {across:.0f} ms",
        # Two storages always cost three quarters of the signal, so only the loss to T1 counts.
        4 * timing.storage_share(3): f"Relaxation is the limit: with T1 = {scanner.T1:g} ms, the "
        f"storages leave {timing.storage_share(3):.2g} of a triplet's signal",
        timing.wall_survival(3): "The walls are the limit: they relax all but "
        f"{timing.wall_survival(3):.2g} of a triplet's signal in {echo_time:.0f} ms",
        timing.polarisation: f"Saturation is the limit: with T1 = {scanner.T1:g} ms, TR = "
        f"{scanner.TR:g} ms leaves {timing.polarisation:.2g} of the signal",
        timing.excited_share: f"Concomitant fields are the limit: at B0 = {scanner.B0:g} T they "
        f"spoil all but a slab of {timing.slab or 0:.2g} mm of the {scanner.sample_length:g} mm "
        "sample",
        crushed: f"Diffusion along z is the limit: in a sample of {scanner.sample_length:g} mm the "
        f"crushers leave {crushed:.2g} of the signal",
    }
    return causes[min(causes)]


def length_limit(scanner: Scanner, readouts: float, needed: float) -> Message:
    """For a scan too short to get through its list, whatever the noise."""
    return Message(
        "scan-time-limit",
        f"The scan time is the limit: {readouts:,.0f} readouts are too few to measure the peaks "
        f"and their triplets. It would take {duration(needed * scanner.TR / 6e4)}.",
        minutes=needed * scanner.TR / 6e4,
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


def _out_of_reach(timing: Timing, q_needed: float) -> Message:
    scanner = timing.scanner
    factor = q_needed / scanner.q_reach
    gradient = scanner.gradient * factor
    area = gradient * scanner.delta  # T/m · ms
    slew, lobes = 1e3 * gradient / scanner.lobe, scanner.delta / scanner.lobe
    delta = max(area / scanner.max_gradient, math.sqrt(1e3 * lobes * area / scanner.max_slew))
    is_slew = scanner.gradient < scanner.max_gradient
    upgrades = [f"{_up(gradient)} T/m"] * (gradient > scanner.max_gradient)
    upgrades += [f"{_up(slew)} T/m/s"] * (slew > scanner.max_slew)
    ways = [" and ".join(upgrades), f"a lattice {_up(factor)} times as large"]
    if 2 * delta < timing.T:  # longer pulses leave no room for the refocusing
        ways.insert(1, f"δ = {_up(delta + lobes * scanner.clock.gradient_raster)} ms")
    return Message(
        "gradient-limit",
        f"The {'slew rate' if is_slew else 'gradient'} is the limit: it reaches q = "
        f"{scanner.q_reach:.3g} rad/µm, and the image needs {q_needed:.3g} rad/µm. It would take "
        f"{', or '.join(ways)}.",
        q_reach=scanner.q_reach,
        q_needed=q_needed,
    )


def _up(value: float) -> str:
    """Two digits, rounded up, so that the advice is enough."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return f"{math.ceil(1.001 * value / step) * step:g}"
