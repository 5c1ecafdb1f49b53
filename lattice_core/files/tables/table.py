"""Tables of S2 and S3: what a scanner measured, or what any source of signals gives."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...checks import Floats, Integers
from ...geometry.cell import as_cell
from ...imaging.survey import survey
from ...signals import Acquisition, Estimate, Signals, SignalsLike, as_signals
from ..exports import write_csv
from ..raw.raw_data import MAX_RAW_BYTES
from ..streams import MB, Source, Target, read_bytes
from .averaging import to_measurement
from .drift import steadied
from .header import CELL_COLUMNS, column_names, in_dimensions
from .measurement import Measurement
from .readouts import PLANAR_VERSION, SPATIAL_VERSION, VERSION, read_readouts
from .scan_faults import check_phase_cycle, without_lost
from .timing_columns import timing_cells
from .units import given_unit
from .warning_columns import warning_cells

MAX_BYTES = 64 * MB


def read_signals(
    source: Source,
    cell: ArrayLike | None = None,
    q_unit: str | None = None,
    *,
    raw: Source | ArrayLike | None = None,
) -> Measurement:
    """The signals in a text, xlsx, MATLAB or NumPy table, given as a path, bytes or a binary file.

    The columns are pulses, q1x, q1y, q2x, q2y, real, imag and, if known, error. In 3-D there are
    q1z and q2z too. `cell`, in µm, is found from the q values unless it is given; a map of S2
    has none. It may be a little off the cell that the q were planned for. `q_unit`, such
    as "rad/mm", is for tables that name no unit; the default is rad/µm. A gradient's unit, such
    as "T/m", needs the columns delta_ms and nucleus.

    `raw` fills a sequence's blank table from the scanner's data: an ISMRMRD file or stream, a
    Bruker folder or its zip, a NumPy or MATLAB array of (readouts, samples) or (readouts, coils,
    samples), or a MATLAB cell array of (samples, coils).
    """
    return read_table(source, cell, q_unit, raw, MAX_RAW_BYTES)


def read_table(
    source: Source, cell: ArrayLike | None, q_unit: str | None, raw: Any, raw_limit: int
) -> Measurement:
    """`read_signals`, with a limit in bytes on what the raw file may unpack to."""
    given, unit = None if cell is None else as_cell(cell), given_unit(q_unit)
    is_3d = given is not None and len(given) == 3
    readouts = read_readouts(read_bytes(source, "table", MAX_BYTES), unit, raw, raw_limit, is_3d)
    check_phase_cycle(readouts := without_lost(readouts))
    return to_measurement(steadied(readouts), given)


def write_signals(signals: SignalsLike, target: Target) -> None:
    """Write, as CSV, all that `reconstruct` reads from `signals`, or all that a table held."""
    signals = as_signals(signals, "s2", "s3", "cell")
    pulses, q, signal = _entries(signals)
    write_table(
        target,
        np.concatenate([[2, 3], pulses]),
        np.concatenate([np.zeros((2, *q.shape[1:])), q]),
        Estimate(np.concatenate([[1, 1], signal.value]), np.concatenate([[0, 0], signal.error])),
        signals.cell,
        signals.acquisition,
        warning_cells(signals.warnings, q.shape[2]),
    )


def write_table(
    target: Target,
    pulses: Integers,
    q: Floats,
    signal: Estimate | None,
    cell: ArrayLike | None,
    acquisition: Acquisition,
    extra: Mapping[str, Iterable[Any]],
) -> None:
    """Write rows with `q` as (N, 2, dimensions). Without a `signal`, its cells stay empty."""
    q1, q2 = q[:, 0], np.where(pulses[:, None] == 2, np.nan, q[:, 1])
    measured = [[]] * 3 if signal is None else [signal.value.real, signal.value.imag, signal.error]
    columns = dict(zip(column_names(q.shape[2]), [pulses, *q1.T, *q2.T, *measured], strict=True))
    entries: Any = [] if cell is None else as_cell(cell).reshape(-1, 1)
    about = dict(zip(in_dimensions(CELL_COLUMNS, q.shape[2]), entries, strict=False))
    filled = {name: cells for name, column in extra.items() if (cells := list(column))}
    version = VERSION if acquisition.gap else (PLANAR_VERSION, SPATIAL_VERSION)[q.shape[2] == 3]
    write_csv(
        columns | filled | {"format_version": [version]} | about | timing_cells(acquisition), target
    )


def _entries(signals: Signals) -> tuple[Integers, Floats, Estimate]:
    if isinstance(signals, Measurement):
        return signals.pulses, signals.q, Estimate(signals.value, signals.error)
    read = survey(signals)
    peaks, readings, echoes = read.peaks, read.readings, read.echoes
    singles = peaks.q[: peaks.half]
    echoed = peaks.q[peaks.strongest[: len(echoes.value)]]
    q1 = np.vstack([singles, echoed, peaks.q[readings.rows[:, 0]]])
    q2 = np.vstack([0 * singles, 0 * echoed, peaks.q[readings.rows[:, 1]]])
    pulses = np.where(np.arange(len(q1)) < len(singles), 2, 3)
    # The survey keeps only the real part of S2, but the other shows a reader the noise.
    s2 = peaks.s2[: peaks.half] + 1j * np.nan_to_num(np.imag(signals.s2(singles).value))
    value = np.concatenate([s2, echoes.value, readings.s3])
    error = np.concatenate([peaks.s2_error[: peaks.half], echoes.error, readings.error])
    known = np.isfinite(value)
    return pulses[known], np.stack([q1, q2], axis=1)[known], Estimate(value[known], error[known])
