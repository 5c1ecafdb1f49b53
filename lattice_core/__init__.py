"""NMR diffusion lattice imaging: simulate the signals, phase the peaks, see the lattice.

The names here are the public interface. The modules behind them may change.
"""

from .cancelling import Cancelled
from .checks import InputError
from .diffusion.measuring import measure
from .diffusion.simulation import simulate
from .diffusion.solver.solution import solve
from .diffusion.solver.transport import transport
from .diffusion.trace import trace
from .files.gradients.waveform_files import read_waveforms
from .files.lattices import read_lattice, write_lattice
from .files.runs import load_work
from .files.tables.table import read_signals, write_signals
from .fitting.fit import fit
from .geometry.lattice import Lattice
from .geometry.membranes import Membrane
from .geometry.presets import (
    closed_pore,
    gyroid,
    hexagonal_cylinders,
    honeycomb,
    letter,
    opal,
    slabs,
    square_cylinders,
    square_triangles,
    three_grains,
    tissue,
    two_grains,
    woodpile,
)
from .geometry.shapes import Disk, Polygon
from .geometry.spatial.bodies import Box, Cylinder, Sphere
from .imaging.cell_search import find_cell
from .imaging.reconstruction import reconstruct
from .mixtures import mixture
from .models.experiment import Experiment
from .models.outcome import start_phasing
from .models.saving import load, save
from .plots import plot
from .scanner.gradient_list import write_gradients
from .scanner.hardware import Scanner
from .scanner.plan import plan_scan
from .scanner.pulseq import write_sequence
from .scanner.rehearsal import compare_spreads, expected_image
from .scanner.scout import plan_scout
from .signals import Estimate, Signals
from .studies.truth import compare, compare_sharp
from .version import __version__ as __version__
from .waveforms import Waveform

__all__ = [
    "Box",
    "Cancelled",
    "Cylinder",
    "Disk",
    "Estimate",
    "Experiment",
    "InputError",
    "Lattice",
    "Membrane",
    "Polygon",
    "Scanner",
    "Signals",
    "Sphere",
    "Waveform",
    "closed_pore",
    "compare",
    "compare_sharp",
    "compare_spreads",
    "expected_image",
    "find_cell",
    "fit",
    "gyroid",
    "hexagonal_cylinders",
    "honeycomb",
    "letter",
    "load",
    "load_work",
    "measure",
    "mixture",
    "opal",
    "plan_scan",
    "plan_scout",
    "plot",
    "read_lattice",
    "read_signals",
    "read_waveforms",
    "reconstruct",
    "save",
    "simulate",
    "slabs",
    "solve",
    "square_cylinders",
    "square_triangles",
    "start_phasing",
    "three_grains",
    "tissue",
    "trace",
    "transport",
    "two_grains",
    "woodpile",
    "write_gradients",
    "write_lattice",
    "write_sequence",
    "write_signals",
]
