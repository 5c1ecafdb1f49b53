import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import lattice_core as lc

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
QUICK = "README.md", "python.md"
NOTEBOOK = ROOT / "docs/example.ipynb"
SOURCES = "app", "assets", "lattice_core", "tests"
TOPS = [f"/{top}" for top in SOURCES]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def named(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.long] * (page.name not in QUICK))
        for page in PAGES
        if examples(page)
    ],
)
def test_the_examples_run(page, tmp_path):
    (script := tmp_path / "examples.py").write_text("\n".join(examples(page)), "utf-8")
    subprocess.run([sys.executable, script], cwd=tmp_path, check=True)


@named(PAGES)
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@named(PAGES)
def test_the_manual_calls_only_public_names(page):
    text = page.read_text("utf-8")
    assert set(re.findall(r"\blc\.(\w+)", text)) <= {*lc.__all__, "__all__"}
    assert re.findall(r"lattice_core\.(?!__all__)\w+", text) == []


@named(PAGES)
def test_the_files_that_the_manual_names_exist(page):
    known = [path.as_posix() for top in SOURCES for path in (ROOT / top).rglob("*")]
    names = re.findall(r"`([\w/]+\.(?:py|js)|[\w/]+/)`", page.read_text("utf-8"))
    ends = tuple(f"/{name}".rstrip("/") for name in names)
    assert [end for end in ends if not any(path.endswith(end) for path in known + TOPS)] == []


def test_names_that_an_earlier_manual_gave_by_their_module_are_still_there():
    from lattice_core.files.runs import load_work
    from lattice_core.studies.truth import compare, compare_sharp

    assert (load_work, compare, compare_sharp) == (lc.load_work, lc.compare, lc.compare_sharp)


def test_the_notebook_holds_its_pictures():
    cells = nbformat.read(NOTEBOOK, as_version=4).cells
    stored = [output.get("data", {}) for cell in cells for output in cell.get("outputs", [])]
    assert sum("image/png" in data for data in stored) == 4


@pytest.mark.long
def test_the_notebook_runs(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [str(cell.get("outputs")) for cell in notebook.cells]
    assert sum("image/png" in outputs for outputs in shown) == 4
