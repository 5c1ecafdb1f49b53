"""Warnings and refusals as data: a stable code, the cause in words, and its numbers.

A code names its remedies, and each front end words them itself. Python's wording is here.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

# Tables store these codes and programs test for them, so none is ever renamed.
WARNINGS: dict[str, tuple[str, ...]] = {
    # Of a source of signals.
    "stated": (),
    "unconnected-pores": (),
    "relaxing-walls": ("fit-relaxivity",),
    "membranes": ("fit-permeability",),
    "several-membranes": (),
    "mixed-walls": (),
    "window-shut": ("set-T",),
    "few-survivors": ("keep-survivors",),
    "coarse-walker-mesh": ("smaller-piece",),
    "coarse-solver-mesh": ("smaller-piece", "use-walkers"),
    # Of a table.
    "assumed-error": (),
    "assumed-unit": ("name-unit",),
    "off-peaks": ("check-cell",),
    "several-timings": (),
    "unsteady-references": (),
    "unread-timing": (),
    "lost-readouts": (),
    "clipped-readouts": (),
    # Of an image.
    "motionless": ("check-D0",),
    "magnitudes": (),
    "no-peaks": ("less-noise",),
    "short-time": ("longer-T", "fit-timing", "fit-if-membranes"),
    "no-single-lattice": ("fit-spread", "fit-other-walls"),
    "unphased-peaks": ("less-noise",),
    "few-phases": ("less-noise", "more-peaks"),
    "open-phase": ("less-noise",),
    "long-pulses": ("fit-timing",),
    "blurred": ("less-noise", "more-peaks"),
    "uneven": ("fit-timing",),
    # Of an image or a fit, from a sample that is not as it was planned.
    "misaligned": ("fit-spread", "scout"),
    "assumed-diffusivity": ("give-D0",),
    # Of a fit, or of the sharp structure that stands in for one.
    "misfit": ("fit-spread", "fit-D0", "fit-share", "fit-other-walls"),
    "contradicted-diffusivity": ("fit-D0",),
    "loose-walls": ("less-noise", "more-peaks", "shorter-pulses"),
    "impossible-share": (),
    "strongest-walls": (),
    "open-spread": (),
    "no-membrane": (),
    "mixed-fit": (),
    "untimed": ("state-timing",),
    "unfitted": (),
    # A scan's obstacles.
    "gradient-limit": ("set-gradient",),
    "crowded-pulses": ("make-room",),
    "short-repetition": ("longer-TR",),
    "noise-limit": ("stimulated-echo", "set-noise"),
    "nerve-limit": ("gentler-gradient",),
    "scan-time-limit": ("set-minutes",),
    "few-triplets": ("set-gradient",),
    "no-triplets": (),
    # Of a picture.
    "seams": ("mirror",),
    "several-levels": (),
    "true-is-black": ("invert",),
    "channels-as-slices": (),
    "unknown-pixel-size": ("give-size",),
}
# An `InputError` holds a message only if its words depend on the front end.
REFUSALS: dict[str, tuple[str, ...]] = {
    "refused": (),
    "bad-argument": (),
    "needs-timing": ("give-timing",),
    "planar-fit": ("ideal-walls",),
    "out-of-memory": ("keep-sums",),
    "slow-survey": ("use-walkers", "smaller-piece", "fewer-peaks"),
    "slow-pulses": ("narrow-pulses", "use-walkers", "fewer-peaks"),
    "slow-waveforms": ("walk-waveforms",),
    "untimed-b-values": ("give-pulse-timing",),
    "unscaled-waveform": ("give-waveform-scale",),
    "paper-walker": ("accurate-walker",),
    "no-wall": ("less-noise",),
    "no-fluid": ("swap-shades",),
    "ambiguous-unit": ("name-unit",),
    "phase-cycle": (),
    "blank-table": ("give-raw",),
    "not-a-run": ("give-run",),
    "saved-result": ("load-result",),
    "no-cell": ("plan-from-scout",),
    "not-a-map": ("scout",),
    "scout-again": ("set-scout",),
    "rough-cell": ("plan-next",),
}
CODES = WARNINGS | REFUSALS

IN_PYTHON = {
    "fit-timing": "lc.fit finds the true walls with the real D0, T and δ.",
    "fit-relaxivity": 'A fit finds the walls and ρ: lc.fit(signals, unknown=["relaxivity"]).',
    "fit-permeability": (
        'A fit finds the membranes and κ: lc.fit(signals, unknown=["permeability"]).'
    ),
    "fit-if-membranes": 'Membranes do this too, and need unknown=["permeability"].',
    "fit-other-walls": (
        'If the walls may relax or be membranes, use lc.fit with unknown=["relaxivity"] or '
        '["permeability"].'
    ),
    "fit-share": 'Free fluid around the sample needs unknown=["share"].',
    "fit-spread": 'Closed pores of unlike sizes need unknown=["spread"].',
    "fit-D0": 'unknown=["D0"] fits D0.',
    "give-D0": "Measure the fluid's D0, and give it to lc.fit, or write it into the table.",
    "scout": "A scout finds the cell as it lies: lc.plan_scout, then lc.plan_scan of its table.",
    "load-result": "lc.load opens it.",
    "set-scout": "lc.plan_scout takes spacing and minutes.",
    "plan-next": "lc.plan_scan takes this table.",
    "plan-from-scout": "lc.find_cell gives its cell, and lc.plan_scan the scan to run next.",
    "ideal-walls": "For a sharp 3-D structure, use reconstruct(signals).to_lattice().",
    "state-timing": "Give lc.fit the D0, T and delta.",
    "give-timing": (
        "For example, fit(signals, D0=2.0, T=100.0, delta=4.0). Narrow pulses have delta=0."
    ),
    "set-T": "",
    "longer-T": "Use a longer T.",
    "check-D0": "",
    "shorter-pulses": "Shorter pulses help too.",
    "narrow-pulses": "Set delta to 0.",
    "less-noise": "Use more walkers or repeats.",
    "more-peaks": "A larger q_max may help.",
    "fewer-peaks": "Fewer or smaller q, as from a smaller q_max, take less time.",
    "keep-survivors": "Shorten T, use more walkers, or use lc.solve, which has no noise.",
    "keep-sums": 'Use fewer, or keep="sums", which stores no positions.',
    "smaller-piece": "A smaller piece of the structure would help.",
    "use-walkers": "Try walkers, with lc.simulate.",
    "walk-waveforms": 'Measure fewer at a time, or use engine="walkers".',
    "give-pulse-timing": "Give T, which is Δ, and delta in ms, as in T=40.0, delta=10.0.",
    "give-waveform-scale": "Give duration= in ms, and amplitude= in T/m or b= in ms/µm².",
    "accurate-walker": "Use the accurate walker, which is the default.",
    "name-unit": "Name the unit in the header, or as q_unit.",
    "check-cell": "Check the unit of q, and correct or leave out cell= or the cell columns.",
    "give-raw": "Or give the scanner's raw data as raw=.",
    "give-run": "Give a file from lc.save or `lattice-imaging simulate`.",
    "set-gradient": "Scanner takes max_gradient, max_slew and delta.",
    "make-room": "Lengthen T, shorten delta, or raise max_b1.",
    "longer-TR": "Lengthen TR or shorten T.",
    "stimulated-echo": 'Scanner(echo="stimulated") plans those.',
    "gentler-gradient": "Lower max_slew. For a coil that holds no person, give whole_body=False.",
    "set-noise": "Scanner takes snr, T2 and B0, and plan_scan takes minutes.",
    "set-minutes": "Give more minutes.",
    "mirror": "Crop any frame, and mirror the picture with mirror=True.",
    "invert": "If that is your fluid, give invert=True.",
    "swap-shades": "White is fluid, or black with invert=True.",
    "give-size": "Give its size as cell=.",
}


class Message(str):
    """The `cause`, and then its `remedies` as Python words them.

    `reasons` are further messages that explain it, whose causes and remedies it takes in.
    """

    code: str
    cause: str
    numbers: dict[str, float]
    remedies: tuple[str, ...]

    def __new__(cls, code: str, cause: str, /, *reasons: str, **numbers: float) -> "Message":
        others = [as_message(reason) for reason in reasons]
        remedies = [remedy for remedy in CODES[code] if _applies(remedy, numbers)]
        remedies += [remedy for other in others for remedy in other.remedies]
        return _assembled(
            code,
            " ".join([cause, *(other.cause for other in others)]).strip(),
            {name: np.asarray(number).item() for name, number in numbers.items()},
            tuple(dict.fromkeys(remedies)),
        )

    def __reduce__(self) -> tuple[Callable[..., "Message"], tuple[Any, ...]]:
        return _assembled, (self.code, self.cause, self.numbers, self.remedies)


def as_message(said: object) -> Message:
    """The message that `said` is or that an exception holds, or else its text with no remedy."""
    if isinstance(said, Exception):
        held = said.args[0] if len(said.args) == 1 else None
        return held if isinstance(held, Message) else Message("refused", str(said))
    return said if isinstance(said, Message) else Message("stated", str(said))


def restored_message(
    code: str, cause: str, numbers: dict[str, float], remedies: Iterable[str]
) -> Message:
    """From its stored parts. A remedy that is no longer offered is left out."""
    known = tuple(remedy for remedy in remedies if remedy in IN_PYTHON)
    return _assembled(code if code in CODES else "stated", cause, numbers, known)


def codes_of(messages: Iterable[Message]) -> set[str]:
    return {message.code for message in messages}


def _applies(remedy: str, numbers: Mapping[str, float]) -> bool:
    """No remedy is offered that cannot be had, or that has been taken already."""
    if remedy.startswith("fit-") and not numbers.get("fittable", True):
        return False
    return {
        "fit-share": not numbers.get("fits_share"),
        "fit-spread": bool(numbers.get("may_be_spread")),
        "fit-D0": not numbers.get("fits_D0"),
        "fit-other-walls": not numbers.get("walls_known"),
        "fit-if-membranes": not numbers.get("walls_known"),
        "stimulated-echo": bool(numbers.get("should_store")),
        "set-T": "better_T" in numbers,
    }.get(remedy, True)


def _assembled(
    code: str, cause: str, numbers: dict[str, float], remedies: tuple[str, ...]
) -> Message:
    message = str.__new__(Message, " ".join(filter(None, [cause, *map(IN_PYTHON.get, remedies)])))
    message.code, message.cause, message.numbers, message.remedies = code, cause, numbers, remedies
    return message
