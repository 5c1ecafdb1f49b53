"""Results for other programs: CSV, NumPy and MATLAB files, and safe names for them."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from ..imaging.reconstruction import Reconstruction
from ..signals import Estimate
from ..waveforms import Waveform
from .streams import Target, write_bytes, writing
from .text import one_line

VERSION = 2
_PLANAR_VERSION, _MEASUREMENTS_VERSION = 1, 1

_LONGEST_NAME = 60
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)
_FORMULA_START = re.compile(r"(^|[;,\t])([\s\"]*[-=+@－＝＋＠])")


def write_peaks(result: Reconstruction, target: Target) -> None:
    """Write the phased peaks as CSV, mirrors included."""
    peaks, phased = result.survey.peaks, result.spectrum.phased
    columns = {
        **dict(zip("hkl", result.indices.T, strict=False)),
        **dict(zip(("qx", "qy", "qz"), result.q.T, strict=False)),
        "amplitude": np.abs(result.chi),
        "phase": np.angle(result.chi + 0.0),
        "real": result.chi.real,
        "imag": result.chi.imag,
        "error": result.error,
        "phase_error": result.spectrum.phase_error[phased],
        "s2": peaks.s2[phased],
        "s2_error": peaks.s2_error[phased],
        "format_version": [_version(result)] * len(result.q),
    }
    write_csv(columns, target)


def write_triplets(result: Reconstruction, target: Target) -> None:
    """Write the measured triplets as CSV, strongest first, each beside its fitted S3."""
    peaks, triplets = result.survey.peaks, result.survey.triplets
    triplets = triplets[np.argsort(-np.abs(triplets.s3) / triplets.error, kind="stable")]
    columns: dict[str, Any] = {}
    for number, rows in enumerate(triplets.rows.T, start=1):
        columns |= zip((f"{name}{number}" for name in "hkl"), peaks.indices[rows].T, strict=False)
        columns |= zip((f"q{number}{axis}" for axis in "xyz"), peaks.q[rows].T, strict=False)
    fitted = triplets.product(result.spectrum.chi)
    columns |= {
        "real": triplets.s3.real,
        "imag": triplets.s3.imag,
        "error": triplets.error,
        "fitted_real": fitted.real,
        "fitted_imag": fitted.imag,
        "format_version": [_version(result)] * len(triplets),
    }
    write_csv(columns, target)


def write_measurements(
    waveforms: Sequence[Waveform], signals: Estimate, D0: float, target: Target
) -> None:
    """Write each waveform's b-tensor and signal as CSV. All have a q of three components."""
    b, count = np.array([waveform.b_tensor for waveform in waveforms]), len(waveforms)
    elements = zip(*np.triu_indices(3), strict=True)
    columns = {
        "row": range(1, count + 1),
        "real": signals.value.real,
        "imag": np.where(np.isnan(signals.value), np.nan, signals.value.imag),
        "error": signals.error,
        "b_ms_per_um2": np.trace(b, axis1=1, axis2=2),
        **{f"b{'xyz'[i]}{'xyz'[j]}": b[:, i, j] for i, j in elements},
        "duration_ms": [waveform.duration for waveform in waveforms],
        "D0_um2_per_ms": [D0] * count,
        "format_version": [_MEASUREMENTS_VERSION] * count,
    }
    write_csv(columns, target)


def write_npz(result: Reconstruction, target: Target) -> None:
    """Write the image, the peaks and the triplets for `numpy.load`."""
    with writing(target) as stream:
        np.savez_compressed(stream, **_arrays(result))  # type: ignore[arg-type]


def write_mat(result: Reconstruction, target: Target) -> None:
    """Write the arrays of `write_npz` for MATLAB's `load`."""
    from scipy.io import savemat

    with writing(target) as stream:
        savemat(stream, _arrays(result), oned_as="column", do_compression=True)


def write_csv(columns: Mapping[str, Iterable[Any]], target: Target) -> None:
    """Write named columns. Short ones end in empty cells, and text never becomes a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    cells = (map(_cell, column) for column in columns.values())
    writer.writerows(zip_longest(*cells, fillvalue=""))
    write_bytes(text.getvalue().encode(), target)


def safe_file_name(text: str, suffix: str = "") -> str:
    """A file name that any system accepts, from a user's text: "../a b" gives "a-b"."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text))
    stem = "-".join(words).encode()[:_LONGEST_NAME].decode(errors="ignore").strip("-")
    if not stem or _WINDOWS_DEVICES.fullmatch(stem):
        stem = f"lattice-{stem}".strip("-")
    return stem + suffix


def _version(result: Reconstruction) -> int:
    return _PLANAR_VERSION if len(result.cell) == 2 else VERSION


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # Also after each separator, since a spreadsheet may split the line at another one.
        return _FORMULA_START.sub(r"\1'\2", one_line(value))
    if isinstance(value, float):
        return float(value) + 0.0 if np.isfinite(value) else ""
    return value


def _arrays(result: Reconstruction) -> dict[str, Any]:
    peaks, triplets = result.survey.peaks, result.survey.triplets
    return {
        "format_version": _version(result),
        "cell": result.cell,
        "image": result.image(128 if len(result.cell) == 2 else 64),
        "indices": result.indices,
        "q": result.q,
        "chi": result.chi,
        "chi_error": result.error,
        "s2_q": peaks.q,
        "s2": peaks.s2,
        "s2_error": peaks.s2_error,
        "s3_q": peaks.q[triplets.rows],
        "s3": triplets.s3,
        "s3_error": triplets.error,
        "warnings": "\n".join(result.warnings),
    }
