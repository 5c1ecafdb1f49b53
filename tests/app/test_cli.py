import re

import numpy as np
import pytest
import tifffile
from PIL import Image
from raw_scan import raw_scan

import lattice_core as lc
from lattice_core.validation.fit_trials import Scene
from lattice_dashboard.cli import main
from lattice_dashboard.resources import ASSETS


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    main(line.split())


def peaks(folder):
    return np.genfromtxt(f"{folder}/peaks.csv", delimiter=",", names=True)


def test_a_saved_run_gives_the_same_peaks_as_its_preset(capsys):
    flags = "--particles 5e4 --seed 3 --T 80 --D0 2"
    run(f"simulate square-triangles -o runs/run.npz {flags}")
    run("reconstruct runs/run.npz -o saved")
    run(f"reconstruct square-triangles -o direct {flags}")
    expected = lc.reconstruct(lc.simulate(lc.square_triangles(), 2, 80, 50_000, 3))
    for folder in ("saved", "direct"):
        np.testing.assert_allclose(peaks(folder)["amplitude"], np.abs(expected.chi), atol=1e-6)
    with Image.open("direct/image.png") as image:
        assert image.width > 500
    assert "Walking" in capsys.readouterr().err


def test_a_picture_becomes_a_sharp_lattice_file():
    x, y = np.mgrid[-5:5:128j, -5:5:128j]
    Image.fromarray(np.hypot(x, y) < 4).save("cell.png")
    run("reconstruct cell.png --invert --cell 5 0 0 5 --sums --particles 2e5 --sharp -o out")
    sharp = lc.read_lattice("out/lattice.json")
    np.testing.assert_allclose(sharp.cell, 5 * np.eye(2))
    assert sharp.porosity == pytest.approx(1 - 0.16 * np.pi, abs=0.03)


def test_sharp_fits_a_table_with_the_timing_that_it_is_given(capsys):
    lattice = lc.square_cylinders()
    table = Scene(lattice, delta=5).table(200_000, seed=0)
    table.D0 = table.T = table.delta = None
    lc.write_signals(table, "scan.csv")
    with pytest.raises(SystemExit, match="give --timing D0 T DELTA"):
        run("reconstruct scan.csv --sharp --unknown share -o out")
    run("reconstruct scan.csv --sharp --timing 1 100 5 --unknown share -o out")
    assert lc.read_lattice("out/lattice.json").porosity == pytest.approx(lattice.porosity, abs=0.02)
    share = re.search(r"The share is (\S+) ± ([\d.]+\d)", capsys.readouterr().out)
    assert float(share[1]) == pytest.approx(1, abs=4 * float(share[2]))


@pytest.mark.long
def test_the_whole_way_from_a_scout_to_the_walls(capsys):
    sample = "--rehearse square-cylinders --turn 20 --true-D0 2.2"
    run(f"scout -o scout.seq {sample}")
    run("cell scout.csv")
    assert re.search(
        r"by (9\.9|10).* at (89|90|91)°, with its first side (19|20|21)°", capsys.readouterr().out
    )
    with pytest.raises(SystemExit, match="lattice-imaging cell finds its cell"):
        run("reconstruct scout.csv -o out")
    run(f"sequence scout.csv -o scan.seq --minutes 30 {sample}")
    run("reconstruct scan.csv --sharp -o out")
    printed, fit = capsys.readouterr().out, lc.load("out/fit.npz")
    assert re.search(r"Radius: (3\.9|4\.0)\d* ± ", printed)
    assert fit.D0.value == pytest.approx(2.2, abs=4 * fit.D0.error)
    assert fit.lattice == lc.read_lattice("out/lattice.json")
    with pytest.raises(SystemExit, match="holds a fit, and no signals"):
        run("reconstruct out/fit.npz -o again")


def test_a_simulated_sample_needs_its_lattice():
    with pytest.raises(SystemExit, match="apply only with --rehearse"):
        run("scout -o scout.seq --turn 3")


@pytest.mark.long
def test_raw_data_need_only_d0_to_give_the_walls(tmp_path):
    raw_scan(tmp_path)
    run("reconstruct scan.csv --raw scan.h5 --D0 1 --sharp -o out")
    assert lc.read_lattice("out/lattice.json").porosity == pytest.approx(0.5392, abs=0.01)
    with pytest.raises(SystemExit, match=r"has 194 readouts, but the raw data have 190"):
        run("reconstruct scan.csv --raw short.npy -o out")


