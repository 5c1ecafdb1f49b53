"""A receiver that was driven past its range: its largest samples pile up at one level."""

import numpy as np

from ...checks import percent
from ...messages import Message

_SAME = 1e-6  # of a level: what single precision leaves of equal values
_FEWEST = 4  # samples at the level
_PROBES = 200  # readouts from which the noise is judged


def clipping_warning(raw: np.ndarray) -> Message | None:
    """For `raw` as (readouts, coils, samples). A receiver limits either part, or the magnitude."""
    if not _is_noisy(raw):
        return None
    is_clipped = np.zeros(len(raw), dtype=bool)
    for coil in raw.swapaxes(0, 1):
        for sizes in (np.abs(coil.real), np.abs(coil.imag), np.abs(coil)):
            at_top = sizes >= (1 - _SAME) * sizes.max()
            second = sizes.max(where=~at_top, initial=0)
            # Whole numbers tie by chance too, but then more of them lie one step lower.
            below = np.sum(sizes >= (1 - _SAME) * second) - at_top.sum()
            if second and at_top.sum() >= max(_FEWEST, 3 * below):
                is_clipped |= at_top.any(axis=1)
    if not is_clipped.any():
        return None
    return Message(
        "clipped-readouts",
        f"The receiver's gain was too high: {is_clipped.sum():,} of the {len(raw):,} readouts "
        f"({percent(is_clipped.mean(), 1)}) are clipped. That lowers the references, so all "
        "signals come out too high. Lower the gain, and measure again.",
        clipped=is_clipped.sum(),
    )


def _is_noisy(raw: np.ndarray) -> bool:
    """Simulated data without noise repeat their largest sample, though nothing clipped it."""
    sizes = np.abs(raw).max(axis=(1, 2))
    order = np.argsort(sizes, kind="stable")[np.sum(sizes == 0) :]
    faint = raw[order[: max(len(order) // 2, 2)][:_PROBES]].reshape(-1, raw[0].size)
    if faint.shape[1] == 1:
        return len(np.unique(faint)) > 0.9 * len(faint)
    strengths = np.linalg.svd(faint[:, :: -(-faint.shape[1] // 512)], compute_uv=False)
    return len(strengths) > 1 and strengths[1] > 1e-5 * strengths[0]
