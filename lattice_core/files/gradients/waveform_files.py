"""Which kind of file holds the gradients, and what else that kind needs."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ...checks import InputError, bad_argument, positive, quote, unwrapped
from ...messages import Message
from ...nuclei import checked_nucleus, gradient_rate
from ...waveforms import Waveform, checked_timing, listed_waveforms
from ..streams import Source
from .b_values import b_vector_pairs, checked_b_unit, fsl_pairs
from .camino import is_mcdc, pulse_pairs, sampled_gradients
from .free_waveforms import free_waveform, with_b
from .number_rows import NumberRows, read_numbers
from .samples import STRONGEST_GRADIENT

_PAIRS, _SAMPLED, _B_VECTORS = "STEJSKALTANNER", "GRADIENT_WAVEFORM", "BVECTOR"
_FSL, _FREE = "FSL", "FREE"
_VERSIONS = {_PAIRS: _PAIRS, "1": _PAIRS, _SAMPLED: _SAMPLED, _B_VECTORS: _B_VECTORS}
# For each kind: its name in a sentence, and the arguments that it takes.
_KINDS = {
    _PAIRS: ("a scheme of pulse pairs", {"nucleus"}),
    _SAMPLED: ("a scheme of waveforms", {"nucleus"}),
    _B_VECTORS: ("a scheme of b-values", {"T", "delta", "b_unit"}),
    _FSL: ("FSL's b-values", {"T", "delta", "b_unit", "bvec"}),
    _FREE: ("a free waveform", {"duration", "amplitude", "b", "nucleus"}),
}
_FSL_NAME = re.compile(r"(?<=b)(val|vec)(?!.*b(val|vec))", re.IGNORECASE)
_HALF_NAME = re.compile(r"(?<=_)[AB](?=(\.\w+)?$)")


def read_waveforms(
    source: Source,
    *,
    T: float | None = None,
    delta: float | None = None,
    bvec: Source | None = None,
    b_unit: str | None = None,
    duration: float | Sequence[float] | None = None,
    amplitude: float | None = None,
    b: float | None = None,
    nucleus: str | None = None,
) -> list[Waveform]:
    """The waveforms in a file, in its order. Each has a q of three components.

    A Camino or MC/DC scheme needs nothing more, unless its `nucleus` is not "1H".

    FSL's b-values, and Camino's BVECTOR, need the pulses' timing in ms: `T`, which is Δ, and
    `delta`. The `bvec` file is looked for beside the bval file, and `b_unit` is "s/mm2" by default.

    A free waveform needs its `duration` in ms, and its `amplitude` in T/m or its `b` in ms/µm². For
    halves named …_A and …_B, give either one, and the durations of A, the pause and B.
    """
    given = {"T": T, "delta": delta, "bvec": bvec, "b_unit": b_unit, "duration": duration}
    given |= {"amplitude": amplitude, "b": b, "nucleus": nucleus}
    rows = read_numbers(source, "gradient file")
    kind = _kind(rows, _name(source), bvec is not None)
    for name, value in given.items():
        if value is not None and name not in _KINDS[kind][1]:
            raise bad_argument(f"{name} does not apply: the file holds {_KINDS[kind][0]}.")
    gamma = gradient_rate(checked_nucleus("1H" if nucleus is None else nucleus))
    waveforms: Iterable[Waveform]
    if kind in (_PAIRS, _SAMPLED):
        waveforms = (pulse_pairs if kind == _PAIRS else sampled_gradients)(rows, gamma)
    elif kind == _FREE:
        waveforms = _free(source, rows, duration, amplitude, b, gamma)
    elif T is None or delta is None:
        cause = f"The file holds {_KINDS[kind][0]}, which do not say when the pulses come."
        raise InputError(Message("untimed-b-values", cause))
    elif kind == _B_VECTORS:
        waveforms = b_vector_pairs(rows, *checked_timing(T, delta), checked_b_unit(b_unit))
    else:
        files = _fsl_files(source, bvec)
        waveforms = fsl_pairs(*files, *checked_timing(T, delta), checked_b_unit(b_unit))
    return listed_waveforms(waveforms)


def _name(source: Source) -> str:
    return Path(source).name if isinstance(source, str | os.PathLike) else ""


def _kind(rows: NumberRows, name: str, has_bvec: bool) -> str:
    """By its VERSION line, or else by its name and its shape."""
    if rows.version in _VERSIONS:
        return _VERSIONS[rows.version]
    if rows.version:
        raise InputError(
            f"The scheme's VERSION is {quote(rows.version)}; those that can be read are "
            f"{_PAIRS}, {_SAMPLED} and {_B_VECTORS}."
        )
    first, width = np.nan_to_num(rows.values), rows.widths[0]
    if has_bvec or _FSL_NAME.search(name) or set(rows.widths) == {1}:
        return _FSL
    if width == 2 + 3 * first[0] or (is_mcdc(first) and len(first) == 3 + 3 * first[1] * first[2]):
        return _SAMPLED
    if kind := {7: _PAIRS, 6: _PAIRS, 4: _B_VECTORS, 3: _FREE, 1: _FREE}.get(width):
        return kind
    raise rows.fault(
        0,
        f"it has {width:,} numbers, which fits no scheme (7 or 4) and no free waveform (3). "
        "For FSL's b-values, give the bvec file too",
    )


def _fsl_files(source: Source, bvec: Source | None) -> tuple[NumberRows, NumberRows]:
    if bvec is None:
        found = _FSL_NAME.search(_name(source))
        if found is None:
            raise bad_argument("The file holds b-values alone. Give their directions as bvec.")
        parts = ("VAL", "VEC") if found[0].isupper() else ("val", "vec")
        source, bvec = (_renamed(source, _FSL_NAME, part) for part in parts)
    return read_numbers(source, "bval file"), read_numbers(bvec, "bvec file")


def _renamed(source: Source, pattern: re.Pattern[str], part: str) -> Path:
    assert isinstance(source, str | os.PathLike)
    return Path(source).with_name(pattern.sub(part, Path(source).name))


def _free(
    source: Source,
    rows: NumberRows,
    duration: float | Sequence[float] | None,
    amplitude: float | None,
    b: float | None,
    gamma: float,
) -> Iterator[Waveform]:
    if duration is None or (amplitude is None) == (b is None):
        cause = "A free waveform needs its duration, and either its amplitude or its b."
        raise InputError(Message("unscaled-waveform", cause))
    times = np.ravel(np.array(unwrapped("duration", duration, "ms"), object)).tolist()
    is_half = bool(_HALF_NAME.search(_name(source)))
    if len(times) != (3 if is_half else 1):
        wanted = "the durations of A, of the pause and of B" if is_half else "one number"
        kind = "is one of two halves" if is_half else "does not end in _A or _B, as a half does"
        raise bad_argument(f"duration is {quote(duration)} ms, and the file {kind}. Give {wanted}.")
    durations = [positive("duration", t, "ms", or_zero=n == 1) for n, t in enumerate(times)]
    parts = [rows]
    if is_half:
        parts = [read_numbers(_renamed(source, _HALF_NAME, half), f"half {half}") for half in "AB"]
    strength = 1.0 if amplitude is None else positive("amplitude", amplitude, "T/m")
    if strength > STRONGEST_GRADIENT:
        raise bad_argument(f"amplitude is {strength:g} T/m, which no coil makes. Is it in mT/m?")
    waveform = free_waveform(parts, durations, gamma * strength)
    yield waveform if b is None else with_b(waveform, positive("b", b, "ms/µm²", or_zero=True))
