"""One complex number from each readout's coils and samples: Roemer's matched filter.

    y = s p + noise,   ŝ ∝ pᴴ Ψ⁻¹ y

y is a readout, s its signal, p the pattern over coils and samples that all readouts share, and Ψ
the coils' noise covariance. The weights are fixed, so the signals keep their phases.
"""

import numpy as np

from ...checks import Booleans, Complexes, InputError

_MOST_COILS = 256
_DAMAGED = 1e4  # times the largest reference
_PROBES = 500  # readouts from which the noise is judged
_FLOOR = 1e-3  # of the median noise, so that a dead coil does not count as a quiet one


def combine_coils(raw: np.ndarray, is_reference: Booleans) -> Complexes:
    """`raw` is (readouts, coils, samples), and `is_reference` marks the readouts at q = 0."""
    if raw.shape[1] > _MOST_COILS:
        raise InputError(
            f"The raw data have {raw.shape[1]:,} coils; the limit is {_MOST_COILS}. "
            "Give the axes as (readouts, coils, samples)."
        )
    if not is_reference.any():
        raise InputError("The table has no rows at q = 0, which raw data need as references.")
    if not (largest := np.abs(raw[is_reference]).max()):
        raise InputError("The raw data are all zero in the readouts at q = 0.")
    if (sizes := np.abs(raw).max(axis=(1, 2))).max() > _DAMAGED * float(largest):
        raise InputError(
            f"Readout {sizes.argmax() + 1} of the raw data reaches {sizes.max():.3g}, and those at "
            f"q = 0 only {largest:.3g}. The file is damaged, or not of this table's sequence."
        )
    references = raw[is_reference].astype(complex) / largest
    whitener = _whitener(raw[:: -(-len(raw) // _PROBES)] / largest, _shares(references), references)
    white = (whitener @ references).reshape(len(references), -1)
    shares = _shares(white)
    pattern = shares.conj() @ white
    weights = whitener.T @ pattern.conj().reshape(raw.shape[1:])
    signal = (raw.reshape(len(raw), -1) @ weights.ravel().astype(raw.dtype)).astype(complex)
    signal /= largest
    # A reference's own noise is in the pattern and would add to it, so it is left out again.
    own = np.abs(shares) ** 2
    without = white @ pattern.conj() - shares * np.sum(np.abs(white) ** 2, axis=1)
    signal[is_reference] = np.where(
        own < 0.9, without / np.maximum(1 - own, 0.1), signal[is_reference]
    )
    return signal


def _shares(references: np.ndarray) -> Complexes:
    """How much of the common pattern each holds, with unit norm. Drift may turn any of them."""
    rows = references.reshape(len(references), -1)
    shares = rows @ rows[np.argsort(np.linalg.norm(rows, axis=1))[len(rows) // 2]].conj()
    shares = shares if shares.any() else np.ones(len(rows))
    for _ in range(3):
        shares = rows @ (shares.conj() @ rows).conj()
        shares /= np.linalg.norm(shares) or 1
    return shares


def _whitener(probes: np.ndarray, shares: Complexes, references: np.ndarray) -> np.ndarray:
    """The matrix that makes the coils' noise equal and independent.

    The noise is what the readouts hold beside the echo's shape in time.
    """
    coils, samples = probes.shape[1:]
    if samples < 2 or len(probes) * (samples - 1) < 10 * coils:
        return np.eye(coils)
    shape = np.linalg.svd(np.tensordot(shares.conj(), references, 1), full_matrices=False)[2][0]
    noise = probes - (probes @ shape.conj())[..., None] * shape
    power = np.sum(np.abs(noise) ** 2, axis=(1, 2))
    noise = noise[power <= 3 * np.median(power)].transpose(1, 0, 2).reshape(coils, -1)
    variances, modes = np.linalg.eigh(noise @ noise.conj().T / noise.shape[1])
    if variances.max() < 1e-12:  # simulated data may have none
        return np.eye(coils)
    floor = max(_FLOOR * np.median(variances), 1e-6 * variances.max())
    return (modes / np.sqrt(np.maximum(variances, floor) / variances.max())).conj().T
