"""The sharp 0/1 structure in 3-D: the surface of a soft picture that fits the peaks."""

import numpy as np

from ...checks import Floats, InputError
from ...geometry.cell import cell_size
from ...geometry.lattice import Lattice
from ...geometry.spatial.bodies import FULL, Voxels
from ...signals import Acquisition
from ..origin import indices_of
from ..peaks import Peaks
from ..phasing.refinement import Spectrum
from .phase_field import WALL_COST, fit_picture

_BLUR = 0.01  # of the largest χ̃: what the picture's grid and soft walls cannot match anyway
# No fit of vertices follows, so walls cost as much as the peaks can bear without shrinking them.
_WALL_SHARE, _DEAREST_WALL = 0.1, 600.0


def sharp_volume(peaks: Peaks, spectrum: Spectrum, timing: Acquisition) -> Lattice:
    """The lattice that fits a spectrum, whose porosity it is not told."""
    cell, used = peaks.primitive_cell, peaks.of_primitive_cell
    chi, damping = spectrum.chi[used], spectrum.damping[used]
    solid: Floats = np.zeros(1)
    if damping.any():
        error = np.hypot(
            spectrum.shape_error[used], np.abs(chi) * timing.pulse_share(peaks.q[used])
        )
        error = np.hypot(error, _BLUR * np.abs(chi).max())
        indices = indices_of(peaks.q[used], cell)
        evidence = np.sum(np.abs(chi * damping / error) ** 2)
        wall_cost = float(np.clip(_WALL_SHARE * evidence, WALL_COST, _DEAREST_WALL))
        solid = 1 - fit_picture(cell / cell_size(cell), indices, chi, damping, error, wall_cost)
    if not solid.min() < 0.5 < solid.max():
        raise InputError(
            f"The {np.count_nonzero(damping)} peaks that have a phase show no wall. "
            "Phase more peaks, or use more walkers or repeats."
        )
    voxels = Voxels(np.rint(FULL * solid).astype(np.uint8), cell)
    return Lattice(peaks.cell, [voxels], name="Reconstruction")
