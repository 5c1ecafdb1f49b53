"""Tables as people save them: the same result, or an error that names the row and the cause."""

import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lattice_core.checks import InputError
from lattice_core.files.tables.sheets import MAX_ROWS, MAX_UNPACKED_BYTES
from lattice_core.files.tables.table import MAX_BYTES, read_signals

SAMPLES = Path(__file__).parent / "samples"
CLEAN = (SAMPLES / "table-v1.csv").read_text()
HEADER, BODY = CLEAN.split("\n", 1)
ROWS = [line.split(",") for line in CLEAN.splitlines()]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def joined(rows, delimiter=","):
    return "\n".join(delimiter.join(row) for row in rows)


def with_unit(unit):
    names = [name + unit * name.startswith("q") for name in ROWS[0]]
    return joined([names, *ROWS[1:]])


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def assert_as_clean(signals, scale=1.0):
    clean = read_signals(CLEAN.encode())
    assert signals.cell == pytest.approx(clean.cell * scale, abs=1e-9 * scale)
    assert signals.q == pytest.approx(clean.q / scale, abs=1e-9 / scale)
    assert signals.value == pytest.approx(clean.value)
    assert signals.error == pytest.approx(clean.error)


FORMS = {
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": joined([[f'"{c.replace(".", ",")}" ' for c in row] for row in ROWS]),
    "aligned by spaces": joined([[f"{cell or 'nan':>9}" for cell in row] for row in ROWS], " "),
    "title": '3" probe; pulses, more pulses\n\n' + CLEAN,
    "separator hint": "sep=;\n" + GERMAN,
    "empty rows": CLEAN.replace("\n", "\r\n\r\n,,,\r\n  \r\n"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "case and spacing": " Pulses ,Q1 x,q1_Y,q₂x,Q2Y ,REAL,Imag, Error\n" + BODY.replace(",", " , "),
    "column order": joined([row[::-1] for row in ROWS]),
    "row order": joined([ROWS[0], *ROWS[:0:-1]]),
    "extra columns": joined(
        [["id", *ROWS[0], "q1x nominal", "real raw"]]
        + [["#1", *r, "7", '"a, b"'] for r in ROWS[1:]]
    ),
    "minus signs": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "wide digits": CLEAN.replace("6283", "６２８３"),
    "comments and fences": f"```csv\n# {HEADER}\n# second day, warm\n{BODY}```",
    "header repeated": joined([*ROWS[:3], ROWS[0], *ROWS[3:]]),
    "remark beside a row": CLEAN.replace("0.002\n", "0.002,check this\n", 1),
    "q2 spelt out": CLEAN.replace("1.257,0,,", "1.257,0,-1.257,0").replace("3,0,,,", "3,0,0,0,"),
    "units row": f"{HEADER}\n-,rad/µm,rad/µm,rad/µm,rad/µm,a.u.,a.u.,a.u.\n{BODY}",
}


@pytest.mark.parametrize("form", FORMS)
def test_layouts(form):
    assert_as_clean(read_signals(FORMS[form].encode()))


@pytest.mark.parametrize(
    ("encoding", "title", "unit"),
    [
        *((name, "Größe", "µm") for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        ("cp1251", "Образец один", "µm"),
        ("cp1251", "Образец один", "um"),
        ("gbk", "样品", "μm"),
        ("cp932", "試料", "μm"),
    ],
)
def test_encodings(encoding, title, unit):
    assert_as_clean(read_signals(f"{title}\n{with_unit(f' (rad/{unit})')}".encode(encoding)))


def test_workbooks():
    numbers = [ROWS[0]] + [[float(cell) if cell else None for cell in row] for row in ROWS[1:]]
    assert_as_clean(read_signals(SAMPLES / "table-v1.xlsx"))
    assert_as_clean(read_signals(workbook([["notes"]], [[]] + [[None, *row] for row in numbers])))
    assert_as_clean(read_signals(workbook([row.split(";") for row in GERMAN.splitlines()])))
    with pytest.raises(InputError, match="both hold a table"):
        read_signals(workbook(numbers, numbers))


@pytest.mark.parametrize(
    ("text", "q_unit", "scale"),
    [
        (CLEAN, "rad/mm", 1e3),
        (CLEAN, "cycles/µm", 0.5 / np.pi),
        (with_unit(" [rad/m]"), None, 1e6),
        (with_unit("_rad_per_mm"), "rad/mm", 1e3),
        (with_unit(" / rad·nm⁻¹"), None, 1e-3),
        (with_unit(" (rad mm^-1)"), None, 1e3),
        (with_unit(" (1/mm)"), "rad/mm", 1e3),
        (CLEAN.replace("q1x", "q1x in rad/mm"), None, 1e3),
        ("Xenon, q in rad/mm\n" + CLEAN, None, 1e3),
        (FORMS["units row"].replace("µm", "cm"), None, 1e4),
        (joined([[*ROWS[0], "q_unit"]] + [[*row, "rad/mm"] for row in ROWS[1:]]), None, 1e3),
    ],
    ids=range(11),
)
def test_units(text, q_unit, scale):
    assert_as_clean(read_signals(text.encode(), q_unit=q_unit), scale)


@pytest.mark.parametrize(
    ("text", "q_unit", "message"),
    [
        (with_unit(" (1/mm)"), None, "factor 2π"),
        (with_unit(" (mT/m)"), None, "must state δ"),
        (with_unit(" (rad/mm)"), "rad/m", "says that q is in rad/mm"),
        ("was rad/mm, now rad/µm\n" + CLEAN, None, "several units"),
        (CLEAN, "furlongs", "q_unit is 'furlongs'"),
        (CLEAN.replace("error", "error (%)"), None, "not in %"),
        (CLEAN.replace("imag", "phase"), None, "no column imag: row 1"),
        (CLEAN.replace("error", "Real"), None, "real twice"),
        (BODY, None, "no column pulses"),
        (CLEAN.replace(".", ","), None, "Row 2 has 9 cells.* semicolons"),
        (GERMAN.replace("1,257", "1.257"), None, "Row 6: q1x is '1.257'.* thousands"),
        (CLEAN.replace("1.257", '"1,257"'), None, "Row 6: q1x is '1,257'.* thousands"),
        (CLEAN.replace("1.257", '"1.257'), None, "Row 6 .* quotation mark"),
        *(
            (CLEAN.replace("0.174,", f"{cell},"), None, "Row 5: imag is")
            for cell in ("#DIV/0!", "NaN", "inf", "1e999", "(0.1)", "0.1-", "1_0", "10²", "ca. 1")
        ),
        (CLEAN.replace("2,1.257", "#N/A,1.257"), None, "Row 6: pulses is '#N/A'"),
    ],
    ids=range(23),
)
def test_doubt_is_an_error(text, q_unit, message):
    with pytest.raises(InputError, match=message):
        read_signals(text.encode(), q_unit=q_unit)


def test_limits_and_foreign_files():
    bomb = io.BytesIO()
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sheet.xml", bytes(MAX_UNPACKED_BYTES + 1))
    with zipfile.ZipFile(long := io.BytesIO(), "w") as archive:
        archive.writestr("xl/sheet.xml", b"<row/>" * 2 * MAX_ROWS)
    for data, message in [
        (long.getvalue(), "the limit is 500,000"),
        (bytes(MAX_BYTES + 1), "the limit is 64 MB"),
        (CLEAN.encode() + b"2\n" * 2 * MAX_ROWS, "the limit is 500,000"),
        (bomb.getvalue(), "unpacks to 200.0 MB"),
        (workbook(ROWS)[:-100], "cut short"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as .xlsx"),
        (b"\n\n", "no column"),
    ]:
        with pytest.raises(InputError, match=message):
            read_signals(data)


@given(st.integers(0, len(CLEAN)), st.integers(0, 3), st.text('0123456789.,;-e"\n\0 x', max_size=4))
def test_any_typo_gives_finite_signals_or_an_input_error(at, removed, added):
    try:
        signals = read_signals((CLEAN[:at] + added + CLEAN[at + removed :]).encode())
    except InputError:
        return
    assert np.isfinite(signals.value).all()
    assert np.isfinite(signals.error).all()
