import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lattice_core.checks import InputError
from lattice_core.geometry import presets
from lattice_core.geometry.lattice import Lattice
from lattice_core.geometry.membranes import Membrane
from lattice_core.geometry.shapes import Disk, Polygon
from lattice_core.models.editor import MAX_UNDO, Editor
from lattice_core.models.measures import cell_from_sizes, cell_sizes

CELL = [[10, 0], [0, 10]]
SQUARE = [(1, 1), (5, 1), (5, 5), (1, 5)]


def editing(*shapes, **options):
    editor = Editor(Lattice(CELL, shapes, **options))
    editor.select(0)
    return editor


def test_a_disk_moves_and_grows_in_round_numbers():
    editor = editing(Disk((0.1, 5), 1))
    editor.move((0.2, -1))
    editor.resize(2)
    assert editor.draft.shape == Disk((0.3, 4), 2)
    assert editor.lattice.porosity == pytest.approx(1 - 4 * math.pi / 100)
    editor.place(1, 7.25)
    assert editor.draft.shape.center == (0.3, 7.25)


def test_a_polygon_is_resized_about_its_middle():
    editor = editing(Polygon(SQUARE))
    editor.resize(2)
    assert editor.draft.shape == Polygon([(2, 2), (4, 2), (4, 4), (2, 4)])


def test_vertices_are_added_moved_and_removed():
    editor = editing(Polygon(SQUARE))
    editor.select(0, 3)
    editor.add_vertex()
    assert editor.draft.shape.vertices[editor.draft.vertex] == (1, 3)
    editor.place_vertex(0, 3)
    assert editor.lattice.porosity == pytest.approx(0.88)
    editor.remove_vertex()
    assert editor.draft.shape == Polygon(SQUARE)


def test_vertices_count_on_through_holes():
    editor = editing(Polygon(SQUARE, [[(2, 2), (4, 2), (2, 4)]]))
    editor.select(0, 6)
    editor.move_vertex((2, 3))
    assert editor.draft.shape.holes == (((2, 2), (4, 2), (2, 3)),)
    editor.remove_vertex()
    assert editor.draft.shape == Polygon(SQUARE)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
@pytest.mark.parametrize("name", presets.PLANAR_PRESETS)
def test_new_shapes_find_room_at_any_scale(name, scale):
    editor = Editor(presets.PLANAR_PRESETS[name].build())
    editor.scale(scale)
    for add in (editor.add_disk, editor.add_polygon):
        before = editor.lattice.porosity
        add()
        share = editor.draft.shape.outline(scale).area / abs(np.linalg.det(editor.lattice.cell))
        assert share > 1e-4
        assert abs(editor.lattice.porosity - before) == pytest.approx(share, rel=1e-4)


def test_the_cell_changes_alone_or_with_its_shapes():
    editor = editing(Polygon(SQUARE), Disk((8, 8), 1))
    before = editor.lattice
    editor.set_cell(a=20, angle=30)
    assert editor.lattice.cell == pytest.approx(np.array([[20, 0], [5 * math.sqrt(3), 5]]))
    assert editor.lattice.solids == before.solids
    editor.undo()
    editor.set_cell(stretch=True, a=20, angle=80)
    assert editor.lattice.porosity == pytest.approx(before.porosity)


@pytest.mark.parametrize("cell", [CELL, [[0, 3], [4, 0]], [[-2e-5, 1e-5], [-1e-5, -3e-5]]])
def test_sizes_describe_any_cell(cell):
    assert cell_from_sizes(**cell_sizes(np.array(cell))) == pytest.approx(np.array(cell), rel=1e-9)


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (lambda editor: editor.move_vertex((7, 3)), "crosses"),
        (lambda editor: editor.move((math.nan, 0)), "finite"),
        (lambda editor: editor.resize(-1), "-1 µm"),
        (lambda editor: editor.resize(30), "No fluid"),
        (lambda editor: editor.set_cell(angle=180), "180°"),
        (lambda editor: editor.set_cell(b=0), "0 µm"),
        (lambda editor: editor.set_cell(tilt=math.inf), "inf°"),
        (lambda editor: editor.scale(1e30), "degenerate"),
        (lambda editor: editor.select(0, 4), "from 1 to 4"),
        (lambda editor: editor.select(1), "from 1 to 1"),
    ],
)
def test_a_refused_edit_changes_nothing(edit, reason):
    editor = editing(Polygon(SQUARE))
    before = editor.draft
    with pytest.raises(InputError, match=reason):
        edit(editor)
    assert editor.draft is before
    assert not editor.can_undo


