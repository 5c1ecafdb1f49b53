import numpy as np
import pytest
from scipy import optimize, special
from walls import SQUARE

import lattice_core as lc

RADIUS, D0 = 5.0, 2.0
FRACTIONS = 0.3, 0.5, 0.6, 0.7
# Of arrays of insulating cylinders at these solid fractions (Perrins, McKenzie and McPhedran).
CONDUCTIVITIES = {
    lc.square_cylinders: (0.53758, 0.32465, 0.23032, 0.13454),
    lc.hexagonal_cylinders: (0.53844, 0.33281, 0.24834, 0.17208),
}


def mean(tensors):
    return np.trace(tensors, axis1=-2, axis2=-1) / tensors.shape[-1]


def pore_with_modes(dimensions):
    """A disk or a sphere, with Stepišnik's amplitudes B and rates a·D0."""
    if dimensions == 2:
        shape, roots = lc.Disk((0, 0), RADIUS), special.jnp_zeros(1, 300)
    else:
        shape, slope = lc.Sphere((0, 0, 0), RADIUS), lambda x: special.spherical_jn(1, x, True)
        roots = [optimize.brentq(slope, (n + 0.5) * np.pi, (n + 1) * np.pi) for n in range(300)]
    squares = np.append(roots, roots[-1] + np.pi * np.arange(1, 100_000)) ** 2
    pore = lc.transport(lc.Lattice(12 * np.eye(dimensions), [shape], inverted=True), D0)
    return pore, 2 * RADIUS**2 / (squares * (squares + 1 - dimensions)), D0 * squares / RADIUS**2


@pytest.mark.parametrize(
    ("dimensions", "share"), [(2, 1e-3), pytest.param(3, 0.01, marks=pytest.mark.long)]
)
def test_a_closed_pore_has_stepisniks_spectrum(dimensions, share):
    pore, B, rates = pore_with_modes(dimensions)
    frequency, t = np.logspace(-3, 3, 13), np.logspace(-4, 3, 15)
    omega = 2 * np.pi * frequency[:, None]
    spectrum = (B * rates * omega**2 / (rates**2 + omega**2)).sum(axis=1)
    assert pore.spectrum(frequency)[:, 0, 0] == pytest.approx(spectrum, rel=share)
    assert pore.diffusivity(t)[:, 1, 1] == pytest.approx(
        -np.expm1(-np.outer(t, rates)) @ B / t, rel=share
    )
    assert pore.surface_to_volume == pytest.approx(dimensions / RADIUS, rel=1e-4)
    assert pore.tortuosity == pore.formation_factor == np.inf


@pytest.mark.parametrize(
    ("lattice", "surface"),
    [
        (lc.square_cylinders(10, 4), 8 * np.pi / (100 - 16 * np.pi)),
        (lc.square_triangles(), 9.6 * (2 + np.sqrt(2)) / (100 - 9.6**2 / 2)),
        (lc.slabs(10, 6.2), 2 / 3.8),  # whose walls lie on the cell's border
        (lc.Lattice(SQUARE, membranes=[lc.Membrane(lc.Disk((0, 0), 3), 0.002)]), 12 * np.pi / 100),
    ],
)
def test_the_first_fall_of_d_is_mitras(lattice, surface):
    """At times that the mesh resolves by itself, with the next order in √t taken out."""
    found, t = lc.transport(lattice), np.array([0.011, 0.044])
    early, later = (1 - mean(found.diffusivity(t))) / np.sqrt(t)
    assert 2 * early - later == pytest.approx(4 / (6 * np.sqrt(np.pi)) * surface, rel=0.01)
    assert found.surface_to_volume == pytest.approx(surface, rel=1e-4)


@pytest.mark.parametrize("array", CONDUCTIVITIES)
def test_arrays_of_cylinders_have_their_tabulated_conductivities(array):
    area = abs(np.linalg.det(array().cell))
    for fraction, conductivity in zip(FRACTIONS, CONDUCTIVITIES[array], strict=True):
        found = lc.transport(array(10, np.sqrt(fraction * area / np.pi)), D0)
        assert found.formation_factor == pytest.approx(1 / conductivity, rel=5e-4)
        assert found.tortuosity == pytest.approx((1 - fraction) / conductivity, rel=5e-4)


def test_a_rod_in_3d_has_the_values_of_its_section():
    rods = lc.transport(lc.Lattice(10 * np.eye(3), [lc.Cylinder((0, 0, 0), (0, 0, 1), 4)]))
    section, t = lc.transport(lc.square_cylinders(10, 4)), [0.01, 1, 100]
    assert rods.surface_to_volume == pytest.approx(section.surface_to_volume, rel=1e-3)
    np.testing.assert_allclose(rods.diffusivity(t)[:, :2, :2], section.diffusivity(t), atol=0.01)
    np.testing.assert_allclose(rods.diffusivity(t)[:, 2, 2], 1, atol=0.01)


def test_flat_membranes_add_their_resistances_in_series():
    band = lc.Polygon([(0, 2), (10, 2), (10, 6), (0, 6)])
    found = lc.transport(lc.Lattice(SQUARE, membranes=[lc.Membrane(band, 0.1, D_ratio=0.5)]), D0)
    along, across = D0 * (0.6 + 0.4 * 0.5), 10 / (6 / D0 + 4 / (0.5 * D0) + 2 / 0.1)
    np.testing.assert_allclose(found.diffusivity(np.inf), np.diag([along, across]), atol=1e-4)
    np.testing.assert_allclose(found.diffusivity(0), along * np.eye(2), atol=1e-4)


def test_an_oscillating_gradient_measures_the_spectrum():
    lattice, waveform = lc.square_triangles(), lc.Waveform.oscillating((0.02, 0), 0.2, 40)
    apparent = -np.log(lc.measure(lattice, waveform).value.real) / waveform.b
    assert apparent == pytest.approx(lc.transport(lattice).spectrum(0.2)[0, 0], rel=0.005)


def test_it_is_of_all_molecules_whether_or_not_walls_relax_their_spins():
    plain, relaxing = (lc.transport(lc.slabs().replace(relaxivity=rho)) for rho in (0, 0.1))
    assert relaxing.diffusivity([[1, 5]]).tolist() == plain.diffusivity([[1, 5]]).tolist()
    assert plain.diffusivity([[1, 5]]).shape == (1, 2, 2, 2)
    assert plain.tortuosity == pytest.approx(2)


@pytest.mark.parametrize("bad", [-1, np.nan, "1", [1, [2, 3]], np.ones(10**6)])
def test_a_bad_time_or_frequency_is_refused(bad):
    found = lc.transport(lc.slabs())
    for name, method in (("t", found.diffusivity), ("frequency", found.spectrum)):
        with pytest.raises(lc.InputError, match=f"^{name} "):
            method(bad)
