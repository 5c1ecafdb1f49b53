"""The sharp 0/1 structure: a soft picture finds the walls, and a fit places them."""

from dataclasses import dataclass, replace

import numpy as np

from ...checks import Booleans, Complexes, Floats, InputError, Integers
from ...geometry.cell import cell_size, miller_indices
from ...geometry.lattice import Lattice
from ...geometry.spatial.bodies import FULL, Voxels
from ...messages import Message
from ...signals import Acquisition
from ..peaks import Peaks
from ..phasing.refinement import Spectrum
from ..triplets import cofactors
from .phase_field import WALL_COST, fit_picture
from .wall_fit import WallFit
from .walls import Line, traced_walls, transform
from .walls_to_lattice import lattice_of

_TRACING_TOLERANCE = 0.3  # in pixels
_PRECISION = 0.002  # of the largest signal: fitting closer only adds vertices
# Of the largest χ̃. The first is what the picture's grid and soft walls cannot match anyway.
_BLURS = (0.01, 0.025, 0.06, 0.15)
_FEW_NUMBERS = 120
_MOST_TRIPLETS = 1000
_ANCHORS, _SLACK = 8, 4.0
# No fit of vertices follows in 3-D, so walls cost all that the peaks bear without shrinking them.
_WALL_SHARE, _DEAREST_WALL = 0.1, 600.0
_NAME = "Reconstruction"
_UNKNOWN = Acquisition()


@dataclass
class _Products:
    """S2 and S3 in the long-time limit, with narrow pulses.

    Each of `rows` names the three χ̃ whose product is a signal: n is that at `q[n]`, and −n its
    mirror. χ̃(0) = 1 is the third factor of S2.
    """

    q: Floats
    rows: Integers
    signals: Complexes
    error: Floats

    def linearised(self, integrals: Complexes, slopes: Complexes) -> tuple[Floats, Floats]:
        chi = integrals / integrals[0].real
        slopes = (slopes - np.outer(chi, slopes[0])) / integrals[0].real
        chi, slopes = (np.concatenate([half, half[:0:-1].conj()]) for half in (chi, slopes))
        values = chi[self.rows]
        residuals = (values.prod(axis=1) - self.signals) / self.error
        others = cofactors(values) / self.error[:, None]
        jacobian = (others[:, None, :] @ slopes[self.rows])[:, 0]
        return np.r_[residuals.real, residuals.imag], np.vstack([jacobian.real, jacobian.imag])


def sharp_lattice(peaks: Peaks, spectrum: Spectrum, timing: Acquisition = _UNKNOWN) -> Lattice:
    """The lattice that fits a spectrum, whose porosity it is not told."""
    size, used = cell_size(peaks.primitive_cell), peaks.of_primitive_cell
    cell = peaks.primitive_cell / size
    # What the pulses add is no reason for more walls.
    error = np.hypot(spectrum.shape_error, np.abs(spectrum.chi) * timing.pulse_share(peaks.q))
    loosened = replace(spectrum, shape_error=error)
    if peaks.dimensions == 3:
        return Lattice(peaks.cell, [_voxels(peaks, loosened)], name=_NAME)
    picture, lines = _first_walls(cell, peaks.q[used] * size, loosened, used)
    background = round(np.mean(picture > 0.5) - sum(line.area for line in lines))
    products = _products(peaks, spectrum, used, size)
    search = WallFit(products, background)
    walls = search.polished(list(lines), 6)[0]
    # What no walls can fit, as after long pulses, counts as noise and buys no vertices.
    residuals = products.linearised(*transform(walls, products.q, background))[0]
    products.error = products.error * np.sqrt(np.maximum(np.mean(residuals**2), 1))
    walls = search.simplest(walls)
    return lattice_of(walls, lambda: picture, peaks.primitive_cell, peaks.cell, _NAME)


def _first_walls(
    cell: Floats, q: Floats, spectrum: Spectrum, used: Booleans
) -> tuple[Floats, list[Line]]:
    """The soft picture and its outline.

    A grey image, as long pulses or a short T give, would be imitated by a maze of thin walls.
    So the errors are raised until the outline has fewer numbers than the peaks have.
    """
    indices = miller_indices(q, cell)
    chi, damping, error = spectrum.chi[used], spectrum.damping[used], spectrum.shape_error[used]
    for blur in _BLURS if damping.any() else ():
        picture = fit_picture(cell, indices, chi, damping, np.hypot(error, blur * abs(chi).max()))
        lines = traced_walls(picture, cell, _TRACING_TOLERANCE / np.sqrt(picture.size))
        count = sum(len(line.values) for line in lines)
        if count and (count <= max(len(q), _FEW_NUMBERS) or blur == _BLURS[-1]):
            return picture, lines
    raise _no_wall(damping)


def _voxels(peaks: Peaks, spectrum: Spectrum) -> Voxels:
    """In 3-D, the soft picture itself is the solid."""
    cell, used = peaks.primitive_cell, peaks.of_primitive_cell
    chi, damping = spectrum.chi[used], spectrum.damping[used]
    if damping.any():
        error = np.hypot(spectrum.shape_error[used], _BLURS[0] * np.abs(chi).max())
        evidence = np.sum(np.abs(chi * damping / error) ** 2)
        wall_cost = float(np.clip(_WALL_SHARE * evidence, WALL_COST, _DEAREST_WALL))
        indices = miller_indices(peaks.q[used], cell)
        solid = 1 - fit_picture(cell / cell_size(cell), indices, chi, damping, error, wall_cost)
        if solid.min() < 0.5 < solid.max():
            return Voxels(np.rint(FULL * solid).astype(np.uint8), cell)
    raise _no_wall(damping)


def _no_wall(damping: Floats) -> InputError:
    cause = f"The {np.count_nonzero(damping)} peaks that have a phase show no wall."
    return InputError(Message("no-wall", f"{cause} Phase more peaks."))


def _products(peaks: Peaks, spectrum: Spectrum, used: Booleans, size: float) -> _Products:
    own = np.flatnonzero(used[: peaks.half])
    place = peaks.numbered(own)
    pairs, triplets = own[np.isfinite(peaks.s2[own])], spectrum.triplets
    brighter_two = np.sort(np.abs(spectrum.chi)[triplets.rows])[:, 1:].prod(axis=1)
    triplets = triplets[np.argsort(-brighter_two / triplets.error)[:_MOST_TRIPLETS]]
    # S2 and S3 are blind to the origin, so the brightest χ̃ loosely hold it where the image has it.
    anchors = peaks.strongest[spectrum.phased[peaks.strongest]][:_ANCHORS]
    lone, paired = np.outer(place[anchors], (1, 0, 0)), np.outer(place[pairs], (1, -1, 0))
    rows = np.vstack([lone, paired, place[triplets.rows]])
    signals: Complexes = np.concatenate([spectrum.chi[anchors], peaks.s2[pairs], triplets.s3])
    error = np.concatenate(
        [_SLACK * spectrum.error[anchors], peaks.s2_error[pairs], triplets.error]
    )
    floor = _PRECISION * peaks.amplitude.max() ** np.count_nonzero(rows, axis=1)
    q = np.vstack([(0, 0), size * peaks.q[own]])
    return _Products(q, rows, signals, np.hypot(error, floor))
