"""What a command's LATTICE or SOURCE stands for, and the walk that turns a lattice into signals."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

import lattice_core as lc
from lattice_core.checks import quote
from lattice_core.geometry.presets import PRESETS

from .options import Reading, Walkers, cluster_at

_PICTURES = {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".npy"}


def open_source(name: str, reading: Reading) -> Any:
    """The lattice of a preset, a JSON file or a picture; the signals of a saved run or a table."""
    if name in PRESETS:
        _refuse_unused(reading, "a preset")
        return PRESETS[name].build()
    path, suffix = Path(name), Path(name).suffix.lower()
    cell = None if reading.cell is None else np.reshape(reading.cell, (2, 2))
    if not suffix and not path.exists():
        raise lc.InputError(
            f"There is no lattice or file named {quote(name)}. Give a file, or choose from: "
            f"{', '.join(PRESETS)}."
        )
    if suffix in _PICTURES:
        _refuse_unused(reading, "a picture", "cell", "invert")
        return lc.Lattice.from_image(path, cell, reading.invert)
    if suffix == ".json":
        _refuse_unused(reading, "a lattice file")
        return lc.read_lattice(path)
    if suffix == ".npz":
        _refuse_unused(reading, "a saved run")
        return lc.load(path)
    _refuse_unused(reading, "a table", "cell", "q_unit")
    return lc.read_signals(path, cell, reading.q_unit)


def walk(lattice: lc.Lattice, walkers: Walkers, **options: Any) -> Any:
    """`simulate`, with a progress bar."""
    settings = vars(walkers) | options
    with cluster_at(settings.pop("scheduler")) as executor, progress_bar() as bar:
        progress = advancing(bar, "Walking")
        return lc.simulate(lattice, **settings, executor=executor, progress=progress)


def advancing(bar: Progress, label: str) -> Callable[[int, int], None]:
    """A `progress` hook for a line of `bar`, which shows once the work has begun."""
    task = bar.add_task(label, total=None, visible=False)
    return lambda done, total: bar.update(task, completed=done, total=total, visible=True)


def progress_bar() -> Progress:
    return Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=Console(stderr=True)
    )


def output_folder(name: str) -> Path:
    """The folder, made now so that no long run ends with nowhere to go."""
    try:
        (folder := Path(name)).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise lc.InputError(f"Cannot make the folder {name!r}: {error.strerror}.") from error
    return folder


def _refuse_unused(reading: Reading, kind: str, *used: str) -> None:
    for name, value in vars(reading).items():
        if value and name not in used:
            raise lc.InputError(f"--{name.replace('_', '-')} does not apply to {kind}.")
