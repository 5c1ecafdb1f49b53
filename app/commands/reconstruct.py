"""`lattice-imaging reconstruct`."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import lattice_core as lc
from lattice_core.checks import only_planar, percent, positive
from lattice_core.diffusion.settings import Settings
from lattice_core.files.exports import write_peaks, write_triplets
from lattice_core.files.exports_3d import write_stack, write_surface
from lattice_core.files.streams import made_folder, write_bytes
from lattice_core.files.tables.measurement import Measurement
from lattice_core.fitting.unknowns import Unknowns
from lattice_core.imaging.reconstruction import Reconstruction
from lattice_core.models.sharp_structure import Structure
from lattice_core.studies.truth import compare

from ..figures_in_words import findings_of, unknown_in_words
from ..remedies import on_command_line
from .options import Output, Reading, Walkers
from .sources import advancing, open_source, progress_bar, walk, warn

# The files that not every result has.
_OCCASIONAL = "lattice.json", "fit.npz", "walls.png", "volume.tif", "surface.stl"


def reconstruct(
    source: str,
    /,
    *,
    output: Output,
    q_max: float | None = None,
    noise_free: bool = False,
    sums: bool = False,
    sharp: bool = False,
    timing: tuple[float, float, float] | None = None,
    unknown: tuple[str, ...] = (),
    walkers: Walkers = Walkers(),
    reading: Reading = Reading(),
) -> None:
    """Image a lattice from S2 and S3: writes image.png and .svg, peaks.csv and triplets.csv.

    In 3-D it also writes the volume as volume.tif, and the solid's surface as surface.stl.

    Parameters
    ----------
    source
        A preset, a lattice's JSON file or picture, a saved run, or a table of signals.
    output
        The folder to write to. What is left of an earlier result moves to a folder within it.
    q_max
        Use the peaks up to this q, in rad/µm.
    noise_free
        Solve the diffusion equation instead of walking.
    sums
        Keep only sums of the signals, so that any number of walkers fits in memory.
    sharp
        Also fit the walls with the real timing, and write lattice.json, fit.npz and walls.png.
    timing
        D0 T DELTA in µm²/ms and ms, for a table that does not state them. --D0 gives that alone.
    unknown
        With --sharp, what else to fit: the lattice's "share" of the signal, the walls'
        "relaxivity", the "permeability" of walls that are membranes, the fluid's "D0", or the
        "spread" of closed pores' sizes.
    """
    if unknown and not sharp:
        raise lc.InputError("--unknown applies only with --sharp.")
    Unknowns.of(unknown)
    signals = open_source(source, reading)
    if unknown:
        only_planar(signals.cell, "--unknown")
    if timing is not None:
        signals = _with_timing(signals, timing)
    # By identity, since a --D0 that was typed may equal the default.
    if isinstance(signals, Measurement) and walkers.D0 is not Walkers.D0:
        signals.D0 = positive("--D0", walkers.D0, "µm²/ms")
        walkers = replace(walkers, D0=Walkers.D0)
    folder = made_folder(output)
    if not isinstance(signals, lc.Lattice):
        if noise_free or sums or walkers != Walkers():
            raise lc.InputError(
                f"{source!r} holds signals already, so the walk's flags do not apply."
            )
    elif noise_free:
        signals = lc.solve(signals, walkers.D0, walkers.T, walkers.delta)
    else:
        signals = walk(signals, walkers, **({"keep": "sums", "q_max": q_max} if sums else {}))
    result = lc.reconstruct(signals, q_max)
    with _without_leftovers(folder, Path(source)):
        _report(result, signals.lattice, folder, output)
        if sharp:
            _sharpen(result, unknown, folder)


@contextmanager
def _without_leftovers(folder: Path, source: Path) -> Iterator[None]:
    """Moves aside those files of an earlier result that the new one has not replaced.

    A file that is replaced gets a new inode.
    """
    holds_result = (folder / "peaks.csv").is_file() and (folder / "triplets.csv").is_file()
    paths = [folder / name for name in _OCCASIONAL if holds_result and (folder / name).is_file()]
    before = {path: path.stat().st_ino for path in paths if path.resolve() != source.resolve()}
    try:
        yield
    finally:
        if left := [path for path, inode in before.items() if path.stat().st_ino == inode]:
            places = (folder / f"earlier-{number}" for number in itertools.count(1))
            aside = made_folder(next(place for place in places if not place.exists()))
            for path in left:
                path.rename(aside / path.name)
            print(f"Moved an earlier result's {', '.join(p.name for p in left)} to {aside}.")


def _report(result: Reconstruction, truth: lc.Lattice | None, folder: Path, output: str) -> None:
    _draw(result, folder / "image", "png", "svg")
    write_peaks(result, folder / "peaks.csv")
    write_triplets(result, folder / "triplets.csv")
    print(
        f"Phased {len(result.q)} peaks. "
        f"Wrote image.png, image.svg, peaks.csv and triplets.csv to {output}."
    )
    if len(result.cell) == 3:
        _write_volume(result, folder)
    if truth:
        print(f"The image labels {percent(compare(result, truth).wrong, 1)} of the cell wrongly.")
    warn(result.warnings)


def _with_timing(signals: object, timing: tuple[float, float, float]) -> Measurement:
    if not isinstance(signals, Measurement):
        raise lc.InputError(
            "--timing applies only to a table. Use --D0, --T and --delta for a lattice."
        )
    checked = Settings(timing[0], timing[1], delta=timing[2])
    signals.D0, signals.T, signals.delta = checked.D0, checked.T, checked.delta
    return signals


def _sharpen(result: Reconstruction, unknown: tuple[str, ...], folder: Path) -> None:
    with progress_bar() as bar:
        found = Structure.of(result, unknown, progress=advancing(bar, "Fitting"))
    lc.write_lattice(found.lattice, folder / "lattice.json")
    print(f"The sharp structure, in lattice.json, has the porosity {found.lattice.porosity:.3f}.")
    print(f"Its reduced χ² is {found.chi_square:.2f}.")
    for name, estimate in found.values.items():
        print(f"The {name} is {unknown_in_words(name, estimate)[1]}.")
    if found.fit:
        lc.save(found.fit, folder / "fit.npz")
        _draw(found.fit, folder / "walls", "png")
        print("Wrote the whole fit to fit.npz, and its picture to walls.png.")
        for name, value in findings_of(replace(found.fit, values={})):
            print(f"  {name}: {value}")
    warn(found.warnings_beyond(result))


def _write_volume(result: Reconstruction, folder: Path) -> None:
    write_stack(result, folder / "volume.tif")
    try:
        sharp = result.to_lattice()
    except lc.InputError as refusal:
        print(f"Wrote volume.tif, but no surface.stl. {on_command_line(refusal)}")
    else:
        write_surface(sharp, folder / "surface.stl")
        print("Wrote volume.tif and surface.stl too. image.png is a slice.")


def _draw(result: object, stem: Path, *formats: str) -> None:
    from lattice_core.plots.printing import printed
    from lattice_core.plots.things import figure_of

    figure = figure_of(result)
    for file_format in formats:
        write_bytes(printed(figure, file_format), stem.with_suffix(f".{file_format}"))