def test_a_spectrometer_gets_a_list_for_stimulated_echoes(tmp_path, capsys):
    flags = "--T2 30 --snr 2000 --nucleus 19F --minutes 30"
    with pytest.raises(SystemExit, match="--echo stimulated plans those"):
        run(f"sequence hexagonal-cylinders -o scan.seq {flags}")
    flags += " --echo stimulated --bipolar"
    with pytest.raises(SystemExit, match="which --output takes"):
        run(f"sequence hexagonal-cylinders -o scan.seq --gradients scan.csv {flags}")
    run(f"sequence hexagonal-cylinders -o scan.seq --gradients list.csv {flags}")
    assert "24 % of S3" in capsys.readouterr().out
    assert "bipolar_gap_ms" in (tmp_path / "list.csv").read_text()
    assert (tmp_path / "list.pdf").read_bytes().startswith(b"%PDF")


def test_a_folder_never_mixes_two_results_and_files_keep_their_permissions(tmp_path, capsys):
    (tmp_path / "out").mkdir()
    (own := tmp_path / "out/surface.stl").write_text("No result of ours is here yet.")
    run("reconstruct slabs --noise-free -o out")
    assert own.exists()
    lc.write_lattice(lc.slabs(), tmp_path / "out/lattice.json")
    (tmp_path / "out/peaks.csv").chmod(0o600)
    run("reconstruct out/lattice.json --noise-free -o out")
    assert (tmp_path / "out/earlier-1/surface.stl").exists()
    run("reconstruct square-cylinders --noise-free -o out")
    assert "Moved an earlier result's lattice.json" in capsys.readouterr().out
    names = {"image.png", "image.svg", "peaks.csv", "triplets.csv", "earlier-1", "earlier-2"}
    assert {path.name for path in (tmp_path / "out").iterdir()} == names
    assert (tmp_path / "out/peaks.csv").stat().st_mode & 0o777 == 0o600


def test_a_micrograph_is_told_its_cell_and_that_it_does_not_tile(capsys):
    y, x = np.mgrid[:40, :60]
    about = {"imagej": True, "resolution": (0.4, 0.4), "metadata": {"unit": "um"}}
    tifffile.imwrite("grain.tif", np.uint8(np.hypot(x, y) > 30), **about)
    run("simulate grain.tif -o run.npz --particles 10")
    assert re.search(
        r"not tile.* --mirror.\n.* 150 × 100 µm, from its pixel", capsys.readouterr().out
    )
    run("simulate grain.tif -o run.npz --particles 10 --mirror")
    assert capsys.readouterr().out.startswith("The mirrored picture's cell is 300 × 200 µm")


def test_a_study_prints_its_count(capsys):
    run("validate solver --cases 2")
    assert "covers the truth in 2 of 2" in capsys.readouterr().out


def test_the_samples_can_be_imaged_and_planned(capsys):
    main(["reconstruct", str(ASSETS / "samples/simulated-scan.csv"), "-o", "scan"])
    assert len(peaks("scan")) > 10
    main(["sequence", str(ASSETS / "samples/lattice.json"), "-o", "scan.seq", "--minutes", "20"])
    assert "No scanner has run" in capsys.readouterr().out


def test_warnings_are_printed(capsys):
    run("reconstruct hexagonal-cylinders --noise-free --T 5 -o out")
    printed = capsys.readouterr().out
    assert re.search(r"warning: .* longer --T\. reconstruct --sharp", printed)
    assert "lc.fit" not in printed


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("reconstruct cubes -o out", "'cubes'.*square-triangles"),
        ("reconstruct slabs -o out --T -1", "T is -1.0 ms"),
        ("reconstruct slabs -o out --D0 nan", "D0 is nan"),
        ("reconstruct slabs -o out --particles 0", "particles is 0"),
        ("reconstruct slabs -o out --particles 2.5", "particles is 2.5"),
        ("reconstruct slabs -o out --particles 1e11", "100,000,000,000"),
        ("reconstruct slabs -o out --invert", "--invert does not apply"),
        ("reconstruct slabs -o out --raw scan.h5", "--raw does not apply"),
        (
            "sequence slabs -o scan.seq --interpreter ge --rf-raster 0.003",
            "multiple of --rf-raster",
        ),
        ("reconstruct missing.csv -o out", "'missing.csv'"),
        ("simulate slabs -o run.txt", "'run.txt'"),
        ("sequence square-triangles -o scan.seq --max-gradient 0.08", "gradient is the limit"),
        ("serve --max-visitors 0", "--max-visitors is 0"),
        ("serve --prefix a?b", "'a.b'"),
    ],
)
def test_bad_input_ends_with_its_message(line, message):
    with pytest.raises(SystemExit, match=f"^error: .*{message}"):
        run(line)
