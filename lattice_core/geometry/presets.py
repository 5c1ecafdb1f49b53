"""Ready-made lattices with adjustable sizes, in µm: the paper's two, and a gallery."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import xy
from ..checks import InputError, positive, quote, unknown_name
from .lattice import Lattice
from .membranes import Membrane
from .shapes import Disk, Polygon, Shape
from .spatial.bodies import Cylinder, Gyroid, Sphere

_FACE_CENTRES = np.array([(0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 0)]) / 2
_GRAINS = np.array([(0.3, 0.3, 0.3), (0.8, 0.62, 0.4), (0.42, 0.8, 0.78)])


def hexagonal_cylinders(spacing: float = 10.0, radius: float = 4.8) -> Lattice:
    """The paper's hexagonal array of cylinders (Fig. 2a), in its primitive cell."""
    return Lattice(_hexagonal_cell(spacing), [Disk((0, 0), radius)], name="Hexagonal cylinders")


def square_triangles(L: float = 10.0, d: float = 0.2) -> Lattice:
    """The paper's square lattice of triangles (Fig. 2b), `d` away from the cell's border."""
    L = positive("L", L, "µm")
    d = _less_than("d", d, L / 2, "L/2", or_zero=True)
    triangle = Polygon([(d, d), (L - d, d), (L - d, L - d)])
    return Lattice(L * np.eye(2), [triangle], name="Square triangles")


def square_cylinders(spacing: float = 10.0, radius: float = 4.0) -> Lattice:
    """A square array of cylinders."""
    cell = positive("spacing", spacing, "µm") * np.eye(2)
    return Lattice(cell, [Disk((0, 0), radius)], name="Square cylinders")


def honeycomb(spacing: float = 10.0, wall: float = 2.4, door: float = 1.2) -> Lattice:
    """Hexagonal rooms with walls of thickness `wall`, and an opening `door` wide in each."""
    cell = _hexagonal_cell(spacing)
    side = spacing / math.sqrt(3)
    wall = _less_than("wall", wall, spacing, "the spacing")
    reach = (side - _less_than("door", door, side, "a room's side", or_zero=True)) / 2
    arm = np.array([0, reach, reach, 0]) + 0.5j * wall * np.array([-1, -1, 1, 1])
    arms = []
    for sign in (1, -1):  # two junctions per cell, each the half-turn of the other
        for third in range(3):
            corners = sign * 1j * (side + arm * np.exp(2j * np.pi * third / 3))
            arms.append(Polygon(xy(corners)))
    return Lattice(cell, arms, name="Honeycomb")


def letter(L: float = 10.0, stroke: float = 2.2) -> Lattice:
    """A letter F, which has no symmetry at all."""
    L = positive("L", L, "µm")
    s = _less_than("stroke", stroke, 0.3 * L, "0.3 L") / L
    left, right, bottom, top, bar = 0.15, 0.85, 0.08, 0.92, 0.42
    corners = [
        (left, bottom), (left + s, bottom), (left + s, bar - s / 2), (0.7, bar - s / 2),
        (0.7, bar + s / 2), (left + s, bar + s / 2), (left + s, top - s), (right, top - s),
        (right, top), (left, top),
    ]  # fmt: skip
    return Lattice(L * np.eye(2), [Polygon(L * np.array(corners))], name="Letter F")


def two_grains(L: float = 10.0, large: float = 3.2, small: float = 1.8) -> Lattice:
    """Two disks of the radii `large` and `small`, placed so that no point symmetry is left."""
    L = positive("L", L, "µm")
    grains = [Disk((0.35 * L, 0.35 * L), large), Disk((0.82 * L, 0.7 * L), small)]
    return Lattice(L * np.eye(2), grains, name="Two grains")


def slabs(spacing: float = 10.0, thickness: float = 6.2) -> Lattice:
    """Parallel solid slabs along x, with a channel between each two."""
    spacing = positive("spacing", spacing, "µm")
    top = _less_than("thickness", thickness, spacing, "the spacing")
    slab = Polygon([(0, 0), (spacing, 0), (spacing, top), (0, top)])
    return Lattice(spacing * np.eye(2), [slab], name="Parallel slabs")


def tissue(spacing: float = 10.0, permeability: float = 0.002) -> Lattice:
    """Close-packed cells, rounded but lopsided, whose membranes have a `permeability` in µm/ms."""
    cell, turns = _hexagonal_cell(spacing), np.linspace(0, 2 * np.pi, 36, endpoint=False)
    radii = 0.46 + 0.05 * np.sin(3 * turns) + 0.012 * np.cos(2 * turns - 1)
    outline = cell[0, 0] * radii[:, None] * np.column_stack([np.cos(turns), np.sin(turns)])
    membrane = Membrane(Polygon(np.round(outline + cell.sum(axis=0) / 2, 12)), permeability)
    return Lattice(cell, membranes=[membrane], name="Tissue")


def closed_pore(shape: Shape) -> Lattice:
    """One closed pore (Eq. 10): the fluid is inside `shape`.

    The cell is a square half as wide again as the pore. It only sets the q at which the pore's
    continuous spectrum is sampled.
    """
    if not isinstance(shape, Disk | Polygon):
        raise InputError(f"The pore is {quote(shape)}; give a Disk or a Polygon.")
    width = 2 * shape.radius if isinstance(shape, Disk) else np.ptp(shape.vertices, axis=0).max()
    return Lattice(1.5 * width * np.eye(2), [shape], inverted=True, name="Closed pore")


