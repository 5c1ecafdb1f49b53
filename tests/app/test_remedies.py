"""Each front end words every remedy, in terms of what it really has."""

import ast
import io
import re
from pathlib import Path

import numpy as np
import pytest
from long_time import Product

import lattice_core as lc
from lattice_core.messages import CODES, IN_PYTHON, Message
from lattice_core.models.sharp_structure import Structure
from lattice_dashboard import remedies
from lattice_dashboard.cli import main
from lattice_dashboard.remedies import on_command_line, on_page

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "assets/samples/simulated-scan.csv"
# Calls, keywords, lists of strings, and names with an underscore but for a table's columns.
PYTHON = re.compile(r"\blc\.|`|\w\(|\w=|\[\"|\b(?!D0_um2|T_ms|delta_ms)[a-zA-Z]\w*_\w")
PAGES = remedies.ON_PAGE, remedies.ON_PAGE_IF_MEASURED


def worded(message):
    return on_page(message), on_page(message, measured=True), on_command_line(message)


def test_every_remedy_of_every_code_is_worded_for_each_front_end():
    needed = {remedy for own in CODES.values() for remedy in own}
    for wording in (IN_PYTHON, *PAGES, remedies.ON_COMMAND_LINE):
        assert wording.keys() == needed


@pytest.mark.parametrize("code", CODES)
def test_no_remedy_holds_python_or_belongs_to_another_front_end(code):
    assert re.fullmatch(r"[a-z]+(-[a-z]+)*", code)
    message = Message(code, "It failed.", better_T=1)
    *pages, line = texts = worded(message)
    assert not PYTHON.search(" ".join(texts))
    assert "--" not in " ".join([*pages, message])
    assert "“" not in line + message
    assert ("--" in line) == bool(set(CODES[code]) - {"smaller-piece"})


def test_no_cause_in_the_core_holds_python():
    causes = [
        text.value
        for path in (ROOT / "lattice_core").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if (isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Message")
        or (isinstance(node, ast.Assign) and getattr(node.targets[0], "id", "") == "cause")
        for text in ast.walk(node)
        if isinstance(text, ast.Constant) and isinstance(text.value, str)
    ]
    assert len(causes) > len(CODES)
    assert [cause for cause in causes if PYTHON.search(cause)] == []


def test_the_controls_that_are_named_are_on_the_page():
    folders = "app/views", "app/tabs", "lattice_core/models"
    files = [ROOT / "assets/page.html", *(p for f in folders for p in (ROOT / f).rglob("*.py"))]
    source = "".join(path.read_text("utf-8") for path in files).lower()
    texts = [text for table in (*PAGES, remedies._LABELS) for text in table.values()]
    labels = set(re.findall("“(.*?)”", " ".join(texts).lower()))
    assert "sharp structure" in labels
    assert [x for x in labels if f'"{x}"' not in source and f">{x}<" not in source] == []


def test_the_flags_that_are_named_exist(capsys):
    for command in ("simulate", "measure", "reconstruct", "sequence", "scout"):
        main([command, "--help"])
    flags = set(re.findall(r"--[\w-]+", capsys.readouterr().out))
    texts = [*remedies.ON_COMMAND_LINE.values(), *remedies._FLAGS.values()]
    assert {"--sharp"} < set(re.findall(r"--[\w-]+", " ".join(texts))) <= flags


def table(header):
    return f"pulses,{header},real,imag\n2,628,0,0.1,0\n".encode()


@pytest.mark.parametrize(
    ("attempt", "control", "flag"),
    [
        (lambda: lc.read_signals(table("q1x (1/mm),q1y")), "Unit of q", "--q-unit"),
        (lambda: lc.read_signals(table("q1x (rad/m),q1y"), q_unit="rad/mm"), "Unit", "--q-unit"),
        (lambda: lc.read_signals(SAMPLE, cell=0.7 * np.eye(2)), "Unit of q", "--cell"),
        (lambda: lc.simulate(lc.slabs(), particles=10**11), "Particles", "particles"),
        (lambda: lc.simulate(lc.tissue(), walker="paper"), "Accurate", "--walker"),
        (lambda: lc.reconstruct(Product(lc.slabs()), q_max=0.01), "largest q", "--q-max"),
        (lambda: lc.fit(Product(lc.slabs())), "T_ms", "--timing"),
        (lambda: lc.Scanner(max_gradient=1e10), "Gradient", "--max-gradient"),
        (lambda: lc.Lattice.from_image(np.zeros((8, 8))), "Invert", "--invert"),
        (
            lambda: lc.write_sequence(
                lc.plan_scan(Product(lc.square_cylinders()), lc.Scanner(max_gradient=0.04)),
                io.BytesIO(),
            ),
            "Gradient",
            "--max-gradient",
        ),
    ],
)
def test_a_refusal_names_a_control_or_a_flag(attempt, control, flag):
    with pytest.raises(lc.InputError) as caught:
        attempt()
    page, _, line = texts = worded(caught.value)
    assert control in page
    assert flag in line
    assert not PYTHON.search(" ".join(texts))


def test_a_warning_that_quotes_others_has_their_remedies_in_the_same_terms():
    source = Product(lc.square_cylinders(), 1e-3)
    source.D0, source.T, source.delta = 1.0, 1.0, 4.0
    warning = Structure.of(lc.reconstruct(source)).warnings[0]
    assert warning.code == "unfitted"
    assert "would overlap" in on_page(warning)
    nested = Message("refused", "No.", Message("refused", "Since.", Message("seams", "Seams.")))
    assert on_command_line(nested) == "No. Since. Seams. Crop any frame, and give --mirror."


def test_a_measurement_is_not_sent_to_the_sidebar():
    warning = lc.reconstruct(Product(lc.square_triangles(), 0.012)).warnings[-1]
    assert warning.code == "few-phases"
    assert "Particles" in on_page(warning)
    assert "Particles" not in on_page(warning, measured=True)


def test_other_text_comes_back_as_it_is():
    text = "Set q_max <b>by hand</b>."
    assert {*worded(text), *worded(ValueError(text)), *worded(lc.InputError(text))} == {text}
