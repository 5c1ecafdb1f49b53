"""The shape of the source, beside the layers that import-linter holds."""

import re
import tomllib
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

ROOT = Path(__file__).parents[1]
FILES = [path for package in ("lattice_core", "app") for path in (ROOT / package).rglob("*.py")]


def test_no_file_name_means_two_things():
    names = Counter(path.name for path in FILES)
    assert [name for name, count in names.items() if count > 1] == ["__init__.py"]


def test_no_name_in_the_core_means_two_things():
    names = Counter(
        name
        for path in (ROOT / "lattice_core").rglob("*.py")
        for name in set(re.findall(r"^(?:def|class) ([^_]\w*)", path.read_text("utf-8"), re.M))
    )
    assert [name for name, count in names.items() if count > 1] == []


def test_no_modules_import_each_other_except_to_show_themselves(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    graph = grimp.build_graph("lattice_core", "app", cache_dir=None)
    imports = {
        module: graph.find_modules_directly_imported_by(module) - {"lattice_core.plots"}
        for module in graph.modules
    }
    assert len(list(TopologicalSorter(imports).static_order())) == len(FILES)


def test_every_folder_goes_into_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    folders = {".".join(path.parent.relative_to(ROOT).parts) for path in FILES}
    assert folders <= {name.replace("lattice_dashboard", "app") for name in listed["packages"]}
