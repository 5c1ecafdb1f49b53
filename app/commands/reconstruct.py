"""`lattice-imaging reconstruct`."""

from pathlib import Path

import lattice_core as lc
from lattice_core.files.exports import write_peaks, write_triplets
from lattice_core.files.streams import writing
from lattice_core.imaging.reconstruction import Reconstruction
from lattice_core.studies.truth import compare

from .options import Output, Reading, Switch, Walkers
from .sources import open_source, output_folder, walk


def reconstruct(
    source: str,
    /,
    *,
    output: Output,
    q_max: float | None = None,
    noise_free: Switch = False,
    sums: Switch = False,
    sharp: Switch = False,
    walkers: Walkers = Walkers(),
    reading: Reading = Reading(),
) -> None:
    """Image a lattice from S2 and S3: writes image.png and .svg, peaks.csv and triplets.csv.

    Parameters
    ----------
    source
        A preset, a lattice's JSON file or picture, a saved run, or a table of signals.
    output
        The folder to write to.
    q_max
        Use the peaks up to this q, in rad/µm.
    noise_free
        Solve the diffusion equation instead of walking.
    sums
        Keep only sums of the signals, so that any number of walkers fits in memory.
    sharp
        Also fit the sharp structure, and write it as lattice.json.
    """
    signals = open_source(source, reading)
    folder = output_folder(output)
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
    _draw(result, folder)
    write_peaks(result, folder / "peaks.csv")
    write_triplets(result, folder / "triplets.csv")
    print(
        f"Phased {len(result.q)} peaks. "
        f"Wrote image.png, image.svg, peaks.csv and triplets.csv to {output}."
    )
    if truth := getattr(signals, "lattice", None):
        print(f"The image labels {100 * compare(result, truth).wrong:.1f} % of the cell wrongly.")
    for warning in result.warnings:
        print(f"warning: {warning}")
    if sharp:
        lc.write_lattice(structure := result.to_lattice(), folder / "lattice.json")
        print(f"The sharp structure, in lattice.json, has the porosity {structure.porosity:.3f}.")


def _draw(result: Reconstruction, folder: Path) -> None:
    from lattice_core.plots.printing import printed
    from lattice_core.plots.things import figure_of

    figure = figure_of(result)
    for file_format in ("png", "svg"):
        with writing(folder / f"image.{file_format}") as stream:
            stream.write(printed(figure, file_format))
