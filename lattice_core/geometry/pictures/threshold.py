"""Otsu's threshold, from a picture's grey levels to its dark and its light.

It maximises w₀ w₁ (μ₀ − μ₁)², where w is the share and μ the mean of the pixels on either side.
"""

import numpy as np
from numpy.typing import NDArray

from ...checks import Booleans
from ...messages import Message

Greys = NDArray[np.float32]

_RARE = 0.005  # of all pixels
_CLEAN_SPLIT = 0.85  # the share of the variance that lies between dark and light
_RINGING = 0.1  # of the contrast
_FLAT, _ABRUPT = 0.85, 0.1  # of the pixels of a label image, and of its borders


def two_levels(grey: Greys, is_lossy: bool) -> tuple[Greys, list[Message]]:
    """`grey`, stretched so that its typical dark is 0 and its typical light is 1, and notices.

    The even patches of a lossy file are its compression's, and no labels.
    """
    low, high = float(grey.min()), float(grey.max())
    if high - low < 1e-6 * max(abs(high), abs(low), 1e-30):
        return np.full(grey.shape, high >= 0.5, dtype=np.float32), []
    if not is_lossy and len(levels := _flat_levels(grey)) > 2:
        return _from_labels(grey, levels)
    return _stretched(_without_strays(grey)), []


def _stretched(grey: Greys) -> Greys:
    stretched = (grey - grey.min()) / np.ptp(grey)
    counts = np.bincount(np.rint(stretched * 255).astype(np.uint8).ravel(), minlength=256)
    # Otsu's split; the commonest level on each side then ignores blurred edges and noise.
    below, moment = np.cumsum(counts)[:-1], np.cumsum(counts * np.arange(256.0))
    spread = (moment[-1] * below / grey.size - moment[:-1]) ** 2 / (below * (grey.size - below))
    split = int(spread.argmax()) + 1
    dark, light = counts[:split].argmax() / 255, (split + counts[split:].argmax()) / 255
    return np.clip((stretched - dark) / (light - dark), 0, 1).astype(np.float32)


def _without_strays(grey: Greys) -> Greys:
    """A few pixels far beyond the others' range would pass for the light, and the rest for dark.

    But they are the structure itself if the others hold nothing but noise or shading.
    """
    for share in (_RARE, min(_RARE, 4 / grey.size)):
        rank = max(int(share * grey.size), 1)
        low, high = np.partition(grey.ravel(), [rank, -1 - rank])[[rank, -1 - rank]]
        if high > low:
            break
    is_stray = (grey < 2 * low - high) | (grey > 2 * high - low)
    if high <= low or not is_stray.any():
        return grey
    rows, columns = np.nonzero(is_stray)
    around = np.array([
        grey[(rows + i) % grey.shape[0], (columns + j) % grey.shape[1]]
        for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j
    ])  # fmt: skip
    mended = grey.copy()
    mended[is_stray] = np.clip(usual := np.quantile(around, 0.5, axis=0, method="lower"), low, high)
    if not np.ptp(mended):
        return grey
    is_light = _stretched(mended) > 0.5
    share = float(is_light.mean())
    is_coherent = _border(is_light).mean() < share * (1 - share)  # noise gives three times that
    are_specks = np.mean((usual >= 2 * low - high) & (usual <= 2 * high - low)) > 0.9
    is_clean = np.corrcoef(is_light.ravel(), mended.ravel())[0, 1] ** 2 > _CLEAN_SPLIT
    return mended if is_clean or (is_coherent and are_specks) else grey


def _flat_levels(grey: Greys) -> Greys:
    """The levels of a picture that consists of even patches with abrupt borders; else none."""
    across, down = grey == np.roll(grey, 1, 1), grey == np.roll(grey, 1, 0)
    in_patch = (across | np.roll(across, -1, 1)) & (down | np.roll(down, -1, 0))
    levels, counts = np.unique(grey[across & down & np.roll(across, 1, 0)], return_counts=True)
    if len(levels) < 3 or _is_ringing(grey, levels):
        return levels[:0]
    others = grey != levels[counts.argmax()]
    steps = np.concatenate(
        [np.abs(grey - np.roll(grey, 1, axis))[~same] for axis, same in enumerate((down, across))]
    )
    is_abrupt = np.mean(steps > 0.4 * np.ptp(levels)) > _ABRUPT
    return levels if is_abrupt and in_patch[others].mean() > _FLAT else levels[:0]


def _is_ringing(grey: Greys, levels: Greys) -> bool:
    """Whether these are just two levels, which a lossy compression has made uneven."""
    from_ends = np.minimum(levels - levels[0], levels[-1] - levels) / np.ptp(levels)
    return bool(from_ends.max() < _RINGING and np.isin(grey, levels).mean() < 1 - _RARE)


def _from_labels(grey: Greys, levels: Greys) -> tuple[Greys, list[Message]]:
    """The background is the darkest or the lightest level, if it touches far more of the others."""
    split = _stretched(np.clip(grey, levels[0], levels[-1]))
    beyond = grey <= levels[0], grey >= levels[-1]
    dark, light = (np.isin(levels, grey[_near(part) & ~part]).sum() for part in beyond)
    many = f"The picture has {len(levels):,} even levels, as a segmentation has."
    advice = "To choose otherwise, give a picture of two levels."
    if max(dark, light) < max(2 * min(dark, light), (len(levels) - 1) / 2):
        lighter = np.isin(levels, grey[split > 0.5]).sum()
        notice = f"{many} Of them, {lighter:,} count as light and the rest as dark. {advice}"
        return split, [Message("several-levels", notice, levels=len(levels))]
    is_light = ~beyond[0] if dark > light else beyond[1]
    if (is_light == (split > 0.5)).all():
        return split, []
    background, rest = ("darkest", "light") if dark > light else ("lightest", "dark")
    notice = f"{many} The {background} is taken as the background, and all others as {rest}."
    said = Message("several-levels", f"{notice} {advice}", levels=len(levels))
    return is_light.astype(np.float32), [said]


def _border(mask: Booleans) -> Booleans:
    return (mask != np.roll(mask, 1, 0)) | (mask != np.roll(mask, 1, 1))


def _near(mask: Booleans) -> Booleans:
    return np.any([np.roll(mask, step, axis) for step in (1, -1) for axis in (0, 1)], axis=0)
