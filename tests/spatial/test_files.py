import io
import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import tifffile
from long_time import MILLION, Product
from PIL import Image
from solids import CUBE, TRICLINIC, pack, voxel_centres
from thumbnails import solid_thumbnail

import lattice_core as lc
from lattice_core.files.exports import write_peaks
from lattice_core.geometry.presets import SPATIAL_PRESETS
from lattice_core.studies.truth import compare, compare_sharp
from lattice_dashboard.cli import main
from lattice_dashboard.resources import ASSETS

SAMPLES = Path(__file__).parents[1] / "files" / "samples"
GRAINS = lc.three_grains()


def written(write, thing):
    write(thing, stream := io.BytesIO())
    return stream.getvalue()


def tiff(voxels, **options):
    tifffile.imwrite(stream := io.BytesIO(), voxels, **options)
    return stream.getvalue()


def test_the_sample_lattices_hold_every_kind_of_solid():
    lattice = lc.read_lattice(SAMPLES / "lattice-v3.json")
    assert lattice.solids[:3] == (
        lc.Sphere((0, 0, 0), 3),
        lc.Cylinder((5, 5, 0), (0, 0, 1), 1),
        lc.Box((5, 0, 5), (2, 3, 4)),
    )
    assert lattice.solids[3:] == lc.gyroid(10, 1, hand=-1).solids
    stack = lc.read_lattice(SAMPLES / "lattice-v3-voxels.json")
    assert stack.in_fluid([(5, 5, 5), (0, 0, 0)]).tolist() == [False, True]
    for each in (lattice, stack.moved((1, 2, 3))):
        assert lc.read_lattice(written(lc.write_lattice, each)) == each


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shape": [8, 8, 9]}, "does not hold 576 voxels"),
        ({"values": "AAAA"}, "damaged"),
        ({"shape": [300, 300, 300]}, "the limit is"),
        ({"type": "disk"}, "The cell is 3-D"),
        ({"origin": [1, 2]}, "a triple"),
    ],
)
def test_a_slip_in_a_solid_is_named(change, message):
    fields = json.loads((SAMPLES / "lattice-v3-voxels.json").read_text())
    fields["solids"][0] |= change
    with pytest.raises(lc.InputError, match=f"Solid 1.*{message}"):
        lc.read_lattice(json.dumps(fields).encode())


def test_the_sample_run_table_and_exports_open():
    run = lc.load(SAMPLES / "run-v3.npz")
    assert run.positions.shape == (3, 50, 3)
    assert lc.load(written(lc.save, run)).lattice == run.lattice == lc.opal()
    result = lc.reconstruct(lc.read_signals(SAMPLES / "table-v2.csv"))
    assert compare(result, lc.gyroid()).wrong < 0.04
    header = (SAMPLES / "peaks-v2.csv").read_bytes().splitlines()[0]
    assert written(write_peaks, result).splitlines()[0] == header
    assert header.startswith(b"h,k,l,qx,qy,qz,")
    assert lc.Lattice.from_image(SAMPLES / "volume-v1.tif").cell == pytest.approx(CUBE)


@pytest.mark.long
@pytest.mark.parametrize("has_header", [True, False])
def test_a_labs_table_in_rounded_numbers_gives_its_triclinic_cell_and_image(has_header):
    lattice = pack(1)
    result = lc.reconstruct(source := Product(lattice, MILLION / 10), q_max=1.7)
    peaks, readings = result.survey.peaks, result.survey.readings
    q1, q2 = peaks.q[readings.rows[:, 0]], peaks.q[readings.rows[:, 1]]
    q = np.vstack([np.hstack([peaks.q, 0 * peaks.q]), np.hstack([q1, q2])])
    values = np.r_[source.s2(peaks.q).value, readings.s3]
    rows = np.c_[2 + q[:, 3:].any(axis=1), q * 1000**has_header, values.real, values.imag]
    names = "pulses;" + ";".join(f"q{n} {x} [rad/mm]" for n in "12" for x in "xyz") + ";re;im"
    np.savetxt(stream := io.BytesIO(), rows, "%.5g", ";", header=names * has_header, comments="")
    table = lc.read_signals(stream.getvalue())
    assert table.cell == pytest.approx(TRICLINIC, abs=0.01)
    assert compare(lc.reconstruct(table), lattice).wrong < 0.08
    with pytest.raises(lc.InputError, match="is 2-D, but the table's q are not"):
        lc.read_signals(stream.getvalue(), cell=np.eye(2))


