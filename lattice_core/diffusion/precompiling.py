"""The kernels of a first walk, compiled side by side in two processes that fill the cache."""

from types import SimpleNamespace
from typing import Any, cast

import numpy as np

from ..geometry.presets import hexagonal_cylinders
from ..kernels import awaits_compiling, compile_elsewhere
from .averages.s3_grid import sum_triplets
from .walkers.alias import follow, tabulate
from .walkers.ensemble import Ensemble
from .walkers.legs import LegPlan
from .walkers.links import both_ways
from .walkers.lookup.network import coarsen
from .walkers.meshing.cutting import cut_sites


def start_compiling() -> bool:
    """False if there is no need, or no cache."""
    if is_needed := awaits_compiling(cut_sites):
        for part in (_mesh, _tables):
            compile_elsewhere(
                f"import gc; gc.disable(); import {__name__} as m; m.{part.__name__}()"
            )
    return is_needed


def _mesh() -> None:
    mesh = LegPlan.of(hexagonal_cylinders(), "default", 1.0, 100.0).mesh()
    Ensemble.uniform(mesh, mesh.cell, 1, np.random.default_rng(0))


def _tables() -> None:
    """On a ring of nodes, so as not to wait for a mesh."""
    nodes, ones, cell = np.arange(8), np.ones(8), np.eye(2)
    ring = both_ways(nodes, np.roll(nodes, 1), ones, 8)
    follow(tabulate(ring), nodes, np.random.default_rng(0))
    volumes = {"areas": ones, "sinks": 0 * ones, "centers": np.zeros((8, 2))}
    coarsen(cast(Any, SimpleNamespace(faces=ring, cell=cell, bias=1.0, **volumes)), 1.0)
    sum_triplets(np.zeros((3, 8, 2)), cell, np.ones(4, np.int64))
