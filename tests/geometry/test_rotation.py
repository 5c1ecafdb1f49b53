import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import lattice_core as lc
from lattice_core.geometry.spatial.bodies import Voxels

SAMPLES = Path(__file__).parents[1] / "files" / "samples"
CUBE = 10 * np.eye(3)
BOX = lc.Lattice(CUBE, [lc.Box((9, 2, 3), (6, 3, 2))])
ROD = lc.Lattice(CUBE, [lc.Cylinder((1, 2, 3), (1, 1, 0), 2), lc.Sphere((5, 0, 8), 2)])
VOXELS = lc.Lattice(CUBE, [Voxels(255 * np.tri(6, 6, dtype=np.uint8)[None].repeat(6, 0), CUBE)])
ANGLES = st.floats(-7, 7)


@settings(max_examples=10)
@given(ANGLES)
def test_a_planar_lattice_turns_anticlockwise_with_its_walls(angle):
    membrane = lc.Membrane(lc.Disk((8, 8), 1), 0.1)
    lattice = lc.Lattice(
        [[10, 0], [2, 9]], [lc.Polygon([(1, 1), (6, 1), (2, 5)])], membranes=[membrane]
    )
    turned, turn = lattice.rotated(angle), np.exp(1j * angle)
    points = np.random.default_rng(0).uniform(-20, 20, 500) + 0j
    points += 1j * np.random.default_rng(1).uniform(-20, 20, 500)
    before, after = (np.column_stack([z.real, z.imag]) for z in (points, points * turn))
    np.testing.assert_array_equal(turned.in_fluid(after), lattice.in_fluid(before))
    assert complex(*turned.membranes[0].shape.center) == pytest.approx((8 + 8j) * turn)
    assert turned.membranes[0].shape.radius == 1


@pytest.mark.parametrize("lattice", [BOX, ROD, VOXELS, lc.gyroid()], ids=repr)
@settings(max_examples=4)
@given(st.tuples(ANGLES, ANGLES, ANGLES), st.tuples(ANGLES, ANGLES, ANGLES))
def test_every_kind_of_body_turns_about_a_rotation_vector(lattice, first, second):
    points = np.random.default_rng(0).uniform(-20, 20, (3000, 3))
    moved = (Rotation.from_rotvec(second) * Rotation.from_rotvec(first)).apply(points)
    turned = lattice.rotated(first).rotated(second)
    np.testing.assert_array_equal(turned.in_fluid(moved), lattice.in_fluid(points))


def test_a_turned_box_needs_the_fourth_version_of_the_file():
    lc.write_lattice(BOX, plain := io.BytesIO())
    lc.write_lattice(BOX.rotated((0, 0, 0.5)), turned := io.BytesIO())
    assert b'"version": 3' in plain.getvalue()
    assert b'"version": 4' in turned.getvalue()
    assert lc.read_lattice(turned.getvalue()) == BOX.rotated((0, 0, 0.5))
    stored = lc.read_lattice(SAMPLES / "lattice-v4.json")
    assert stored.in_fluid([(7, 7, 5), (7, 3, 5)]).tolist() == [False, True]


@pytest.mark.parametrize(
    ("lattice", "angle", "words"),
    [
        (lc.slabs(), (0, 0, 1), "give one number, in radians"),
        (lc.slabs(), float("nan"), "angle is nan"),
        (lc.slabs(), "3°", "angle is '3°'"),
        (BOX, 0.3, "a vector along the axis"),
    ],
)
def test_a_bad_angle_is_named(lattice, angle, words):
    with pytest.raises(lc.InputError, match=words):
        lattice.rotated(angle)
