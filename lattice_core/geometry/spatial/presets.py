"""Ready-made 3-D lattices with adjustable sizes, in µm."""

import numpy as np

from ...checks import InputError, positive, quote
from ..lattice import Lattice
from .bodies import Cylinder, Gyroid, Sphere

_FACE_CENTRES = np.array([(0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 0)]) / 2
_GRAINS = np.array([(0.3, 0.3, 0.3), (0.8, 0.62, 0.4), (0.42, 0.8, 0.78)])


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
