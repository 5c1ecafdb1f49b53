"""Scans of samples that are not what their plan thought. Only tables pass to the product."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..arrays import xy
from ..checks import InputError
from ..fitting.fit import Fit, fit
from ..geometry import presets
from ..geometry.cell import matched_cell
from ..geometry.lattice import Lattice, mapped_lattice
from ..geometry.rotation import turn_of
from ..geometry.shapes import Disk
from ..imaging.cell_search import find_cell
from ..messages import Message, as_message
from ..scanner.hardware import Scanner
from ..scanner.plan import plan_scan
from ..scanner.rehearsal import scanned
from ..scanner.scan_list import Plan
from ..scanner.scout import SCOUT_MINUTES, plan_scout
from ..studies.specimen import Specimen
from ..studies.truth import compare_sharp
from .random_lattices import log_uniform, random_lattice

_TURN, _STRAIN, _TILT = math.radians(3), 0.03, math.radians(2)

_MOST_SCOUTS = 3


def misaligned(lattice: Lattice, D0: float, random: np.random.Generator, scale: float) -> Specimen:
    """Turned, stretched along two axes, and tilted, each by up to `scale` times its limit."""
    turn, first, second, tilt = scale * random.uniform(-1, 1, 4)
    along, towards = np.exp(2j * np.pi * random.random(2))
    axes = xy(np.array([along, 1j * along]))
    strain = axes.T @ np.diag(1 + _STRAIN * np.array([first, second])) @ axes
    placed = mapped_lattice(lattice, strain).rotated(_TURN * turn)
    return Specimen(placed, D0, tuple(xy(_TILT * tilt * towards).tolist()))


def cell_error(found: np.ndarray, true: np.ndarray) -> float:
    """The worse of its two vectors' errors, over their lengths. It is 1 for another lattice."""
    if (own := matched_cell(found, true)) is None:
        return 1.0
    return float(np.max(np.hypot(*(found - own).T) / np.hypot(*own.T)))


@dataclass(frozen=True)
class Mounted:
    """A known lattice, planned for with D0 = 1 µm²/ms. Each `off` is in the fit's own errors."""

    name: str
    wrong: float
    cell_off: float
    off: dict[str, float]
    fit: Fit


def mounted(seed: int) -> Mounted:
    """The paper's two lattices and two asymmetric ones take turns."""
    builds = (
        presets.hexagonal_cylinders,
        presets.square_triangles,
        presets.two_grains,
        presets.letter,
    )
    lattice, random = builds[seed % len(builds)](), np.random.default_rng([seed, 4])
    sample = misaligned(lattice, log_uniform(random, 0.8, 2.3), random, 1.0)
    found, true = fit(scanned(_default_plan(lattice), sample, seed)), sample.lattice
    pairs = {"porosity": (found.porosity, true.porosity), "D0": (found.D0, sample.D0)}
    if found.alignment:
        change = np.linalg.solve(lattice.cell, true.cell).astype(float)
        pairs["turn"] = found.alignment.turn, turn_of(change)
        pairs["tilt"] = found.alignment.tilt, math.hypot(*sample.tilt)
    if len(found.radii) == len(true.solids) and isinstance(true.solids[0], Disk):
        radii = sorted(found.radii, key=lambda radius: radius.value)
        pairs["radius"] = radii[-1], max(disk.radius for disk in true.solids)
    off = {name: (each.value - truth) / each.error for name, (each, truth) in pairs.items()}
    wrong = compare_sharp(found.lattice, true).wrong
    return Mounted(lattice.name, wrong, cell_error(found.lattice.cell, true.cell), off, found)


@dataclass(frozen=True)
class Scouted:
    """`cell_off` is that of `find_cell`, or NaN if it gave none. A refusal is a warning."""

    open_directions: int
    scouts: int
    cell_off: float
    minutes: float
    wrong: float
    warnings: tuple[Message, ...]


def scouted(seed: int) -> Scouted:
    """The whole way for a random lattice in water, turned at will, following each advice."""
    random, scanner = np.random.default_rng([seed, 5]), Scanner()
    size = log_uniform(random, 0.75, 1.3) * np.eye(2)
    lattice = mapped_lattice(random_lattice(seed), size).rotated(random.uniform(0, 2 * np.pi))
    sample = Specimen(lattice, random.uniform(1.7, 2.4), (math.radians(random.uniform(0, 1)), 0.0))
    result = Scouted(lattice.connectivity.open_directions, 0, math.nan, math.nan, 1.0, ())
    spacing, minutes = (5.0, 15.0), SCOUT_MINUTES
    for scouts in range(1, _MOST_SCOUTS + 1):
        seen = scanned(plan_scout(scanner, spacing, 2.0, minutes=minutes), sample, seed + scouts)
        try:
            result = replace(result, scouts=scouts)
            plan = plan_scan(seen, scanner)
            with suppress(InputError):  # the cell is too rough to be given, but not to plan from
                result = replace(result, cell_off=cell_error(find_cell(seen), lattice.cell))
            found = fit(scanned(plan, sample, seed))
        except InputError as refusal:
            advice = as_message(refusal)
            result = replace(result, warnings=(advice,))
            if advice.code != "scout-again":
                break
            spacing = advice.numbers["least"], advice.numbers["most"]
            minutes = minutes * advice.numbers["longer"]
        else:
            is_same = cell_error(found.lattice.cell, lattice.cell) < 0.03
            wrong = compare_sharp(found.lattice, lattice).wrong if is_same else 1.0
            return replace(
                result, minutes=plan.minutes, wrong=wrong, warnings=tuple(found.warnings)
            )
    return result


@cache
def _default_plan(lattice: Lattice) -> Plan:
    return plan_scan(lattice)
