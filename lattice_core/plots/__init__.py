"""Every figure, as a HoloViews object. HoloViews is imported only once a figure is drawn.

A figure holds data, axes and the names of its parts. `styles` gives those names their look, for
Bokeh and for Matplotlib alike.
"""

from typing import Any


def plot(thing: object) -> Any:
    """A HoloViews figure of a lattice, signals, a reconstruction, a phasing or a scan's plan.

    A notebook shows it, and `holoviews.save(figure, "name.svg")` writes it, as PNG or HTML too.
    """
    from .things import figure_of, for_a_script

    return for_a_script(figure_of(thing))


def preview(thing: object) -> bytes:
    """A small PNG, with which a notebook shows `thing`."""
    from .printing import printed
    from .things import figure_of

    return printed(figure_of(thing), "png", dpi=90)
