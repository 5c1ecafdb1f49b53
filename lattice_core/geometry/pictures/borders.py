"""Whether a picture tiles."""

import numpy as np

from ...checks import percent
from ...messages import Message
from .threshold import Greys

_MARGIN = 0.03  # of the picture: within it, a sudden change may be a frame
_LEAST_MISMATCH, _FEWEST_PIXELS = 0.04, 4  # of an edge


def seam_notices(greys: Greys) -> list[Message]:
    """Opposite edges may differ, but only as much as neighbouring rows within the picture do."""
    is_light, seams = greys > 0.5, []
    names = ("first and last", "top and bottom", "left and right")[-greys.ndim :]
    border, extent = ("edges", "length") if greys.ndim == 2 else ("faces", "area")
    for axis, name in enumerate(names):
        rows = np.moveaxis(is_light, axis, 0).reshape(is_light.shape[axis], -1)
        margin = max(round(_MARGIN * len(rows)), 1)
        changes = (rows != np.roll(rows, 1, axis=0)).mean(axis=1)
        usual = changes[margin + 1 : -margin].max(initial=0 if len(rows) > 16 else 1)
        if changes[0] > max(1.5 * usual, _LEAST_MISMATCH, _FEWEST_PIXELS / rows.shape[1]):
            seams.append(f"{name} {border} differ along {percent(changes[0])}")
    if not seams:
        return []
    cause = (
        f"The picture does not tile: its {', and its '.join(seams)} of their {extent}. Where its "
        "copies meet, false walls hinder diffusion."
    )
    return [Message("seams", cause)]
