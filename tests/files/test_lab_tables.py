"""Tables as labs' own programs write them, and units wherever and however they are stated."""

import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

from lattice_core.checks import InputError
from lattice_core.files.tables.table import read_signals
from lattice_core.imaging.reconstruction import reconstruct

CLEAN = (Path(__file__).parent / "samples" / "table-v1.csv").read_text()
HEADER, BODY = CLEAN.split("\n", 1)
FRAME = pd.read_csv(io.StringIO(CLEAN))
MATRIX, NAMES = FRAME.to_numpy(), list(FRAME)
SIGNAL = (FRAME.real + 1j * FRAME.imag).to_numpy()
BARE = FRAME.drop(columns=["real", "imag"])
SCAN = pd.read_csv(
    Path(__file__).parents[2] / "assets" / "samples" / "simulated-scan.csv", comment="#"
)


def saved(write, *arguments, **options):
    write(stream := io.BytesIO(), *arguments, **options)
    return stream.getvalue()


def lines(header, spell, delimiter=" "):
    return "\n".join([header, *(delimiter.join(map(spell, row)) for row in MATRIX)])


def with_complex(spell, delimiter=","):
    rows = zip(MATRIX, SIGNAL, strict=True)
    body = [delimiter.join([*map(str, row[:5]), spell(s), str(row[7])]) for row, s in rows]
    return "\n".join([delimiter.join([*NAMES[:5], "signal", "error"]), *body])


def polar(name, phase):
    return BARE.assign(magnitude=np.abs(SIGNAL), **{name: phase}).to_csv(index=False)


def assert_as_clean(content, scale=1.0, **options):
    clean = read_signals(CLEAN.encode())
    signals = read_signals(content.encode() if isinstance(content, str) else content, **options)
    assert signals.cell == pytest.approx(clean.cell * scale, abs=1e-5 * scale)
    assert signals.value == pytest.approx(clean.value, abs=1e-6)
    assert signals.error == pytest.approx(clean.error)
    assert signals.warnings == clean.warnings
    return signals


