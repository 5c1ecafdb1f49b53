"""The way from a sample to its walls: scout, cell, scan, walls.

Each step's result is kept, so that going back and forth between the steps costs nothing.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ..arrays import lengths
from ..diffusion.solver.transport import transport
from ..files.tables.measurement import Measurement
from ..geometry.lattice import Lattice
from ..imaging.cell_search import Sighting, sighting_of_table
from ..imaging.reconstruction import Reconstruction, reconstruct
from ..scanner.hardware import Scanner
from ..scanner.plan import noise_free_image, plan_for_lattice, plan_from_image, plan_from_scout
from ..scanner.rehearsal import scanned
from ..scanner.scan_list import Plan
from ..scanner.scout import plan_scout
from ..signals import Signals
from ..studies.specimen import Specimen
from ..validation.random_lattices import random_lattice
from .sharp_structure import Structure, remembered_structure, stated_walls

_Result = TypeVar("_Result")

_KEPT = 16
_WATER = 2.1  # µm²/ms
_MOST_TORTUOSITY = 2.2  # of a hidden sample: narrower throats would ask for a second scout


@dataclass(frozen=True)
class Known:
    """The lattice that a scan is planned for, and how far its sample is turned, in radians."""

    lattice: Lattice
    D0: float
    T: float
    turn: float


@dataclass(frozen=True)
class Steps:
    """The sample is `known`, or the `hidden` one of that number, or else the visitor's own, whose
    `scout` and `scan` are then tables. With a `scan` alone, the next one is planned from that.

    `scouting` holds the scout's spacings in µm, its D0 and its minutes. `T` is for a scan that
    does not state its own.
    """

    scanner: Scanner
    scouting: tuple[tuple[float, float], float, float]
    minutes: float | None
    T: float
    known: Known | None = None
    hidden: int | None = None
    scout: Signals | None = None
    scan: Signals | None = None

    @property
    def specimen(self) -> Specimen | None:
        """What stands in for a real sample."""
        if self.known:
            return _mounted(self.known)
        return None if self.hidden is None else hidden_specimen(self.hidden)

    def missing_for(self, step: str) -> str | None:
        """The table of one's own, "scout" or "scan", that must be measured before this step."""
        if self.known or self.hidden is not None:
            return None
        if step == "walls":
            return "scan" if self.scan is None else None
        is_ready = self.scout is not None or (step == "scan" and self.scan is not None)
        return None if is_ready or step == "scout" else "scout"

    def scout_plan(self) -> Plan:
        return _scout_plan(self.scanner, *self.scouting)

    def scout_table(self) -> Signals:
        if specimen := self.specimen:
            return _rehearsed(self.scout_plan(), specimen)
        assert self.scout is not None, "see `missing_for`"
        return self.scout

    def sighting(self) -> Sighting:
        return _sighting(self.scout_table())

    def scan_plan(self) -> Plan:
        if known := self.known:
            return _known_plan(known.lattice, known.D0, known.T, self.scanner, self.minutes)
        if self.hidden is None and self.scout is None and self.scan is not None:
            return plan_from_image(
                _image(self.scan), self.scanner, self.scan.T or self.T, self.minutes
            )
        return _scouted_plan(self.scout_table(), self.scanner, self.minutes)

    def image(self) -> Reconstruction:
        if specimen := self.specimen:
            return _image(_rehearsed(self.scan_plan(), specimen, knows_D0=bool(self.known)))
        assert self.scan is not None, "see `missing_for`"
        return _image(self.scan)

    def noise_free_images(self) -> list[Reconstruction]:
        """Of a known lattice within the scanner's reach: with narrow pulses, and with its own."""
        assert self.known is not None
        known, plan, images = self.known, self.scan_plan(), []
        for delta in (0, plan.acquisition.effective_delta):
            whole = noise_free_image(known.lattice, known.D0, known.T, delta)
            is_near = lengths(whole.survey.peaks.q) <= 1.001 * max(plan.q_reach, plan.q_needed)
            spectrum = replace(whole.spectrum, damping=whole.spectrum.damping * is_near)
            images.append(replace(whole, spectrum=spectrum))
        return images

    def walls(self) -> Structure:
        """This takes some seconds. A rehearsal's table states no more than a scanner's would, so
        the kind of its walls comes from the plan."""
        ideal = self.scan_plan().ideal if self.known else None
        return remembered_structure(self.image(), stated_walls(ideal.survey) if ideal else None)


@lru_cache(_KEPT)
def hidden_specimen(number: int) -> Specimen:
    """A random lattice in water, turned at will."""
    for seed in itertools.count(100 * (number + 1)):
        lattice = random_lattice(seed)
        if lattice.connectivity.open_directions == 2 and len(lattice.solids) < 3:
            spreads = np.linalg.eigvalsh(transport(lattice).diffusivity(1e6))
            if spreads.min() * _MOST_TORTUOSITY > 1:
                break
    return Specimen(lattice.rotated(np.random.default_rng(seed).uniform(0, math.tau)), _WATER)


@lru_cache(_KEPT)
def _mounted(known: Known) -> Specimen:
    return Specimen.mounted(known.lattice, known.D0, known.turn)


@lru_cache(_KEPT)
def _scout_plan(scanner: Scanner, spacing: tuple[float, float], D0: float, minutes: float) -> Plan:
    return plan_scout(scanner, spacing, D0, minutes=minutes)


def _kept_with_table(step: Callable[..., _Result]) -> Callable[..., _Result]:
    """Its latest result lasts as long as its table does, and does not keep an upload in memory."""
    latest: WeakKeyDictionary[Signals, tuple[tuple, _Result]] = WeakKeyDictionary()

    def kept(table: Signals, *settings: object) -> _Result:
        if (known := latest.get(table)) is None or known[0] != settings:
            known = latest[table] = settings, step(table, *settings)
        return known[1]

    return kept


@_kept_with_table
def _scouted_plan(scout: Signals, scanner: Scanner, minutes: float | None) -> Plan:
    return plan_from_scout(scout, scanner, scout.D0, None, minutes)


@lru_cache(_KEPT)
def _rehearsed(plan: Plan, specimen: Specimen, knows_D0: bool = False) -> Measurement:
    signals = scanned(plan, specimen)
    if knows_D0:
        signals.D0 = specimen.D0
    return signals


_known_plan = lru_cache(_KEPT)(plan_for_lattice)
_sighting = _kept_with_table(sighting_of_table)
_image = _kept_with_table(reconstruct)
