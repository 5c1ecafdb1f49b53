"""The colours of every figure."""

import numpy as np
from numpy.typing import ArrayLike

# Okabe and Ito's colours, which stay apart for colour-blind readers and show on both themes.
BLUE, ORANGE, GREEN, PINK, RED = "#2f8fd0", "#e69f00", "#009e73", "#cc79a7", "#d55e00"
GREY, SLATE, NIGHT = "#8491a3", "#6f7d92", "#05070c"
SOLID, PALE_SOLID, FLUID = "#1b2a44", "#b4c0d2", "#eef5fc"
SHARP, MEMBRANE = "#e0457b", "#00795a"

PULSE_COLORS = ("#ff6b3d", "#12c4b4", "#b07cff")  # q1, q2, q3
LINE_COLORS = (BLUE, ORANGE, GREEN, PINK)
PATH_COLORS = ("#00875f", "#0b4fd6", "#a31fc4")
CELL_COLORS = ("#0072b2", NIGHT, GREEN)  # of the walkers that started inside membranes
DIFFUSION_COLOR, S1_COLOR = BLUE, ORANGE

# From −π to π. Blue against yellow, and light against dark, survive colour blindness.
PHASE_ANCHORS = ("#f5c431", "#f6c2e0", "#4aa8f0", "#0b8060", "#f5c431")


def blend(anchors: tuple[str, ...], at: ArrayLike) -> list[str]:
    """Colours at positions from 0 to 1 along evenly spaced `anchors`."""
    channels = np.array([list(bytes.fromhex(color[1:])) for color in anchors]).T
    steps = np.linspace(0, 1, len(anchors))
    mixed = np.array([np.interp(np.asarray(at), steps, channel) for channel in channels]).T
    return ["#" + bytes(color).hex() for color in mixed.round().astype(np.uint8)]


def phase_colors(phases: ArrayLike) -> list[str]:
    return blend(PHASE_ANCHORS, np.asarray(phases) / (2 * np.pi) + 0.5)


_LEVELS = np.linspace(0, 1, 64)
AMPLITUDE_PALETTE = blend((NIGHT, "#7f8590", "#ffffff"), _LEVELS)
FLUID_PALETTE = blend((SOLID, "#6c8cb5", FLUID), _LEVELS)