ORIGIN = lines("{}", lambda x: "--" if np.isnan(x) else str(x), "\t").format
PAIRS = np.column_stack([MATRIX[:, :5], SIGNAL, MATRIX[:, 7]])
FORMS = {
    "savetxt": saved(np.savetxt, MATRIX, header=" ".join(NAMES)),
    "savetxt, commas in the header only": saved(np.savetxt, MATRIX, header=HEADER),
    "savetxt, commas below only": saved(np.savetxt, MATRIX, "%g", ",", header=" ".join(NAMES)),
    "savetxt, no header": saved(np.savetxt, MATRIX),
    "savetxt, complex": saved(np.savetxt, PAIRS, header="pulses q1x q1y q2x q2y S error"),
    "savetxt, complex without a header": saved(np.savetxt, PAIRS),
    "npy": saved(np.save, MATRIX),
    "npy of records": saved(np.save, FRAME.to_records(index=False)),
    "npz": saved(np.savez, **FRAME),
    "MATLAB's comment": lines("% day one\n%" + " ".join(NAMES), "{:15.7e}".format),
    "writematrix": lines("", lambda x: "NaN" if np.isnan(x) else f"{x:g}", ",").strip(),
    "MATLAB's complex": with_complex(lambda s: f"{s.real:g}{s.imag:+g}i"),
    "MATLAB's display": with_complex(
        lambda s: f"{s.real} {'+-'[int(s.imag < 0)]} {abs(s.imag)}i", " "
    ),
    "mat": saved(savemat, FRAME.to_dict("list") | {"TR": 3.0, "q_unit": "rad/um"}),
    "mat, a struct of columns": saved(savemat, {"t": FRAME.to_dict("list")}, oned_as="column"),
    "mat, complex": saved(savemat, BARE.to_dict("list") | {"signal": SIGNAL}, do_compression=True),
    "mat, one matrix": saved(savemat, {"M": MATRIX}),
    "to_csv": FRAME.to_csv(),
    "to_csv with spaces": FRAME.to_csv(sep=" ", index=False),
    "to_string": FRAME.to_string(),
    "to_excel": saved(FRAME.to_excel),
    "pandas' complex": BARE.assign(signal=SIGNAL).to_csv(),
    "Origin": ORIGIN("\t".join(NAMES)),
    "Origin, with units and comments": ORIGIN(
        "\t".join(NAMES)
        + "\n--"
        + "\trad/\\g(m)m" * 4
        + "\tV\tV\tV\n\tfirst pulse\t\tsecond\t\t\t\t"
    ),
    "Fortran's doubles": lines(" ! " + " ".join(NAMES), lambda x: f"{x:24.15E}".replace("E", "D")),
    "Fortran's list": lines("", lambda x: f"{np.nan_to_num(x):20.12f}    "),
    "Fortran's complex": with_complex(lambda s: f"  ( {s.real:.6E}, {s.imag:.6E})", " "),
    "radians": polar("phase", np.angle(SIGNAL)),
    "degrees": polar("phase", np.angle(SIGNAL, deg=True)),
    "phase (°)": polar("Phase (°)", np.angle(SIGNAL, deg=True) + 720),
    "phase_rad": polar("phase_rad", np.angle(SIGNAL) + 20 * np.pi),
    "phase in the title": "phase in turns\n" + polar("phase", np.angle(SIGNAL) / 2 / np.pi),
    "polar beside the parts": FRAME.assign(amplitude=1, magnitude=2, phase=3).to_csv(),
    "gradients beside q": FRAME.assign(**{"G in mT/m": 5, "G unit": "mT/m"}).to_csv(),
    "the signal's unit": FRAME.assign(unit="mV").to_csv(),
    "residue of arithmetic": CLEAN.replace("2,0,0,", f"2,{0.1 + 0.2 - 0.3},0,"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(form):
    assert FORMS[form] != CLEAN
    assert_as_clean(FORMS[form])


def workbook_with_note(note):
    book = openpyxl.load_workbook(io.BytesIO(saved(FRAME.to_excel)))
    book.create_sheet("Notes").append([note])
    return saved(book.save)


PLACES = {
    "header": lambda unit: CLEAN.replace("q1x", f"q1x [{unit}]"),
    "header among spaces": lambda unit: lines(" ".join(NAMES).replace("q1x", f"q1x ({unit})"), str),
    "units row": lambda unit: f"{HEADER}\n,{unit},{unit},,,,,\n{BODY}",
    "column": lambda unit: FRAME.assign(q_unit=unit).to_csv(),
    "title": lambda unit: f"Sample 3, q in {unit}\n{CLEAN}",
    "title's cells": lambda unit: f"Unit of q:,{unit},,\n{CLEAN}",
    "comment": lambda unit: f"{HEADER}\n# q [{unit}]\n{BODY}",
    "footer": lambda unit: f"{CLEAN}\nAll q values are in {unit}.",
    "beside": lambda unit: CLEAN.replace("0.002\n", f"0.002,q in {unit}\n", 1),
    "variable": lambda unit: saved(np.savez, **FRAME, q_unit=unit),
    "other sheet": lambda unit: workbook_with_note(f"q is given in {unit}"),
}
SPELLINGS = {
    "radians per millimetre": 1e3,
    "Radians/Meter": 1e6,
    "rad mm⁻¹": 1e3,
    "rad*mm**-1": 1e3,
    r"rad/$\mu$m": 1,
    r"$\mathrm{rad}\cdot\mathrm{cm}^{-1}$": 1e4,
    "rad/micrometre": 1,
    "cycles per micron": 0.5 / np.pi,
    "2π/mm": 500 / np.pi,
    "deg/mm": 1.8e5 / np.pi,
    "10³ rad/m": 1e3,
    "1e6 rad/m": 1,
    "krad/m": 1e3,
    "Mrad/m": 1,
    "mrad/µm": 1e3,
    "rad/Å": 1e-4,
}


@pytest.mark.parametrize("place", PLACES)
def test_a_stated_unit_is_never_dropped(place):
    for unit, scale in SPELLINGS.items():
        assert_as_clean(PLACES[place](unit), scale)
    for unit in ("mT/m", "G cm-1", "rad/inch", "mm", "1/mm", "inverse metres"):
        with pytest.raises(InputError, match=r"not known as a unit of q|factor 2π|must state δ"):
            assert_as_clean(PLACES[place](unit))


@pytest.mark.parametrize(
    "title",
    [
        "Gmax = 600 mT m-1, slew 200 T/m/s",
        "Gmax (mT/m),600",
        "S/V = 0.5 µm-1; R2 = 2 1/s; D0 = 2e-9 m^2/s",
        "q = γ G δ / 1, in the lab's frame",
        "q in the x/y plane",
        "q in plane",
        "q-space scan 12/03/2026, 5 mm tube, q = 0 first",
        "C:/data/q/mm/run_m-1.csv",
        "Gradients in mT/m were converted; q in rad/µm",
    ],
)
def test_other_quantities_are_not_taken_for_the_unit_of_q(title):
    assert_as_clean(f"{title}\n{CLEAN}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"Gradients in mT/m\n{CLEAN}", "a gradient's: name it in each column"),
        *(
            (f"q in {unit}\n{CLEAN}", "not known as a unit of q")
            for unit in ("1000 rad/m", "rad/mm × 10", "furlongs", "G/cm at delta = 4 ms")
        ),
        ("q in rad/m\n" + PLACES["header"]("rad/mm"), "several units"),
        (polar("phase", np.angle(SIGNAL) + 4 * np.pi), "may be radians or degrees"),
        (polar("phase (mrad)", 0), "'mrad'; give it in rad or deg"),
        (polar("phase", 0).replace("magnitude", "magnitude (dB)"), "not in % or dB"),
        (lines("n kx ky lx ly b a sd", str), "no column pulses"),
        (BARE.assign(magnitude=1).to_csv(), "no column phase"),
        (FRAME.assign(real=SIGNAL).to_csv(), "which is complex"),
        (FRAME.assign(**{"cell_ax (px)": 1}).to_csv(), "cell_ax has the unit 'px'"),
        (saved(savemat, FRAME.to_dict("list") | {"imag": [1, 2]}), "imag has 2 values"),
        (saved(np.save, np.array([{}])), "Python objects"),
    ],
    ids=range(15),
)
def test_doubt_is_an_error(text, message):
    with pytest.raises(InputError, match=message):
        assert_as_clean(text)


def test_the_cell_and_the_timing_keep_their_units_too():
    cell = {"cell_ax_mm": 0.01, "cell_ay_mm": 0, "cell_bx (nm)": 0, "cell_by (nm)": 1e4}
    header, body = (
        FRAME.assign(**cell, T=0.1, **{"δ in msec": 4}).to_csv(index=False).split("\n", 1)
    )
    signals = read_signals(f"{header}\n,rad/µm{',' * 11}seconds,\n{body}".encode())
    assert signals.cell == pytest.approx(10 * np.eye(2))
    assert (signals.T, signals.delta) == pytest.approx((100, 4))


def test_a_cell_that_cannot_exist_names_the_unit_that_would_fit():
    in_si = (FRAME * [1, *[1e6] * 4, 1, 1, 1]).to_csv().encode()
    assert "10 µm with q in rad/m." in read_signals(in_si).warnings[0]
    for q_unit, side in (("rad/m", 10), ("rad/µm", 1e-5)):
        signals = read_signals(in_si, q_unit=q_unit)
        assert (signals.cell[0, 0], signals.warnings) == (pytest.approx(side, rel=1e-3), [])


def test_magnitudes_alone_warn():
    magnitudes = SCAN.drop(columns=["real", "imag"]).assign(S=np.hypot(SCAN.real, SCAN.imag))
    assert reconstruct(read_signals(magnitudes.to_csv().encode())).warnings[0].code == "magnitudes"
