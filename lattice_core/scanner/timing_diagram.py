"""One page that shows a repetition's events, under the names that the gradient list gives them.

As in a pulse program's manual, time is not to scale: each event and each delay has its own column.
"""

import os
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import InputError, quote
from ..files.streams import Target, writing
from ..nuclei import gradient_rate
from .events import AcrossZ, AlongZ, Event, Readout, RfPulse, events, named
from .scan_list import Plan
from .schedule import SLAB_BANDWIDTH

_FORMATS = "pdf", "svg", "png"
_PAGE = 11.69, 8.27  # inches: A4 on its side
_LINES = {"RF": 3.0, "x and y": 1.7, "z": 0.4}  # their heights
_BLUE, _ORANGE, _GREY = "#1f5fa8", "#c55a11", "#6b7280"


def diagram_format(target: Target) -> str:
    """By a path's ending. A stream gets a PDF."""
    if not isinstance(target, str | os.PathLike):
        return _FORMATS[0]
    if (ending := Path(target).suffix.lower()[1:]) not in _FORMATS:
        raise InputError(
            f"The diagram is {quote(os.fspath(target))}; end it in .pdf, .svg or .png."
        )
    return ending


def write_timing_diagram(plan: Plan, target: Target) -> None:
    from matplotlib.figure import Figure  # slow to import

    figure, counts = Figure(figsize=_PAGE), np.unique(plan.pulses).tolist()
    for place, pulses in enumerate(counts):
        _draw_train(figure.add_axes((0.07, 0.54 - 0.37 * place, 0.9, 0.33)), plan, pulses)
    scanner = plan.scanner
    kind = f"{scanner.echo.capitalize()} echoes{' with bipolar pairs' * scanner.bipolar}"
    figure.text(0.03, 0.95, f"{kind}: one repetition", size=15, weight="bold")
    figure.text(
        0.03,
        0.92,
        f"{scanner.nucleus}, T = {plan.timing.T:g} ms, δ = {scanner.delta:g} ms, TR = "
        f"{scanner.TR:g} ms, ramps of {scanner.ramp:g} ms. {plan.repeats.sum():,} readouts follow "
        f"{plan.timing.dummies} dummy scans.",
    )
    figure.text(0.03, 0.03, "\n".join(_notes(plan, counts)), size=8.5, linespacing=1.5)
    with writing(target) as stream:
        figure.savefig(stream, format=diagram_format(target), dpi=130)


def _draw_train(axes: Any, plan: Plan, pulses: int) -> None:
    train = named(events(plan.timing, pulses))
    # A selective pulse stands above its gradient.
    selection = {"z1": train.pop("z1")} if plan.slab else {}
    axes.set(xlim=(-0.6, len(train) - 0.4), ylim=(-1.9, 4.2))
    axes.set_axis_off()
    echo = plan.timing.echo_time(pulses)
    axes.set_title(f"S{pulses}: the echo comes {echo:g} ms after the middle of rf1", loc="left")
    for label, height in (*_LINES.items(), ("Delay", -1.0), ("Length", -1.6)):
        axes.text(-0.7, height, label, ha="right", va="center", size=9)
    axes.hlines(list(_LINES.values()), -0.6, len(train) - 0.4, color="black", linewidth=0.7)
    size = min(9, 175 / len(train))
    for place, (name, event) in (*enumerate(selection.items()), *enumerate(train.items())):
        line, height, colour, label = _look(plan, event)
        foot = _LINES[line] + np.array([0, height, height, 0])
        top = 0.2 if isinstance(event, AcrossZ | AlongZ) else 0.33
        axes.fill(place + np.array([-0.33, -top, top, 0.33]), foot, color=colour, linewidth=0)
        words = f"{name}\n{label}".strip()
        axes.text(place, foot.max() + 0.07, words, ha="center", va="bottom", size=size)
    for place, event in enumerate(train.values()):
        axes.text(place, -1.6, f"{event.length:.6g}", ha="center", va="center", size=size)
    for place, (before, event) in enumerate(pairwise(train.values())):
        delay = f"{event.start - before.end:z.3f}".rstrip("0").rstrip(".")
        axes.vlines(place + 0.5, -0.75, _LINES["RF"], color=_GREY, linewidth=0.4, linestyle=":")
        axes.text(place + 0.5, -1.0, delay, ha="center", va="center", size=size)


def _look(plan: Plan, event: Event) -> tuple[str, float, str, str]:
    """Its line, height, colour and label."""
    if isinstance(event, RfPulse):
        return "RF", 0.25 + event.angle / 500, "black", f"{event.angle}°"
    if isinstance(event, Readout):
        return "RF", 0.2, _ORANGE, ""
    rate = gradient_rate(plan.scanner.nucleus)
    if isinstance(event, AcrossZ):
        sign = event.sign * np.sign(rate)
        return "x and y", 0.5 * sign, _BLUE, f"{'+' if sign > 0 else '−'}q{event.number + 1}"
    assert isinstance(event, AlongZ)
    gradient = event.height / rate
    return "z", 0.35 * np.sign(gradient), _GREY, f"{1e3 * gradient:.4g}".replace("-", "−")


def _notes(plan: Plan, counts: list[int]) -> list[str]:
    cycles = " and ".join(f"{plan.timing.cycle(pulses)} steps for S{pulses}" for pulses in counts)
    selective = (
        f"rf1 is a Hann-windowed sinc of time-bandwidth product {SLAB_BANDWIDTH}, and lasts as "
        f"long as the flat top of z1. It selects {plan.slab or 0:.3g} mm. The others are blocks."
    )
    return [
        "Times are in ms, and not to scale. A gradient's length includes its ramps. The figures on "
        "the z line are in mT/m.",
        "The list gives each readout's x and y gradients as they are played. In S2, q2 = −q1; in "
        "S3, q3 = −q1 − q2. A dummy scan is S3 without those gradients and without a readout.",
        f"The list also gives the phases of the RF pulses and of the receiver, acq: a cycle of "
        f"{cycles}. Store each readout on its own, and sum none.",
        selective if plan.slab else "All RF pulses are blocks.",
        "No spectrometer has run this sequence. Check RF power, gradient duty cycle and eddy "
        "currents on your own system.",
    ]
