"""What a command's LATTICE or SOURCE stands for, and the walk that turns a lattice into signals."""

import contextlib
import sys
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

import lattice_core as lc
from lattice_core.arrays import lengths
from lattice_core.checks import Floats, unknown_name
from lattice_core.diffusion.precompiling import start_compiling
from lattice_core.files.tables.header import likeness
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.pictures.bitmap import notices, read_any, traced
from lattice_core.geometry.presets import PRESETS

from ..remedies import on_command_line
from .options import Reading, Walkers, cluster_at

_PICTURES = {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".npy"}


def open_lattice(name: str, reading: Reading) -> lc.Lattice:
    lattice = open_source(name, reading)
    if not isinstance(lattice, lc.Lattice):
        raise lc.InputError(f"{name!r} holds signals; give a preset, a JSON file or a picture.")
    return lattice


def open_source(name: str, reading: Reading) -> Any:
    """The lattice of a preset, a JSON file or a picture; the signals of a saved run or a table."""
    if name in PRESETS:
        _refuse_unused(reading, "a preset")
        return PRESETS[name].build()
    path, suffix = Path(name), Path(name).suffix.lower()
    cell = None if reading.cell is None else np.reshape(reading.cell, (2, 2))
    if reading.cell_3d is not None:
        if cell is not None:
            raise lc.InputError("Give --cell or --cell-3d, but not both.")
        cell = np.reshape(reading.cell_3d, (3, 3))
    if not suffix and not path.exists():
        raise unknown_name("lattice or file", name, PRESETS)
    is_table = _holds_columns(path)
    if suffix in _PICTURES and not is_table:
        _refuse_unused(reading, "a picture", "cell", "cell_3d", "invert", "mirror")
        return _trace(path, cell, reading)
    if suffix == ".json":
        _refuse_unused(reading, "a lattice file")
        return lc.read_lattice(path)
    if suffix == ".npz" and not is_table:
        _refuse_unused(reading, "a saved run")
        return lc.load_work(path).signals()
    _refuse_unused(reading, "a table", "cell", "cell_3d", "q_unit", "raw")
    return lc.read_signals(path, cell, reading.q_unit, raw=reading.raw)


def _holds_columns(path: Path) -> bool:
    """Whether a file of NumPy's names a table's columns, and so is no picture and no saved run."""
    with contextlib.suppress(Exception):  # its own reader will name the fault
        if path.suffix.lower() == ".npz":
            with zipfile.ZipFile(path) as archive:
                return likeness([name.removesuffix(".npy") for name in archive.namelist()]) > 3
        if path.suffix.lower() == ".npy":
            return bool(np.load(path, mmap_mode="r").dtype.names)
    return False


def _trace(path: Path, cell: Floats | None, reading: Reading) -> lc.Lattice:
    picture = read_any(path, cell)
    warn(notices(picture, reading.mirror))
    lattice = Lattice(*traced(picture, cell, reading.invert, reading.mirror))
    flag = "--cell" if lattice.dimensions == 2 else "--cell-3d"
    origin = "from its pixel size" if picture.pixel else f"by default; {flag} gives another"
    sides = " × ".join(f"{side:.6g}" for side in lengths(lattice.cell))
    print(
        f"The {'mirrored ' * reading.mirror}picture's cell is {sides} µm, "
        f"{origin if cell is None else f'from {flag}'}."
    )
    return lattice


def walk(lattice: lc.Lattice, walkers: Walkers, **options: Any) -> Any:
    """`simulate`, with a progress bar."""
    settings = vars(walkers) | options
    if lattice.dimensions == 2 and start_compiling():
        print("Compiling for this processor, once…", file=sys.stderr)
    with cluster_at(settings.pop("scheduler")) as executor, progress_bar() as bar:
        progress = advancing(bar, "Walking")
        return lc.simulate(lattice, **settings, executor=executor, progress=progress)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {on_command_line(warning)}")


def advancing(bar: Progress, label: str) -> Callable[[int, int], None]:
    """A `progress` hook for a line of `bar`, which shows once the work has begun."""
    task = bar.add_task(label, total=None, visible=False)
    return lambda done, total: bar.update(task, completed=done, total=total, visible=True)


def progress_bar() -> Progress:
    return Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True)
    )


def _refuse_unused(reading: Reading, kind: str, *used: str) -> None:
    for name, value in vars(reading).items():
        if value and name not in used:
            raise lc.InputError(f"--{name.replace('_', '-')} does not apply to {kind}.")
