"""What a table means: normalising, repeats, mirrors, errors, and the round trip."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from long_time import Mixed, Product

from lattice_core.checks import InputError
from lattice_core.files.tables.table import read_signals, write_signals
from lattice_core.geometry.presets import SOLID_PRESETS, square_triangles
from lattice_core.imaging.reconstruction import reconstruct

SAMPLE = Path(__file__).parent / "samples" / "table-v1.csv"
HEADER = "pulses,q1x,q1y,q2x,q2y,real,imag,error\n"
BARE = HEADER + "2,0.6283,0,,,0.0871,0,0.001\n3,-0.6283,0,-0.6283,0,0.0002,0.0128,0.001\n"
B = np.array([2 * np.pi / 10, 0])


def read(text, **options):
    return read_signals(text.encode(), **options)


def written(signals):
    stream = io.BytesIO()
    write_signals(signals, stream)
    return stream.getvalue()


def test_the_smallest_table():
    signals = read(BARE)
    assert signals.cell == pytest.approx(10 * np.eye(2), abs=1e-3)
    assert (signals.s2(B).value, signals.s2(-B).error) == pytest.approx((0.0871, 0.001))
    assert signals.s3(-B, -B).value == pytest.approx(0.0002 + 0.0128j)
    assert signals.s3(B, B).value == pytest.approx(0.0002 - 0.0128j)
    assert signals.s2((0, 0)).value == 1
    assert signals.measured_q == pytest.approx(np.array([B, -B]), abs=1e-4)
    assert signals.warnings == []


def test_nothing_is_made_up_where_nothing_was_measured():
    signals = read(BARE)
    for estimate in (signals.s2([2 * B, 1.02 * B]), signals.s3(B, [-B, 0 * B])):
        assert np.isnan(estimate.value).all()
        assert np.isposinf(estimate.error).all()
    matrix = signals.s3_matrix([B, -B], [B, -B, 2 * B])
    assert np.isfinite(matrix.value).tolist() == [[True, False, False], [False, True, False]]


def test_references_normalise_each_pulse_count_in_size_and_phase():
    signals = read_signals(SAMPLE)
    assert signals.s2(B).value == pytest.approx(0.0871)
    assert signals.s2(B).error == pytest.approx(np.hypot(0.001, 0.0871 * 0.001))
    assert signals.s3(-B, -B).value == pytest.approx(0.0002 + 0.0128j)


def test_repeats_and_mirrors_are_averaged_by_their_errors():
    rows = "3,0.62832,0,0.628,0,0.0007,-0.0108,0.002\n"
    estimate = read(BARE + rows.replace("0.628,", "0.6283,")).s3(-B, -B)
    assert estimate.value == pytest.approx(0.0003 + 0.0124j)
    assert estimate.error == pytest.approx(0.001 / 1.25**0.5)


def test_a_mirror_that_only_restates_a_row_adds_no_precision():
    assert read(BARE + "3,0.6283,0,0.6283,0,0.0002,-0.0128,0.001\n").s3(B, B).error == 0.001


def test_unfilled_rows_are_missing_and_an_empty_error_is_like_the_others():
    signals = read(BARE + "2,1.257,0,,,,,\n2,1.885,0,,,0.01,0,\n")
    assert np.isnan(signals.s2(2 * B).value)
    assert signals.s2(3 * B).error == pytest.approx(0.001)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER, "no rows"),
        (HEADER + "2,0.6,0,,,,,\n", "fill in the readouts"),
        (HEADER + "2,0,0,,,1,0,0\n", "Every row .* q = 0"),
        (BARE + "4,1,0,,,0.1,0,0.1\n", "Row 4: pulses is 4; it must be 2 or 3"),
        (BARE + "3,1,0,,,0.1,0,0.1\n", "Row 4: q2x is empty"),
        (BARE + "2,1,0,1,0,0.1,0,0.1\n", "Row 4: q2x is 1; with two pulses"),
        (BARE + "2,1,0,,,0.1,,0.1\n", "Row 4: imag is empty"),
        (BARE + "2,1,0,,,0.1,0,-0.1\n", "Row 4: error is -0.1"),
        (BARE + "2,0,0,,,0.001,0,0.001\n", "Row 4: .* lost in its noise"),
        (BARE + "2,0,0,,,0.5,0,0.001\n", "Row 3 has 3 pulses, but only 2"),
        (BARE.replace("0.0871", "871"), "Row 2: the signal is 871 times"),
        (BARE.replace("error", "error,format_version").replace("01\n", "01,4\n"), "4, newer"),
    ],
    ids=range(12),
)
def test_senseless_tables_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_given_cell_is_kept_and_a_wrong_one_is_named():
    assert read(BARE, cell=[[10, 0], [0, 4]]).cell.tolist() == [[10, 0], [0, 4]]
    with pytest.raises(InputError, match=r"suggest \[\[10.0, 0.0\], \[0.0, 10.0\]\]"):
        read(BARE, cell=[[7, 0], [0, 7]])
    table = written(Product(square_triangles(), 1e-3))
    assert read_signals(table, cell=[[10, 0], [0, 7.3]]).warnings[0].code == "off-peaks"


def without_errors(signals, noise, repeats, gains=(1, 1), imaginary_s2=True):
    """Raw readouts of the rows that `signals` exports, with the receiver's noise and phase."""
    exact = read_signals(written(signals))
    pulses = np.repeat(np.concatenate([[2, 3] * 50, exact.pulses]), repeats)
    q = np.repeat(np.vstack([np.zeros((100, 4)), exact.q.reshape(-1, 4)]), repeats, axis=0)
    value = np.repeat(np.concatenate([np.ones(100), exact.value]), repeats)
    jitter = noise * np.random.default_rng(0).normal(size=(len(value), 2)) @ (1, 1j)
    value = value * np.array(gains)[pulses - 2] + jitter
    if not imaginary_s2:
        value = np.where(q.any(axis=1), np.where(pulses == 2, value.real, value), 1)
    stream = io.BytesIO()
    rows = np.column_stack([pulses, q, value.real, value.imag])
    np.savetxt(stream, rows, delimiter=",", header=HEADER.removesuffix(",error\n"))
    return exact, read_signals(stream.getvalue(), cell=exact.cell)


