"""Where the assets lie: inside this package in a wheel, and beside it in a checkout."""

from functools import cache
from pathlib import Path

_HERE = Path(__file__).resolve().parent
ASSETS = _HERE / "assets" if (_HERE / "assets").is_dir() else _HERE.parent / "assets"


@cache
def asset_text(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")


def stylesheet() -> str:
    """The shared rules, then those of each tab, then what a small screen changes in either."""
    shared = [f"page/{name}.css" for name in ("frame", "cards", "controls")]
    of_tabs = sorted(f"styles/{path.name}" for path in (ASSETS / "styles").glob("*.css"))
    return "\n".join(map(asset_text, [*shared, *of_tabs, "page/phone.css"]))


def script() -> str:
    parts = ("layout", "bokeh", "plots", "storage", "files", "scene", "connection")
    return "\n".join(asset_text(f"page/{part}.js") for part in parts)