def opal(L: float = 10.0, radius: float = 3.4) -> Lattice:
    """Spheres on a face-centred cubic lattice, in its cube. They touch at a radius of L / √8."""
    L = positive("L", L, "µm")
    spheres = [Sphere(L * center, radius) for center in _FACE_CENTRES]
    return Lattice(L * np.eye(3), spheres, name="Opal")


def gyroid(L: float = 10.0, level: float = -0.3, hand: int = 1) -> Lattice:
    """The single gyroid in its cube: solid where sin x cos y + sin y cos z + sin z cos x > `level`.

    It is chiral, and `hand=-1` gives its mirror image. The fluid fills about ½ + level / 3.
    """
    if isinstance(hand, bool) or not np.isscalar(hand) or hand not in (1, -1):
        raise InputError(f"hand is {quote(hand)}; give 1, or −1 for the mirror image.")
    solid = Gyroid(positive("L", L, "µm"), level, hand == -1)
    return Lattice(solid.cell, [solid], name="Mirrored gyroid" if solid.mirrored else "Gyroid")


def woodpile(spacing: float = 10.0, rise: float = 5.0, radius: float = 3.0) -> Lattice:
    """A printed scaffold: layers of rods, along x and y in turn, each above the gaps two below.

    The layers are `rise` apart, and fuse if that is less than a rod's diameter.
    """
    spacing, rise = positive("spacing", spacing, "µm"), positive("rise", rise, "µm")
    rods = [
        Cylinder((n // 2 * spacing / 2,) * 2 + ((n + 0.5) * rise,), np.eye(3)[n % 2], radius)
        for n in range(4)
    ]
    return Lattice(np.diag([spacing, spacing, 4 * rise]), rods, name="Woodpile")


def three_grains(
    L: float = 10.0, large: float = 4.6, medium: float = 3.4, small: float = 2.6
) -> Lattice:
    """Three spheres of these radii, placed so that no symmetry at all is left."""
    L = positive("L", L, "µm")
    grains = [
        Sphere(L * at, radius) for at, radius in zip(_GRAINS, (large, medium, small), strict=True)
    ]
    return Lattice(L * np.eye(3), grains, name="Three grains")


def _triangular_pore(width: float = 8.0, height: float = 7.0) -> Lattice:
    width, height = positive("width", width, "µm"), positive("height", height, "µm")
    corner = max(width, height) / 4
    return closed_pore(Polygon(np.add([(0, 0), (width, 0), (width / 2, height)], corner)))


def _hexagonal_cell(spacing: float) -> np.ndarray:
    return positive("spacing", spacing, "µm") * np.array([[1, 0], [0.5, math.sqrt(3) / 2]])


def _less_than(name: str, value: float, limit: float, what: str, or_zero: bool = False) -> float:
    length = positive(name, value, "µm", or_zero=or_zero)
    if length >= limit:
        raise InputError(f"{name} is {quote(value)} µm; it must be less than {what}, {limit:g} µm.")
    return length


@dataclass(frozen=True)
class Preset:
    """A lattice of the gallery, and what it teaches."""

    title: str
    build: Callable[..., Lattice]
    lesson: str
    dimensions: int = 2

    @property
    def sizes(self) -> dict[str, float]:
        """The adjustable numbers with their defaults: mostly lengths in µm."""
        parameters = inspect.signature(self.build).parameters
        return {name: parameter.default for name, parameter in parameters.items()}


SOLID_PRESETS = {
    "hexagonal-cylinders": Preset(
        "Cylinders",
        hexagonal_cylinders,
        "The paper's Fig. 4. Point symmetry leaves only signs to find.",
    ),
    "square-triangles": Preset(
        "Triangles",
        square_triangles,
        "The paper's Fig. 5. No point symmetry, so the phases take any value.",
    ),
    "square-cylinders": Preset(
        "Square", square_cylinders, "The textbook case: its effective diffusivity is known exactly."
    ),
    "honeycomb": Preset(
        "Honeycomb", honeycomb, "Narrow doors slow the spreading, but each room mixes quickly."
    ),
    "letter": Preset("Letter F", letter, "S3 tells the letter from its half-turn. S2 cannot."),
    "two-grains": Preset(
        "Two grains",
        two_grains,
        "Each grain is symmetric. The pair is not, and the phases show it.",
    ),
    "slabs": Preset("Slabs", slabs, "The peaks lie on one line, so one seed fixes the origin."),
    "closed-pore": Preset(
        "One pore", _triangular_pore, "No way out: the spectrum is continuous, and Eq. 10 is exact."
    ),
}
PLANAR_PRESETS = SOLID_PRESETS | {
    "tissue": Preset(
        "Tissue", tissue, "Cells that leak. Noise-free, drag T: the peaks rise, and fade again."
    )
}
SPATIAL_PRESETS = {
    "opal": Preset("Opal", opal, "3-D. In each peak, h, k and l are all even or all odd.", 3),
    "gyroid": Preset(
        "Gyroid", gyroid, "3-D and chiral. Only S3 tells it from its mirror image.", 3
    ),
    "woodpile": Preset("Woodpile", woodpile, "A printed 3-D scaffold: layers of crossed rods.", 3),
    "three-grains": Preset(
        "Spheres", three_grains, "3-D with no symmetry: every peak needs its phase.", 3
    ),
}
PRESETS = PLANAR_PRESETS | SPATIAL_PRESETS


def preset(name: str) -> Preset:
    """The preset of this name."""
    if name not in PRESETS:
        raise unknown_name("lattice", name, PRESETS)
    return PRESETS[name]
