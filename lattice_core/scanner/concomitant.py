"""Concomitant (Maxwell) fields, and the slab within which they do little harm.

A gradient G across z brings the field G² z² / 2B0 with it. In a double spin echo the three pulses
leave the phase γ δ (G1² − G2² + G3²) z² / 2B0 = −(q1·q3) z² / (γ δ B0). If that is φ at the ends
of a uniform sample, S3 is turned by φ/3. The mirror triplet is turned the same way, so its
conjugate the other way, and the mean of the two loses only φ²/10. The same holds for
stimulated echoes. The two halves of a bipolar pair cancel each other's phase.
"""

import math
from dataclasses import replace

import numpy as np

from .targets import Targets
from .timing import Timing

_MOST_BIAS = 0.06  # of any triplet
_BIAS_OVER_NOISE = 1 / 3  # of one readout
_NEGLIGIBLE = 0.001  # of the largest triplet
_SOFT_EDGES = 1.15  # a selective pulse errs like a sharp slab so much thicker


def tamed(timing: Timing, targets: Targets, is_paired: bool) -> tuple[Timing, Targets]:
    """The thickest slab that leaves every peak within reach, and the triplets that it can bear."""
    if timing.scanner.bipolar or not len(targets.triplets):
        return timing, targets
    scanner, half, lengths = timing.scanner, targets.peaks.half, np.hypot(*targets.peaks.q.T)
    # The worst that it may take to link the outermost peak: a step outwards by the shortest q.
    overlap = 1.001 * lengths.min() * max(lengths.max() - lengths.min(), lengths.min())
    overlap = max(min(overlap, 1.001 * targets.overlaps.max()), 1.001 * targets.overlaps.min())
    # q² in rad²/µm² times z² in mm², over δ in ms, is 10⁹ of the SI unit.
    curvature = 1e9 / (2 * math.pi * abs(scanner.gamma) * scanner.delta * scanner.B0)
    edge_phases = curvature * targets.overlaps * (scanner.sample_length / 2) ** 2

    size = np.abs(targets.signal[half:])
    allowed = max(_BIAS_OVER_NOISE * timing.noise(3), _NEGLIGIBLE * size.max()) / size
    allowed = np.minimum(allowed, _MOST_BIAS)
    bearable = np.sqrt(10 * allowed) if is_paired else 3 * allowed
    excess = edge_phases / bearable
    squeeze = excess[targets.overlaps <= overlap].max()
    slab = scanner.sample_length / math.sqrt(squeeze) / _SOFT_EDGES if squeeze > 1 else None
    kept = targets.triplets[excess <= max(squeeze, 1)]
    is_paired &= bool((edge_phases > 3 * allowed).any())
    return replace(timing, slab=slab, is_paired=is_paired), replace(targets, triplets=kept)