@pytest.mark.parametrize(
    ("options", "bounds", "warned"),
    [
        ({"repeats": 3, "gains": (0.5j, -0.25)}, (0.9, 1.1), []),
        ({"repeats": 1, "gains": (0.5j, -0.25)}, (0.85, 1.15), ["blurred"]),
        ({"repeats": 1, "imaginary_s2": False}, (0.5, 1.1), []),
    ],
)
def test_errors_are_honest_without_the_column(options, bounds, warned):
    exact, noisy = without_errors(Product(square_triangles()), 1e-3, **options)
    for pulses in (2, 3):
        misses = ((noisy.value - exact.value).real / noisy.error)[noisy.pulses == pulses]
        assert bounds[0] < misses.std() < bounds[1]
    assert [warning.code for warning in reconstruct(noisy).warnings] == warned


def test_a_table_that_cannot_show_its_noise_says_so():
    signals = read(BARE.replace(",error", "").replace(",0.001\n", "\n"))
    assert signals.warnings[0].code == "assumed-error"


@pytest.mark.parametrize("preset", SOLID_PRESETS)
def test_the_round_trip_gives_the_same_image(preset):
    source = Mixed(SOLID_PRESETS[preset].build(), 20_000)
    direct, table = reconstruct(source), written(source)
    for back in (read_signals(table), read_signals(written(read_signals(table)))):
        result = reconstruct(back)
        assert result.image() == pytest.approx(direct.image(), abs=1e-3)
        assert result.warnings == direct.warnings


def test_the_export_suits_a_plain_reader_and_keeps_warnings_as_text():
    source = Product(square_triangles(), 1e-3)
    source.warnings = ["The pores are not connected.", "=1+1;=2"]
    rows = list(csv.DictReader(io.StringIO(written(source).decode())))
    assert ",".join(rows[0]).startswith(HEADER.strip())
    assert rows[0]["format_version"] == "1"
    assert rows[1]["source_warning"] == "'=1+1;'=2"
    assert reconstruct(read_signals(written(source))).warnings[0] == source.warnings[0]
