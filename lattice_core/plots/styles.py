"""The look of each named part of a figure, stated once and translated for each backend."""

import importlib
from functools import cache
from typing import Any

import holoviews as hv

from . import palette as p

_MARKERS = {"circle": "o", "square": "s", "diamond": "D", "triangle": "^"}
_POINTS_PER_PIXEL = 0.7

# Widths and sizes are in pixels. A text in place of a colour or a size names a column of data.
_CURVES: dict[str, dict[str, Any]] = {
    "GuideLine": {"color": p.GREY, "width": 1},
    "PeakPlace": {"color": p.GREY, "width": 1, "dashed": True},
    "PeakError": {"color": p.SLATE},
    "CellOutline": {"color": p.ORANGE, "width": 2.5},
    "Membranes": {"color": p.MEMBRANE, "width": 2.5},
    "PaleMembranes": {"color": p.SLATE, "width": 1},
    "FirstCell": {"color": p.SOLID, "dashed": True},
    "TrueWalls": {"color": p.ORANGE},
    "SharpWalls": {"color": p.SHARP},
    "ImageDivider": {"color": "white", "width": 3},
    "SlipPlanes": {"color": p.RED},
    "PeakRings": {"color": "white", "width": 1, "alpha": 0.7},
    "PhaseHands": {"color": p.NIGHT},
    "RealPart": {"color": p.BLUE},
    "ImaginaryPart": {"color": p.RED, "dashed": True},
    "EnvelopeGaussian": {"color": p.GREY, "dashed": True},
    "EnvelopeModel": {"color": p.RED, "width": 1.5},
    "EarlyLaw": {"color": p.RED, "width": 1.5, "dashed": True},
    "PaperS2": {"color": p.GREY, "width": 6, "alpha": 0.55},
    "PaperS3": {"color": p.GREEN, "width": 6, "alpha": 0.4},
    "ChosenLine": {"color": p.GREY, "width": 14, "alpha": 0.25},
    "ByDiffusion": {"color": p.DIFFUSION_COLOR},
    "ByKSpace": {"color": p.S1_COLOR},
    "WithinReach": {"color": p.ORANGE},
    "FoundPeaks": {"color": p.ORANGE, "width": 1.5},
    "TruePeaks": {"color": p.RED, "width": 1.5},
    "NeededReach": {"color": p.RED, "dashed": True},
    **{f"Series{n}": {"color": color, "width": 2.5} for n, color in enumerate(p.LINE_COLORS)},
    **{f"SeriesError{n}": {"color": color, "width": 1} for n, color in enumerate(p.LINE_COLORS)},
    **{f"WalkerPath{n}": {"color": color, "width": 1.2} for n, color in enumerate(p.PATH_COLORS)},
    **{f"TripletPulse{n}": {"color": color, "width": 3} for n, color in enumerate(p.PULSE_COLORS)},
}
_POINTS: dict[str, dict[str, Any]] = {
    "WalkerCloud": {"color": p.RED, "size": 3.5},
    **{f"CellCloud{n}": {"color": color, "size": 4.5} for n, color in enumerate(p.CELL_COLORS)},
    "PathHeads": {"color": "color", "size": 11, "edge": "white"},
    "RealPart": {"color": p.BLUE, "size": 8},
    "ImaginaryPart": {"color": p.RED, "size": 8},
    "RealSamples": {"color": p.BLUE, "size": 4},
    "ImaginarySamples": {"color": p.RED, "size": 4},
    "ByDiffusion": {"color": p.DIFFUSION_COLOR, "size": 8},
    "ByKSpace": {"color": p.S1_COLOR, "size": 8, "marker": "square"},
    "PresentPeaks": {"color": p.GREY, "size": 3},
    "PlannedProbes": {"color": p.GREEN, "size": 4},
    "SingleScans": {"color": p.ORANGE, "size": 6},
    **{
        f"Series{n}": {"color": color, "size": 9, "marker": marker}
        for n, (color, marker) in enumerate(zip(p.LINE_COLORS, _MARKERS, strict=True))
    },
}
# These are drawn to scale: see `spectrum.disks`.
_DISKS: dict[str, dict[str, Any]] = {
    "KnownPeaks": {"color": "color", "alpha": 1},
    "ScoutPoints": {"color": "color", "alpha": 1},
    "PlannedPeaks": {"color": p.BLUE, "alpha": 0.75},
}
_AREAS: dict[str, dict[str, Any]] = {
    "Rectangles.FluidGround": {"color": p.FLUID},
    "Rectangles.DarkGround": {"color": p.NIGHT},
    "Polygons.DarkSolids": {"color": p.SOLID},
    "Polygons.PaleSolids": {"color": p.PALE_SOLID},
    "Polygons.WallBand": {"color": p.SHARP, "alpha": 0.4},
    "Histogram.WalkerCounts": {"color": "#7db9e3"},
    "Rectangles.GradientPulses": {"color": "color"},
    "Rectangles.MeanNoise": {"color": "color", "alpha": 0.5},
    "Rectangles.ChosenCase": {"color": p.GREY, "alpha": 0.2},
}
_TEXTS: dict[str, dict[str, Any]] = {
    "PeakNames": {"color": "white", "align": "left", "baseline": "middle"},
    "PeakNamesLeft": {"color": "white", "align": "right", "baseline": "middle"},
    "PeakSigns": {"color": p.NIGHT, "align": "center", "baseline": "middle"},
    "PulseAreas": {"color": p.SLATE, "align": "left", "baseline": "middle"},
    "PulseNames": {"color": p.SLATE, "align": "center", "baseline": "middle"},
}
_PICTURES: dict[str, dict[str, Any]] = {
    "PeakAmplitude": {"cmap": p.AMPLITUDE_PALETTE, "colorbar": True},
    "FluidDensity": {"cmap": p.FLUID_PALETTE, "colorbar": True},
    "DarkSolids": {"cmap": p.FLUID_PALETTE},
    "PaleSolids": {"cmap": p.blend((p.PALE_SOLID, p.FLUID), [0, 0.25, 0.5, 0.75, 1])},
}


