"""Ready-made 3-D lattices with adjustable sizes, in µm."""

import numpy as np

from ...checks import positive
from ..lattice import Lattice
from .bodies import Cylinder, Gyroid, Sphere

_FACE_CENTRES = np.array([(0, 0, 0), (0, 1, 1), (1, 0, 1), (1, 1, 0)]) / 2
_GRAINS = np.array([(0.3, 0.3, 0.3), (0.8, 0.62, 0.4), (0.42, 0.8, 0.78)])


def opal(L: float = 10.0, radius: float = 3.4) -> Lattice:
    """Spheres on a face-centred cubic lattice, in its cube. They touch at a radius of L / √8."""
    L = positive("L", L, "µm")
    spheres = [Sphere(L * center, radius) for center in _FACE_CENTRES]
    return Lattice(L * np.eye(3), spheres, name="Opal")


def gyroid(L: float = 10.0, level: float = 0.3, mirrored: bool = False) -> Lattice:
    """The single gyroid in its cube: solid where sin x cos y + sin y cos z + sin z cos x > `level`.

    It is chiral, and `mirrored` gives the other hand. The solid fills about ½ − level / 3.
    """
    solid = Gyroid(positive("L", L, "µm"), level, mirrored)
    return Lattice(solid.cell, [solid], name="Mirrored gyroid" if mirrored else "Gyroid")


def woodpile(spacing: float = 10.0, layer: float = 5.0, radius: float = 3.0) -> Lattice:
    """A printed scaffold: layers of rods, along x and y in turn, each above the gaps two below.

    The layers are `layer` apart, and fuse if that is less than a rod's diameter.
    """
    spacing, layer = positive("spacing", spacing, "µm"), positive("layer", layer, "µm")
    rods = [
        Cylinder((n // 2 * spacing / 2,) * 2 + ((n + 0.5) * layer,), np.eye(3)[n % 2], radius)
        for n in range(4)
    ]
    return Lattice(np.diag([spacing, spacing, 4 * layer]), rods, name="Woodpile")


def three_grains(
    L: float = 10.0, large: float = 4.0, medium: float = 3.0, small: float = 2.4
) -> Lattice:
    """Three spheres of these radii, placed so that no symmetry at all is left."""
    L = positive("L", L, "µm")
    grains = [
        Sphere(L * at, radius) for at, radius in zip(_GRAINS, (large, medium, small), strict=True)
    ]
    return Lattice(L * np.eye(3), grains, name="Three grains")
