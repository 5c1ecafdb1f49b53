"""The fit of the Image tab, for every place that offers to download, script or edit it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from lattice_core.checks import InputError
from lattice_core.files.lattices import write_lattice
from lattice_core.fitting.unknowns import PERMEABILITY, RELAXIVITY
from lattice_core.geometry.lattice import Lattice
from lattice_core.imaging.reconstruction import Reconstruction
from lattice_core.imaging.survey import Survey
from lattice_core.models.experiment import Setup
from lattice_core.models.sharp_structure import Structure, remembered_structure, stated_walls

from ..figures_in_words import unknown_in_words, with_error
from ..scene.script import FIT_ENDING
from ..visit import Visit
from . import kit

NAME = "Fit: "  # begins that of a fitted lattice

WALLS = {
    "Solid walls": "",
    "Relaxing": RELAXIVITY,
    "Membranes": PERMEABILITY,
    "Unlike pores": "spread",
}


@dataclass(frozen=True, eq=False)
class AskedFit:
    """`unknown` is what the fit finds beside the walls' places, or "" for walls that reflect."""

    image: Reconstruction
    unknown: str

    @classmethod
    def of(cls, visit: Visit) -> "AskedFit | None":
        """From the scene, since the Image tab may not have been shown yet."""
        phasing, linked = visit.experiment.phasing, visit.state.values(private=False)
        if visit.is_working or not (phasing and phasing.finished and "image.sharp" in linked):
            return None
        chosen = linked.get("image.walls", "") if visit.is_measured else ""
        return cls(phasing.result, unknown_for(phasing.survey, chosen * (chosen in WALLS.values())))

    def lattice(self) -> Lattice:
        """Named after its values, so that they stay with it. This fits, unless that was done."""
        found = remembered_structure(self.image, self.unknown)
        if not found.lattice.shapes:
            raise InputError("The fit found no wall, so there is no lattice.")
        doubted = ", with warnings" * bool(found.warnings)
        return found.lattice.replace(name=f"{NAME}{summary(found)}{doubted}")


def unknown_for(survey: Survey, chosen: str) -> str:
    """What the signals say of their walls comes before the visitor's choice."""
    return stated_walls(survey) or chosen if len(survey.cell) == 2 else ""


def summary(found: Structure) -> str:
    porosity = f"{found.lattice.porosity:.3f}"
    if found.fit:
        porosity = with_error(**vars(found.fit.porosity))
    parts = [] if found.lattice.membranes else [f"porosity {porosity}"]
    parts += [" = ".join(unknown_in_words(*each)) for each in found.values.items()]
    return f"{'; '.join(parts)}; reduced χ² {found.chi_square:,.1f}"


def buttons(**labels: str) -> str:
    """As markup, for the uses `save` and `edit`."""
    return " ".join(kit.ask(label, "fit", use) for use, label in labels.items())


def use_fit(visit: Visit, use: str) -> None:
    """Answer one of the `buttons`."""
    if (asked := AskedFit.of(visit)) is None:
        raise InputError("There is no fit. Press Finish, and switch on Sharp structure.")
    then: Callable[[Lattice], None] = partial(_save if use == "save" else _edit, visit, asked)
    visit.background.run("fit", asked.lattice, then)


def _save(visit: Visit, _asked: AskedFit, lattice: Lattice) -> None:
    visit.transfers.download(visit.scene.file_name(FIT_ENDING), partial(write_lattice, lattice))


def _edit(visit: Visit, asked: AskedFit, lattice: Lattice) -> None:
    """With the signals' own timing, so that a run can be held against them."""
    timing = asked.image.survey.acquisition.stated
    setup = Setup(lattice, visit.experiment.setup.settings).changed(**timing)
    scene = replace(visit.scene, setup=setup, linked={"tab": "lattice"})
    visit.show(scene, lambda key: key in ("tab", "lesson"))
