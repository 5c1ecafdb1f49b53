"""What both engines say of a lattice whose signals the paper's image does not suit."""

from ..geometry.lattice import Lattice
from .exchange import Exchange

_FIT = 'Sharp structure on the page, or lc.fit(signals, unknown=["{}"]).'

# By the unknown with which a fit makes each of them void.
BEYOND_THE_PAPER = {
    "relaxivity": (
        "The walls relax spins, which dims the fluid near them, so the image is not the lattice. "
        "A fit finds the walls and ρ: " + _FIT.format("relaxivity")
    ),
    "permeability": (
        "Spins pass through membranes, so the image shows the smaller compartment bright, on "
        "another scale. A fit finds the membranes and κ: " + _FIT.format("permeability")
    ),
}


def lattice_warnings(lattice: Lattice, D0: float, T: float) -> tuple[str, ...]:
    found = list(lattice.connectivity.warnings)
    if lattice.relaxes:
        found.append(BEYOND_THE_PAPER["relaxivity"])
    if lattice.membranes:
        found += filter(None, [Exchange.of(lattice, D0).closure(T)])
        found.append(BEYOND_THE_PAPER["permeability"])
    return tuple(found)