def test_a_bare_matrix_is_the_same_table_in_numpys_file_as_in_text():
    matrix = np.genfromtxt(
        SAMPLES / "table-v2.csv", delimiter=",", skip_header=1, usecols=range(10)
    )
    np.save(stream := io.BytesIO(), matrix)
    found, named = lc.read_signals(stream.getvalue()), lc.read_signals(SAMPLES / "table-v2.csv")
    assert found.s2(named.measured_q).value == pytest.approx(named.s2(named.measured_q).value)
    assert found.q.shape == named.q.shape


def test_columns_of_zero_heights_leave_a_table_2d():
    text = "pulses,q1x,q1y,q1z,q2x,q2y,q2z,real,imag\n2,1,0,0,,,,0.1,0\n2,0,1,0,,,,0.1,0\n"
    assert lc.read_signals(text.encode()).cell.shape == (2, 2)
    with pytest.raises(lc.InputError, match="Row 3: q1z is empty"):
        lc.read_signals(text.replace("1,0,0", "1,0,1").replace("0,1,0", "0,1,").encode())


def test_a_stack_becomes_smooth_walls_with_its_hand_and_its_scale():
    is_fluid = GRAINS.in_fluid(voxel_centres(CUBE, 40))
    about = {"axes": "ZYX", "unit": "um", "spacing": 0.25}
    content = tiff(np.uint8(255) * is_fluid, imagej=True, resolution=(4, 4), metadata=about)
    lattice = lc.Lattice.from_image(io.BytesIO(content))
    assert lattice == lc.Lattice.from_image(is_fluid) == lc.Lattice.from_image(is_fluid, CUBE)
    points = np.random.default_rng(0).uniform(0, 10, (50_000, 3))
    steps = is_fluid[*(4 * np.c_[points[:, 2], 10 - points[:, 1], points[:, 0]]).astype(int).T]
    truth = GRAINS.in_fluid(points)
    assert np.mean(lattice.in_fluid(points) != truth) < 0.5 * np.mean(steps != truth)
    assert lattice.porosity == pytest.approx(is_fluid.mean(), abs=0.001)


SCALED = {"imagej": True, "resolution": (4, 4), "metadata": {"axes": "ZYX", "unit": "um"}}
IS_FLUID = np.linalg.norm(voxel_centres(CUBE, 16) - 5, axis=-1) > 3


@pytest.mark.parametrize(
    ("options", "notice"),
    [({"imagej": True}, "16 channels"), ({"ome": True}, "16 channels"), (SCALED, "are cubes")],
)
def test_a_stack_whose_file_leaves_something_open_says_what_was_assumed(options, notice):
    with pytest.warns(UserWarning, match=notice):
        lattice = lc.Lattice.from_image(tiff(np.uint8(255) * IS_FLUID, **options))
    assert lattice == lc.Lattice.from_image(IS_FLUID, lattice.cell[0, 0] * np.eye(3))


def test_a_stack_of_bits_is_read_as_a_viewer_shows_it_and_says_so():
    with pytest.warns(UserWarning, match="shows 1 as black"):
        lattice = lc.Lattice.from_image(tiff(IS_FLUID), invert=True)
    assert lattice == lc.Lattice.from_image(IS_FLUID)


