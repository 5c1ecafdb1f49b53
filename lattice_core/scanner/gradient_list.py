"""A plan as a list for a spectrometer that runs no Pulseq: one row for each readout."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import Floats, InputError, quote
from ..files.streams import Target
from ..nuclei import gradient_rate
from .events import AcrossZ, AlongZ, Event, Readout, RfPulse, all_pulses, events, named
from .order import Order
from .scan_list import Plan
from .scan_table import check_feasible, write_scan_table
from .timing_diagram import diagram_format, write_timing_diagram


def write_gradients(plan: Plan, target: Target, diagram: Target | None = None) -> Target | None:
    """Write each readout's gradients, delays and RF phases as CSV, and a one-page timing diagram.
    Returns the latter's place.

    For the path list.csv, `diagram` defaults to list.pdf; its name may also end in .svg or .png.
    The list is also the table that `read_signals` takes with the raw data. No spectrometer has run
    it: check it as you would any new sequence.
    """
    check_feasible(plan)
    if diagram is None and isinstance(target, str | os.PathLike):
        diagram = Path(target).parent / f"{Path(target).stem}.pdf"
    if diagram is not None:
        diagram_format(diagram)
        if isinstance(target, str | os.PathLike) and diagram in (Path(target), os.fspath(target)):
            raise InputError(f"The list and its diagram are both {quote(os.fspath(target))}.")
    write_scan_table(plan, target, extra=_columns(plan))
    if diagram is not None:
        write_timing_diagram(plan, diagram)
    return diagram


def _columns(plan: Plan) -> dict[str, list[Any]]:
    """What changes from one readout to the next comes first."""
    scanner, timing, order = plan.scanner, plan.timing, Order.of(plan)
    effective = all_pulses(plan.pulses, plan.q)[order.entry] * order.sign[:, None, None]
    kinds = list(zip(plan.pulses[order.entry].tolist(), order.step.tolist(), strict=True))
    trains = {kind: named(events(timing, *kind)) for kind in set(kinds)}
    rows = [_row(plan, trains[kind], q) for kind, q in zip(kinds, effective, strict=True)]
    names = sorted(rows[int(np.argmax(plan.pulses[order.entry]))], key=_rank)
    settings = {
        "nucleus": scanner.nucleus,
        "max_gradient_T_per_m": scanner.max_gradient,
        "ramp_ms": scanner.ramp,
        "TR_ms": scanner.TR,
        "dummy_scans": timing.dummies,
    }
    columns = {name: [row.get(name, "") for row in rows] for name in names}
    return columns | {name: [value] for name, value in settings.items()}


def _row(plan: Plan, train: dict[str, Event], effective: Floats) -> dict[str, Any]:
    """A delay runs from the end of the event before, and `events` gives their order."""
    scanner, rate = plan.scanner, gradient_rate(plan.scanner.nucleus)
    row: dict[str, Any] = {"events": " ".join(train)}
    now = start = next(iter(train.values())).start
    for name, event in train.items():
        gradients = {}
        if isinstance(event, AcrossZ):
            across = event.sign * effective[event.number] / (rate * scanner.delta)
            gradients = {f"{name}_x": across[0], f"{name}_y": across[1]}
        elif isinstance(event, AlongZ):
            gradients = {name: event.height / rate}
        if isinstance(event, RfPulse):
            row[f"{name}_angle_deg"] = event.angle
        if isinstance(event, RfPulse | Readout):
            row[f"{name}_phase_deg"] = event.phase
        for axis, gradient in gradients.items():
            row[f"{axis}_T_per_m"] = float(f"{gradient:.9g}")
            row[f"{axis}_share"] = round(float(gradient) / scanner.max_gradient, 9)
        row[f"{name}_delay_ms"] = round(event.start - now, 6)
        row[f"{name}_length_ms"], now = round(event.length, 6), event.end
    return row | {"final_delay_ms": round(start + plan.timing.clock.nearest(scanner.TR) - now, 6)}


def _rank(name: str) -> int:
    groups = name.startswith("grad") and not name.endswith("_ms"), "phase" in name, name == "events"
    return groups.index(True) if any(groups) else len(groups)
