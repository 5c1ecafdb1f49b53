"""A plan as a Pulseq file."""

import itertools
import os
import tempfile
from pathlib import Path
from typing import Any

from ..files.streams import Target, writing
from .order import Order
from .repetition import MS, Repetitions
from .scan_list import Plan
from .scan_table import check_feasible, write_scan_table

VERSION = 1


def write_sequence(plan: Plan, target: Target, table: Target | None = None) -> Target | None:
    """Write the Pulseq file, and the table to fill in. Returns the latter's place.

    For the path scan.seq, `table` defaults to scan.csv, or to scan-2.csv if that holds data.
    No scanner has run these files: check them as you would any new sequence.
    """
    check_feasible(plan)
    if table is None and isinstance(target, str | os.PathLike):
        table = _free_table_path(Path(target).expanduser())
    with tempfile.TemporaryDirectory() as folder:  # pypulseq writes only to a path
        path = Path(folder) / "scan.seq"
        # Version 1.4.1, since nothing newer is needed and more interpreters read it.
        _sequence(plan).write(str(path), check_timing=False, v141_compat=True)
        with writing(target) as stream:
            stream.write(path.read_bytes())
            if table is not None:
                write_scan_table(plan, table)
    return table


def _free_table_path(sequence: Path) -> Path:
    """The first place beside the sequence where no measurement would be lost."""
    endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    paths = (sequence.parent / f"{sequence.stem}{ending}.csv" for ending in endings)
    return next(path for path in paths if path != sequence and _is_free(path))


def _is_free(path: Path) -> bool:
    """Whether nothing is there, or only a table that has not been filled in."""
    if not path.is_file():
        return not path.exists()
    with path.open("rb") as stream:
        is_ours = b"real,imag,error,readout," in stream.readline()
        return is_ours and all(line.split(b",")[5:8] == [b""] * 3 for line in stream)


def _sequence(plan: Plan) -> Any:
    import pypulseq as pp  # slow to import

    scanner, timing, order = plan.scanner, plan.timing, Order.of(plan)
    repetitions = Repetitions(plan)
    sequence = pp.Sequence(repetitions.system, use_block_cache=False)
    readouts = zip(order.entry.tolist(), order.sign.tolist(), order.step.tolist(), strict=True)
    first_blocks: dict[tuple[int, ...], range] = {}
    for readout in [*[()] * timing.dummies, *readouts]:
        count = len(sequence.block_events)
        if readout in first_blocks:
            # pypulseq's own tables, since `set_block` is slow. A test holds them to its result.
            for number, original in enumerate(first_blocks[readout], start=count + 1):
                sequence.block_events[number] = sequence.block_events[original].copy()
                sequence.block_durations[number] = sequence.block_durations[original]
        else:
            blocks = repetitions.measuring(*readout) if readout else repetitions.dummy()
            for number, events in enumerate(blocks, start=count + 1):
                sequence.set_block(number, *events)
            first_blocks[readout] = range(count + 1, len(sequence.block_events) + 1)

    definitions = {
        "Name": "lattice_imaging",
        "LatticeImagingVersion": VERSION,
        "Nucleus": scanner.nucleus.replace(" ", ""),
        "Gamma": scanner.gamma,
        "B0": scanner.B0,
        "TR": scanner.TR * MS,
        "PulseSpacing": timing.T * MS,
        "PulseWidth": scanner.delta * MS,
        "DummyScans": timing.dummies,
        "ExcitedLength": timing.excited_share * scanner.sample_length * 1e-3,
    }
    definitions |= {"Echo": scanner.echo} if scanner.stores else {}
    definitions |= {"BipolarGap": timing.gap * MS} if scanner.bipolar else {}
    for key, value in definitions.items():
        sequence.set_definition(key, value)
    return sequence