def test_a_closed_pore_keeps_its_last_shape_and_three_vertices():
    editor = editing(Polygon(SQUARE[:3]), inverted=True)
    with pytest.raises(InputError, match="three vertices"):
        editor.remove_vertex()
    with pytest.raises(InputError, match="No fluid"):
        editor.delete()
    editor.clear()
    assert editor.lattice.porosity == pytest.approx(1)


def test_the_selection_cycles_and_is_no_step_to_undo():
    editor = Editor(presets.honeycomb())
    editor.next_shape(-1)
    editor.next_vertex()
    assert (editor.draft.index, editor.draft.vertex) == (5, 0)
    editor.next_shape()
    assert (editor.draft.index, editor.draft.vertex) == (0, None)
    assert not editor.can_undo


def test_undo_is_bounded_and_a_new_edit_ends_redo():
    editor = Editor(Lattice(CELL))
    for number in range(MAX_UNDO + 5):
        editor.rename(f"take\n{number}")
    while editor.can_undo:
        editor.undo()
    assert editor.lattice.name == "take 4"
    editor.add_disk()
    assert not editor.can_redo


_POINTS = st.tuples(st.floats(-12, 12), st.floats(-12, 12))
_PLAIN = ["add_disk", "add_polygon", "delete", "next_shape", "next_vertex", "remove_vertex"]
_EDITS = st.one_of(
    st.tuples(st.sampled_from(_PLAIN)),
    st.tuples(st.sampled_from(["move", "move_vertex", "add_vertex"]), _POINTS),
    st.tuples(st.sampled_from(["resize", "scale"]), st.floats(0.5, 3)),
    st.tuples(st.just("set_inverted"), st.booleans()),
)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(_EDITS, max_size=10))
def test_undo_and_redo_retrace_any_edits(edits):
    editor = editing(Polygon(SQUARE), Disk((8, 8), 1))
    trail = [editor.lattice]
    for name, *arguments in edits:
        with contextlib.suppress(InputError):
            getattr(editor, name)(*arguments)
        if editor.lattice != trail[-1]:
            trail.append(editor.lattice)
    for lattice in trail[-2::-1]:
        editor.undo()
        assert editor.lattice == lattice
    assert not editor.can_undo
    for lattice in trail[1:]:
        editor.redo()
        assert editor.lattice == lattice


def test_a_shape_becomes_a_membrane_is_edited_as_one_and_turns_solid_again():
    editor = editing(Polygon(SQUARE), Disk((8, 8), 1))
    editor.set_relaxivity(0.01)
    editor.set_membrane(True)
    editor.tune_membrane(permeability=0.03, D_ratio=0.5)
    editor.move((1, 0))
    editor.scale(2)
    moved = Polygon(2 * np.add(SQUARE, (1, 0)))
    assert editor.lattice.membranes == (Membrane(moved, 0.03, 0.5),)
    assert (editor.lattice.solids, editor.lattice.relaxivity) == ((Disk((16, 16), 2),), 0.01)
    editor.next_shape()
    with pytest.raises(InputError, match="No membrane is selected"):
        editor.tune_membrane(permeability=1)
    editor.set_membrane(True)
    assert editor.draft.membrane == Membrane(Disk((16, 16), 2), 0.03, 0.5)
    before = editor.draft
    with pytest.raises(InputError, match="cross"):
        editor.move((-5, -5))
    assert editor.draft is before
    editor.delete()
    editor.select(0)
    editor.set_membrane(False)
    assert (editor.lattice.solids, editor.lattice.membranes) == ((moved,), ())
