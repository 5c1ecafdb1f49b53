"""The two kinds of imperfect sample that the k-space tab sweeps through."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from lattice_core.checks import Floats, percent
from lattice_core.geometry.lattice import Lattice
from lattice_core.plots.palette import DIFFUSION_COLOR, RED, S1_COLOR
from lattice_core.plots.space import disordered_figure, slipped_figure
from lattice_core.plots.theory import disorder_errors_figure, slip_errors_figure
from lattice_core.studies import disorder, slip_planes
from lattice_core.studies.defects import ScoredImage
from lattice_core.studies.disorder import DisorderCase
from lattice_core.studies.slip_planes import ROWS

from ...views import kit

Panel = tuple[Floats, str]  # an image, and the note beside its title


@dataclass(frozen=True, eq=False)
class Defect:
    """A study with one case for each of its `levels`, and the words and figures that show it."""

    name: str
    key: str
    """Names its parts of the scene."""
    levels: tuple[int, ...]
    long_times: float
    """T, over the time from which the long-time limit holds."""
    study: Callable[..., Iterator[Any]]
    sample: Callable[[Lattice, int, int], Lattice]
    """Of a lattice, a level and a seed."""
    sample_figure: Callable[[Lattice, Lattice], Any]
    errors_figure: Callable[[Sequence[Any], int], Any]
    panels: Callable[[Any], tuple[Panel, Panel]]
    titles: tuple[str, str]
    level_label: str
    sample_key: str
    errors_key: str
    about: str
    about_errors: str


def _scored(picture: ScoredImage) -> Panel:
    return picture.image, f"error <b class='match'>{percent(picture.error, 1)}</b>"


def _disorder_panels(case: DisorderCase) -> tuple[Panel, Panel]:
    found = (
        f"{case.peaks} peaks seen, to {case.reach:.2g} rad/µm" if case.peaks else "no peak is left"
    )
    return (case.mean_cell, found), _scored(case.diffusion)


SLIP_PLANES = Defect(
    name="slip planes",
    key="slips",
    levels=slip_planes.PLANE_COUNTS,
    long_times=slip_planes.LONG_TIMES,
    study=slip_planes.slip_study,
    sample=slip_planes.slipped,
    sample_figure=slipped_figure,
    errors_figure=slip_errors_figure,
    panels=lambda case: (_scored(case.k_space), _scored(case.diffusion)),
    titles=("k-space image", "Diffusion image"),
    level_label=f"Planes in {ROWS} rows",
    sample_key=kit.key(RED, "slip plane"),
    errors_key=kit.key(S1_COLOR, "k-space") + kit.key(DIFFUSION_COLOR, "diffusion"),
    about=f"At each plane the crystal slips by {100 * slip_planes.SLIP:g} % of a cell. Both images "
    "come from the same walkers.",
    about_errors="Error: rms gap to the perfect image, over its contrast.",
)
DISORDER = Defect(
    name="disorder",
    key="disorder",
    levels=disorder.LEVELS,
    long_times=disorder.LONG_TIMES,
    study=disorder.disorder_study,
    sample=disorder.disordered,
    sample_figure=disordered_figure,
    errors_figure=disorder_errors_figure,
    panels=_disorder_panels,
    titles=("Mean cell", "Diffusion image"),
    level_label="Shift (% of a cell)",
    sample_key="",
    errors_key=kit.key(S1_COLOR, "to perfect") + kit.key(DIFFUSION_COLOR, "to mean cell"),
    about="Each grain has its own size and place. Spins visit many, so they see the mean cell.",
    about_errors="The outer peaks are lost first.",
)
DEFECTS = {defect.name: defect for defect in (SLIP_PLANES, DISORDER)}
