"""What the studies of imperfect samples share: images on one window, and their errors."""

from dataclasses import dataclass

from ..arrays import midpoints
from ..checks import Complexes, Floats, InputError
from ..geometry.cell import cell_size, default_q_max, peak_vectors, reduced
from ..geometry.lattice import Lattice
from ..imaging.synthesis import window_image
from .truth import best_shift

_REACH = 0.75  # of the map: few walkers cannot phase the peaks further out
_FAINTEST = 1e-3
_PIXELS = 150
_CELLS_SHOWN = 3


@dataclass(frozen=True)
class ScoredImage:
    """One method's image of the lattice."""

    image: Floats
    """On the true image's origin, indexed [y, x]."""
    error: float
    """The rms difference from the true image, as a share of that one's contrast."""


class Window:
    """A few cells of a perfect lattice, imaged from its peaks `q`."""

    def __init__(self, lattice: Lattice) -> None:
        self._cell, self.q_max = reduced(lattice.cell), _REACH * default_q_max(lattice.cell)
        self.q = peak_vectors(self._cell, self.q_max)
        self.axis = _CELLS_SHOWN * cell_size(self._cell) * midpoints(_PIXELS, -0.5, 0.5)
        if self.true_image(lattice).std() < _FAINTEST:
            raise InputError("The lattice has no peaks to image. Add a solid, or make one larger.")

    def true_image(self, truth: Lattice) -> Floats:
        """Of the perfect lattice, or of the mean cell of a block of its cells."""
        return window_image(self.q, truth.chi(self.q), self.axis, self.axis)

    def picture(self, peaks: Floats, chi: Complexes, truth: Lattice) -> ScoredImage:
        x, y = self.axis + best_shift(peaks, chi, truth, self._cell)[:, None]
        image, true = window_image(peaks, chi, x, y), self.true_image(truth)
        return ScoredImage(image, float((image - true).std() / true.std()))


def check_reflecting(lattice: Lattice, study: str) -> None:
    if not lattice.is_plain:
        raise InputError(
            f"{study} can be studied only between solids that reflect, and this lattice has "
            "membranes or a relaxivity. Choose another one."
        )