def test_imagej_leaves_out_a_spacing_of_one():
    content = tiff(np.uint8(255) * IS_FLUID, **SCALED).replace(b"=1.11a", b"=1.54f")
    assert lc.Lattice.from_image(content).cell == pytest.approx(np.diag([4, 4, 16]))


def test_a_sheet_one_voxel_thick_still_parts_the_fluid():
    is_fluid = np.ones((20, 16, 12), dtype=bool)
    is_fluid[[3, 12]] = False
    lattice = lc.Lattice.from_image(is_fluid)
    assert lattice.cell == pytest.approx(np.diag([12, 16, 20]) * 10 / 12)
    assert lattice.connectivity.pores == 2
    assert lattice.porosity == pytest.approx(0.9, abs=0.005)


def test_a_stack_that_does_not_tile_says_so_and_can_be_mirrored():
    is_fluid = np.add.outer(np.arange(20), np.arange(20))[:, :, None].repeat(20, axis=2) > 19
    with pytest.warns(UserWarning, match="first and last faces differ"):
        lc.Lattice.from_image(is_fluid)
    assert lc.Lattice.from_image(is_fluid, mirror=True).cell == pytest.approx(2 * CUBE)


BAD_STACKS = {
    "the limit is": lambda: (np.broadcast_to(True, (300, 300, 300)), None),
    "is 2-D. Give three vectors": lambda: (np.ones((8, 8, 8)), np.eye(2)),
    "this is no volume": lambda: (np.ones((8, 8)), CUBE),
    "whole stack is dark": lambda: (np.zeros((8, 8, 8)), None),
    "holds nan": lambda: (np.full((8, 8, 8), np.nan), None),
    "channels or times": lambda: (
        tiff(np.ones((6, 2, 8, 8), np.uint8), imagej=True, metadata={"axes": "ZCYX"}),
        None,
    ),
    "damaged or cut short": lambda: (
        tiff(np.ones((8, 40, 40), np.uint8), imagej=True, metadata={"axes": "ZYX"})[:9000],
        None,
    ),
}


@pytest.mark.parametrize("message", BAD_STACKS)
def test_a_bad_stack_is_named(message):
    with pytest.raises(lc.InputError, match=message):
        lc.Lattice.from_image(*BAD_STACKS[message]())


@pytest.mark.long
def test_the_command_writes_a_volume_and_a_closed_surface_that_have_the_lattices_hand(tmp_path):
    assert not main(["reconstruct", "gyroid", "--noise-free", "--sharp", "-o", str(tmp_path)])
    truth = lc.gyroid()
    assert compare_sharp(lc.read_lattice(tmp_path / "lattice.json"), truth).wrong < 0.02
    assert compare_sharp(lc.Lattice.from_image(tmp_path / "volume.tif"), truth).wrong < 0.04
    content = (tmp_path / "surface.stl").read_bytes()
    facets = np.frombuffer(content, [("points", "<f4", (4, 3)), ("spare", "<u2")], offset=84)
    assert len(facets) == int.from_bytes(content[80:84], "little")
    corners = facets["points"][:, 1:]
    assert np.linalg.det(corners).sum() / 6000 == pytest.approx(1 - truth.porosity, abs=0.01)
    ids = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)[1].reshape(-1, 3)
    edges = Counter(zip(ids.ravel().tolist(), np.roll(ids, 1, 1).ravel().tolist(), strict=True))
    assert all(edges[end, start] == count for (start, end), count in edges.items())


@pytest.mark.long
@pytest.mark.parametrize("name", SPATIAL_PRESETS)
def test_a_stored_thumbnail_shows_its_preset(name):
    drawn = solid_thumbnail(SPATIAL_PRESETS[name].build()).convert("RGB")
    with Image.open(ASSETS / "thumbnails" / f"{name}.png") as stored:
        assert np.abs(np.asarray(stored.convert("RGB"), float) - np.asarray(drawn)).mean() < 2
