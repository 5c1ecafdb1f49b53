"""3-D lattices that several tests share."""

import numpy as np
from scipy.spatial.transform import Rotation

import lattice_core as lc

CUBE = 10 * np.eye(3)
TRICLINIC = np.array([[10, 1, -1], [2, 9, 1.5], [-1, 2, 11]])
TURN = Rotation.from_rotvec([0.3, -0.5, 0.4]).as_matrix()


def tilted_cylinders():
    """The paper's cylinders along the third row of TURN, which no vector of the cell follows."""
    a, b = np.array([10, 0, 3]), np.array([5, 75**0.5, -2])
    cell = np.array([a, b, (0, 0, 10) - a]) @ TURN
    return lc.Lattice(cell, [lc.Cylinder((1, 2, 3), TURN[2], 4.8)])


def across(q):
    """Wave vectors of the paper's plane, as they lie across `tilted_cylinders`."""
    return np.asarray(q) @ TURN[:2]


def ball():
    """One closed sphere of radius 4, which crosses the cell's border."""
    return lc.Lattice(12 * np.eye(3), [lc.Sphere((1, 2, 3), 4)], inverted=True)


def ball_transform(x):
    return 3 * (np.sin(x) - x * np.cos(x)) / x**3


def pack(seed):
    """Three or four unequal spheres, in a cubic or a triclinic cell."""
    random, cell = np.random.default_rng(seed), TRICLINIC if seed % 2 else CUBE
    radii = random.uniform(0.9, 1.1, 4) * (4, 3.2, 2.6, 2)
    return lc.Lattice(cell, [lc.Sphere(random.random(3) @ cell, r) for r in radii[: 3 + seed % 2]])


def voxel_centres(cell, count):
    """As a stack holds them: [slice, row, column], with the top row first."""
    z, y, x = (np.indices((count,) * 3) + 0.5) / count
    return np.stack([x, 1 - y, z], axis=-1) @ cell
