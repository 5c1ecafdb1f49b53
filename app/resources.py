"""Where the assets lie: inside this package in a wheel, and beside it in a checkout."""

from functools import cache
from pathlib import Path

_HERE = Path(__file__).resolve().parent
ASSETS = _HERE / "assets" if (_HERE / "assets").is_dir() else _HERE.parent / "assets"


@cache
def asset_text(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")


def stylesheet() -> str:
    """The shared rules, then those of each tab."""
    of_tabs = sorted(path.name for path in (ASSETS / "styles").glob("*.css"))
    return "\n".join(map(asset_text, ["style.css", *(f"styles/{name}" for name in of_tabs)]))
