"""From signals to the image of the lattice."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Complexes, Floats, InputError, Integers, quote, unwrapped, whole
from ..geometry.lattice import Lattice
from ..messages import Message
from ..signals import SignalsLike
from .diagnosis.verdict import diagnose, is_point_symmetric
from .phasing.chain import Chain, automatic_chain
from .phasing.multisolution import best_rival
from .phasing.refinement import Spectrum, joint_fit
from .structure.sharp import sharp_lattice
from .survey import Survey, survey
from .synthesis import cell_image, window_image

MAX_IMAGE_SIZE, MAX_VOLUME_SIZE = 4096, 256


@dataclass(frozen=True)
class Agreement:
    """How well a lattice explains the measured S2 and S3.

    `explained` is the share of their weighted sum of squares, beyond the noise, that it
    accounts for. `chi_square` is the mean squared residual of the signals that stand above the
    noise, in standard errors: near 1 if only noise is left.
    """

    explained: float
    chi_square: float


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction:
    """The phased peaks of a lattice, mirrors included and the origin left out.

    `warnings` is empty when the image can be trusted. The image's origin is arbitrary.
    """

    survey: Survey
    spectrum: Spectrum
    warnings: list[Message]

    @property
    def cell(self) -> Floats:
        """The lattice vectors as rows, in µm."""
        return self.survey.cell

    @property
    def indices(self) -> Integers:
        """(h, k) or (h, k, l) of each peak, as rows."""
        return self.survey.peaks.indices[self.spectrum.phased]

    @property
    def q(self) -> Floats:
        """The peaks in rad/µm, as rows."""
        return self.survey.peaks.q[self.spectrum.phased]

    @property
    def chi(self) -> Complexes:
        """χ̃ at each peak, damped where it is near the noise."""
        return (self.spectrum.chi * self.spectrum.damping)[self.spectrum.phased]

    @property
    def error(self) -> Floats:
        """The standard error of each χ̃'s real part, and of its imaginary part if it has one."""
        return self.spectrum.error[self.spectrum.phased]

    def image(self, size: int = 128) -> Floats:
        """One cell, as (size, size): near 1 / porosity in the fluid and near 0 in the solid.

        Pixel [j, i] lies at `((i + ½) cell[0] + (j + ½) cell[1]) / size`, so show it with the
        first row at the bottom. An oblique cell comes out sheared; `window` does not.
        In 3-D it is (size, size, size), indexed [k, j, i] likewise.
        """
        size = whole("size", size, 1, MAX_IMAGE_SIZE if len(self.cell) == 2 else MAX_VOLUME_SIZE)
        return cell_image(self.indices, self.chi, (size,) * len(self.cell))

    def window(self, x: ArrayLike, y: ArrayLike, z: float = 0.0) -> Floats:
        """The image on a Cartesian grid with the axes `x` and `y` in µm, indexed [y, x].

        Of a 3-D image, it is the slice at the height `z`.
        """
        chi = self.chi * np.exp(1j * self.q[:, 2:] * _axis("z", [z])[0]).prod(axis=1)
        return window_image(self.q, chi, _axis("x", x), _axis("y", y))

    def to_lattice(self) -> Lattice:
        """The sharp 0/1 structure that fits the peaks best, at the image's origin."""
        return self._sharp

    def agreement(self, lattice: Lattice) -> Agreement:
        """How well `lattice`, at any origin, explains the signals in the long-time limit."""
        peaks, triplets = self.survey.peaks, self.survey.triplets
        chi = lattice.chi(peaks.q)
        rows = np.flatnonzero(np.isfinite(peaks.s2[: peaks.half]))
        error = np.concatenate([peaks.s2_error[rows], triplets.error])
        measured = np.concatenate([peaks.s2[rows], triplets.s3]) / error
        model = np.concatenate([np.abs(chi[rows]) ** 2, triplets.product(chi)]) / error
        noise = np.repeat([1, 2], [len(rows), len(triplets)])
        is_clear = np.concatenate([peaks.significant[rows], triplets.product(peaks.significant)])
        if not is_clear.any():
            return Agreement(0.0, float("nan"))
        left, total = np.abs(measured - model)[is_clear] ** 2, np.abs(measured[is_clear]) ** 2
        floor = noise[is_clear].sum()
        explained = 1 - (left.sum() - floor) / max(total.sum() - floor, 1)
        return Agreement(float(np.clip(explained, 0, 1)), float(left.sum() / floor))

    def __repr__(self) -> str:
        return f"<Reconstruction of {len(self.q)} peaks, warnings={self.warnings}>"

    def _repr_png_(self) -> bytes:
        from ..plots import preview

        return preview(self)

    @cached_property
    def _sharp(self) -> Lattice:
        return sharp_lattice(self.survey.peaks, self.spectrum, self.survey.acquisition)


def reconstruct(
    signals: SignalsLike, q_max: float | None = None, cell: ArrayLike | None = None
) -> Reconstruction:
    """Image a lattice from S2 and S3 alone.

    `q_max`, in rad/µm, limits the peaks that are used; by default it follows the structure.
    `cell` replaces the source's own.
    """
    read = survey(signals, q_max, cell)
    return refine(automatic_chain(read, is_point_symmetric(read)))


def refine(chain: Chain) -> Reconstruction:
    """Carry a chain as far as it goes, then fit all peaks to all signals."""
    read = chain.survey
    chain, doubt = best_rival(chain) if read.peaks.dimensions == 3 else (chain, None)
    spectrum = joint_fit(chain.bridged(), read.triplets)
    return Reconstruction(read, spectrum, diagnose(read, spectrum) or list(filter(None, [doubt])))


def _axis(name: str, values: ArrayLike) -> Floats:
    axis = np.asarray(unwrapped(name, values, "µm"))
    is_list = axis.dtype.kind in "iuf" and axis.ndim == 1 and len(axis) <= MAX_IMAGE_SIZE
    if not (is_list and np.isfinite(axis).all()):
        raise InputError(
            f"{name} is {quote(values)}; give up to {MAX_IMAGE_SIZE:,} finite positions in µm."
        )
    return axis.astype(float)
