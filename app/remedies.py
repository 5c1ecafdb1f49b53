"""The remedies of the core's warnings and refusals: as controls on the page, and as flags.

A remedy says what a control does, so that it stays true once the control has been used.
"""

import re
from collections.abc import Mapping
from dataclasses import fields

from lattice_core.messages import as_message
from lattice_core.scanner.hardware import Scanner

_SHARP = "On the Image tab, after “Finish”, “Sharp structure”"
_TIMING_COLUMNS = "the columns D0_um2_per_ms, T_ms and delta_ms"
_ADD_TIMING = f"Add {_TIMING_COLUMNS} to the table for a fit with its real timing."
_SMALLER_PIECE = "A smaller piece of the structure would help."

# Labels stand in “quotation marks”. Where the page has no control for a remedy, it is empty.
ON_PAGE = {
    "fit-timing": f"{_SHARP} fits the true walls.",
    "fit-relaxivity": f"{_SHARP} fits the walls and ρ.",
    "fit-permeability": f"{_SHARP} fits the membranes and κ.",
    "fit-if-membranes": "",
    "fit-other-walls": "",
    "fit-share": "",
    "fit-spread": "",
    "fit-D0": "",
    "give-D0": "",
    "scout": "On the Scanner tab, a scout finds the cell of a sample as it lies.",
    "set-scout": "",
    "plan-next": "",
    "plan-from-scout": "On the Scanner tab, “Your own” takes it.",
    "load-result": "Python opens it.",
    "ideal-walls": "",
    "state-timing": _ADD_TIMING,
    "give-timing": _ADD_TIMING,
    "set-T": "Enter that as “T”.",
    "longer-T": "Lengthen “T”.",
    "check-D0": "Check “D0” and “T”.",
    "shorter-pulses": "",
    "narrow-pulses": "Set “δ” to 0, under “More settings”.",
    "less-noise": "With “Walkers”, more “Particles” lower the noise.",
    "more-peaks": "",
    "fewer-peaks": "",
    "keep-survivors": "Shorten “T”, raise “Particles”, or choose “Noise-free”.",
    "keep-sums": "Lower “Particles”.",
    "smaller-piece": _SMALLER_PIECE,
    "use-walkers": "Choose “Walkers”.",
    "walk-waveforms": "Choose “Walkers”.",
    "give-pulse-timing": "",
    "give-waveform-scale": "",
    "accurate-walker": "Choose “Accurate”, under “More settings”.",
    "name-unit": "Choose the “Unit of q”, and upload the table again.",
    "check-cell": "Check the “Unit of q”, and correct or remove the table's cell columns.",
    "give-raw": "Or add the scanner's with “Upload raw data”.",
    "give-run": "Open a file from “Save work”. A table goes to “Upload a table”.",
    "set-gradient": "See “Gradient”, “Slew” and “Pulse δ”.",
    "make-room": "Lengthen “T”, shorten “Pulse δ”, or raise “B1”.",
    "longer-TR": "Lengthen “TR” or shorten “T”.",
    "stimulated-echo": "Choose “Stimulated echo” in the scanner's settings.",
    "gentler-gradient": "Lower “Slew”. For a coil that holds no person, turn off “Nerve limit”.",
    "set-noise": "See “SNR” and “Scan time”.",
    "set-minutes": "Lengthen the “Scan time”.",
    "mirror": "Crop any frame, and turn on “Mirror, so that it tiles”.",
    "invert": "“Invert: black is fluid” makes it fluid.",
    "swap-shades": "White is fluid, unless “Invert: black is fluid” is on.",
    "give-size": "Check the sizes, starting with the “Width”.",
}
# The sidebar cannot change a measurement, and only a measurement lets one choose its walls.
ON_PAGE_IF_MEASURED = ON_PAGE | {
    "fit-timing": f"{_SHARP} fits the true walls, if the table states D0, T and δ.",
    "fit-if-membranes": "Membranes do this too: for those, choose “Membranes” there.",
    "fit-other-walls": f"{_SHARP} also offers “Relaxing” walls and “Membranes”.",
    "fit-spread": f"{_SHARP} also offers “Unlike pores”.",
    "fit-D0": "",
    "give-D0": "Measure the fluid's D0, and enter it as “Its D0”.",
    "set-T": "Measure again with that T.",
    "longer-T": "Measure again with a longer T.",
    "check-D0": "Check the table's D0 and T, and the “Unit of q”.",
    "shorter-pulses": "Shorter pulses help too.",
    "less-noise": "A scan with more repeats has less noise.",
    "more-peaks": "One that reaches more peaks may help.",
    "keep-survivors": "",
    "smaller-piece": "",
    "use-walkers": "",
}
ON_COMMAND_LINE = {
    "fit-timing": "reconstruct --sharp fits the true walls.",
    "fit-relaxivity": "reconstruct --sharp --unknown relaxivity fits the walls and ρ.",
    "fit-permeability": "reconstruct --sharp --unknown permeability fits the membranes and κ.",
    "fit-if-membranes": "Membranes do this too, and need --unknown permeability as well.",
    "fit-other-walls": (
        "For walls that relax or leak, give reconstruct --sharp with --unknown relaxivity or "
        "--unknown permeability."
    ),
    "fit-share": "Free fluid around the sample needs --unknown share.",
    "fit-spread": "Closed pores of unlike sizes need --unknown spread.",
    "fit-D0": "--unknown D0 fits D0.",
    "give-D0": "Measure the fluid's D0, and give it as --D0.",
    "scout": "lattice-imaging scout --output scout.seq plans a scout, which finds its cell.",
    "set-scout": "lattice-imaging scout takes --spacing and --minutes.",
    "plan-next": "lattice-imaging sequence --output scan.seq takes this table.",
    "plan-from-scout": "lattice-imaging cell finds its cell, and sequence --output plans the scan.",
    "load-result": "Python opens it. Give a file from simulate --output.",
    "ideal-walls": "Without --unknown, --sharp gives the walls of a 3-D image.",
    "state-timing": f"For a fit, give --timing D0 T DELTA, or add {_TIMING_COLUMNS}.",
    "give-timing": "For a table, give --timing D0 T DELTA.",
    "set-T": "--T sets it for a new walk or sequence.",
    "longer-T": "Walk or scan with a longer --T.",
    "check-D0": "Check --D0, or a table's --q-unit.",
    "shorter-pulses": "So may a shorter --delta.",
    "narrow-pulses": "--delta 0 gives narrow pulses.",
    "less-noise": "More --particles lower a walk's noise, and more --minutes a sequence's.",
    "more-peaks": "A larger --q-max may help reconstruct.",
    "fewer-peaks": "reconstruct takes less time with a smaller --q-max.",
    "keep-survivors": "Shorten --T, give more --particles, or use reconstruct --noise-free.",
    "keep-sums": "Give fewer --particles, or use reconstruct --sums, which stores no positions.",
    "smaller-piece": _SMALLER_PIECE,
    "use-walkers": "Without --noise-free, reconstruct uses walkers.",
    "walk-waveforms": "With --particles, measure uses walkers.",
    "give-pulse-timing": "Give --T, which is Δ, and --delta, both in ms.",
    "give-waveform-scale": "Give --duration in ms, and --amplitude in T/m or --b in ms/µm².",
    "accurate-walker": "Leave out --walker.",
    "name-unit": "Name the unit in the header, or with --q-unit.",
    "check-cell": "Check --q-unit, and correct or leave out --cell or the cell columns.",
    "give-raw": "Or give the scanner's data with --raw.",
    "give-run": "Give a file from simulate --output.",
    "set-gradient": "See --max-gradient, --max-slew and --delta.",
    "make-room": "Lengthen --T, shorten --delta, or raise --max-b1.",
    "longer-TR": "Lengthen --TR or shorten --T.",
    "stimulated-echo": "--echo stimulated plans those.",
    "gentler-gradient": "Lower --max-slew. For a coil that holds no person, see --whole-body.",
    "set-noise": "See --snr, --minutes, --T2 and --B0.",
    "set-minutes": "Give more --minutes.",
    "mirror": "Crop any frame, and give --mirror.",
    "invert": "--invert makes it fluid.",
    "swap-shades": "White is fluid, or black with --invert.",
    "give-size": "--cell or --cell-3d gives the size.",
}