@cache
def renderer(backend: str) -> Any:
    """Teach a backend, "bokeh" or "matplotlib", the looks. Returns its renderer."""
    is_bokeh = backend == "bokeh"
    importlib.import_module(f"holoviews.plotting.{'bokeh' if is_bokeh else 'mpl'}")
    looks = (_bokeh if is_bokeh else _matplotlib)()
    tree = hv.Store.options(backend=backend)
    for path, (style, plot) in looks.items():
        # Framewise, or a figure that is drawn again would keep its first axes.
        groups = {"style": style, "plot": plot, "norm": {"framewise": True, "axiswise": True}}
        tree[tuple(path.split("."))] = {k: hv.Options(k, **v) for k, v in groups.items()}
    hv.Store.options(backend=backend, val=tree)
    return hv.Store.renderers[backend]


def has_colorbar(image: Any) -> bool:
    return _PICTURES[image.group].get("colorbar", False)


def palette_of(image: Any) -> list[str]:
    return _PICTURES[image.group]["cmap"]


_Looks = dict[str, tuple[dict[str, Any], dict[str, Any]]]  # options of style, and of the plot


def _bokeh() -> _Looks:
    styles: dict[str, dict[str, Any]] = {}
    for name, look in _CURVES.items():
        styles[f"Curve.{name}"] = {
            "color": look["color"],
            "line_width": look.get("width", 2),
            "line_dash": [5, 3] if look.get("dashed") else "solid",
            "alpha": look.get("alpha", 1),
        }
    for name, look in _POINTS.items():
        edge = {"line_color": look.get("edge"), "marker": look.get("marker", "circle")}
        styles[f"Points.{name}"] = {"color": look["color"], "size": look["size"], **edge}
    for name, look in _DISKS.items():
        styles[f"Points.{name}"] = look | {"radius": "radius"}
    for path, look in _AREAS.items():
        styles[path] = look | {"line_color": None}
    for name, look in _TEXTS.items():
        bold = {"text_font_size": "14px", "text_font_style": "bold"}
        styles[f"Labels.{name}"] = {f"text_{key}": value for key, value in look.items()} | bold
    # The figure has tools, and its parts would only repeat them. HoloViews takes an option that
    # is not stated from the other backend, so those that differ are stated for both.
    part: dict[str, Any] = {"default_tools": [], "hooks": []}
    looks: _Looks = {path: (style, part) for path, style in styles.items()}
    for name, look in _PICTURES.items():
        looks[f"Image.{name}"] = {"cmap": look["cmap"]}, part | {"colorbar_opts": {"width": 10}}
    looks["Overlay.LatticeChart"] = {}, {"title": "{label}", "show_grid": True, "aspect": None}
    looks["Overlay.LatticePlane"] = {}, {"title": "{label}"}
    return looks


def _matplotlib() -> _Looks:
    from matplotlib.colors import ListedColormap

    styles: dict[str, dict[str, Any]] = {}
    for name, look in _CURVES.items():
        styles[f"Curve.{name}"] = {
            "color": look["color"],
            "linewidth": _POINTS_PER_PIXEL * look.get("width", 2),
            "linestyle": "--" if look.get("dashed") else "-",
            "alpha": look.get("alpha", 1),
        }
    for name, look in _POINTS.items():
        styles[f"Points.{name}"] = {
            "color": look["color"],
            "s": (_POINTS_PER_PIXEL * look["size"]) ** 2,
            "marker": _MARKERS[look.get("marker", "circle")],
            "linewidth": 0,
        }
    for name, look in _DISKS.items():
        styles[f"Points.{name}"] = look | {"s": "area", "linewidth": 0}
    for path, look in _AREAS.items():
        styles[path] = {"facecolor": look["color"], "alpha": look.get("alpha", 1), "linewidth": 0}
    for name, look in _TEXTS.items():
        styles[f"Labels.{name}"] = {
            "color": look["color"],
            "horizontalalignment": look["align"],
            "verticalalignment": look["baseline"].replace("middle", "center"),
            "weight": "bold",
            "size": 10,
        }
    looks: _Looks = {path: (style, {}) for path, style in styles.items()}
    for name, look in _PICTURES.items():
        style = {"cmap": ListedColormap(look["cmap"]), "interpolation": "bilinear"}
        looks[f"Image.{name}"] = style, {"colorbar_opts": {}, "cbar_extend": "neither"}
    looks["Image.PeakAmplitude"][1]["hooks"] = [_darken_ground]
    for name in ("PeakNames", "PeakNamesLeft"):
        looks[f"Labels.{name}"][1]["hooks"] = [_outline_texts]
    figure = {"title": "{label}", "fig_size": 150}
    looks["Overlay.LatticeChart"] = {}, figure | {"aspect": "auto"}
    looks["Overlay.LatticePlane"] = {}, figure | {"aspect": "equal"}
    return looks


def _darken_ground(plot: Any, _: Any) -> None:
    """The axes may reach beyond the map, to show the peaks on its edge."""
    plot.handles["axis"].set_facecolor(p.NIGHT)


def _outline_texts(plot: Any, _: Any) -> None:
    """White letters would vanish on a bright peak."""
    from matplotlib.patheffects import withStroke

    for text in plot.handles["artist"]:
        text.set_path_effects([withStroke(linewidth=2, foreground=p.NIGHT)])
