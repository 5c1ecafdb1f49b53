"""The HTML pages in `assets`, with the style, script and logo written into them.

Inlined, they need no route of their own, and so work under any prefix and under `panel serve`.
"""

import zlib
from functools import cache
from urllib.parse import quote

from jinja2 import Template
from panel.io.resources import get_env

from .navigation import GROUPS
from .resources import asset_text, script, stylesheet


@cache
def template(name: str) -> Template:
    logo = asset_text("logo.svg")
    shared = {
        "style": stylesheet(),
        "script": script(),
        "build": zlib.crc32((stylesheet() + script() + asset_text(name)).encode()),
        "groups": GROUPS,
        "logo": logo,
        "icon": f"data:image/svg+xml,{quote(logo)}",
        "plain": get_env().from_string(asset_text("plain.html")),
    }
    return get_env().from_string(asset_text(name), globals=shared)