# A refusal of a value calls it by its argument's name.
_LABELS = {
    "q_max": "The largest q",
    "q_unit": "the “Unit of q”",
    "delta": "δ",
    "particles": "“Particles”",
    "D_ratio": "“Inner D/D0”",
    "max_gradient": "“Gradient”",
    "max_slew": "“Slew”",
    "max_b1": "“B1”",
    "snr": "“SNR”",
    "sample_length": "“Sample”",
}
_FLAGS = {
    name: f"--{name.replace('_', '-')}"
    for name in ("q_max", "q_unit", "b_unit", *(field.name for field in fields(Scanner)))
    if "_" in name
}


def on_page(message: str | Exception, measured: bool = False) -> str:
    """Plain text for a visitor, who is looking at `measured` signals or at simulated ones."""
    return _worded(message, ON_PAGE_IF_MEASURED if measured else ON_PAGE, _LABELS)


def on_command_line(message: str | Exception) -> str:
    return _worded(message, ON_COMMAND_LINE, _FLAGS)


def _worded(said: str | Exception, remedies: Mapping[str, str], names: Mapping[str, str]) -> str:
    message = as_message(said)
    cause = message.cause
    if message.code == "bad-argument":
        cause = re.sub(r"(?<![\w'-])\w+", lambda word: names.get(word[0], word[0]), cause)
    return " ".join(filter(None, [cause, *(remedies[remedy] for remedy in message.remedies)]))
