import pytest
from long_time import Product

from lattice_core.geometry.presets import square_triangles
from lattice_core.imaging.reconstruction import reconstruct


@pytest.fixture(scope="session")
def triangles():
    """The triangles' image from the closed form, which costs nothing to plan from."""
    return reconstruct(Product(square_triangles()))
