"""Lattices with relaxing walls or membranes, and reference values for some."""

import json
from pathlib import Path

import numpy as np

import lattice_core as lc

FOLDER = Path(__file__).parent
REFERENCE = json.loads((FOLDER / "reference-walls.json").read_text())
del REFERENCE["about"]

SQUARE = 10 * np.eye(2)
WEDGE = lc.Polygon([(1, 1), (9, 2), (3, 8.5)])


def reference_lattice(name):
    case = REFERENCE[name]
    shapes = [lc.Disk(row[:2], row[2]) for row in case["disks"]]
    shapes += [lc.Polygon(corners) for corners in case["polygons"]]
    if "relaxivity" in case:
        return lc.Lattice(case["cell"], shapes, relaxivity=case["relaxivity"])
    return lc.Lattice(
        case["cell"],
        membranes=[lc.Membrane(shape, case["permeability"], case["D_ratio"]) for shape in shapes],
    )


def enclosed(shape, permeability, D_ratio=1.0):
    return lc.Lattice(SQUARE, membranes=[lc.Membrane(shape, permeability, D_ratio)])


def band(bottom, top):
    return lc.Polygon([(0, bottom), (10, bottom), (10, top), (0, top)])


MIXED = lc.Lattice(
    [[10, 0], [2, 8]],
    [lc.Disk((8, 5), 2)],
    name="Cells on a grain",
    relaxivity=0.03,
    membranes=[
        lc.Membrane(lc.Disk((5.5, 5), 1.5), 0.02, D_ratio=0.5),
        lc.Membrane(lc.Polygon([(-1, -1), (3, -0.5), (1, 3)]), 0.05),
    ],
)
