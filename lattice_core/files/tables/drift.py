"""A slow drift of the receiver's gain and phase, by a regression spline through the references.

    ln r(t) = c(pulses) + g(t) + noise

r is the signal at q = 0 at the time t, c a constant and g a complex natural spline. Leave-one-out
cross-validation chooses its knots, and an F-test says whether it beats a constant.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...checks import Complexes, Floats, Integers, percent
from ...messages import Message
from .readouts import Readouts

_FEWEST = 5  # references
_MOST_KNOTS, _MOST_OUTLIERS = 24, 20
_BY_CHANCE = 1e-3  # a drift is followed only if noise alone would mimic it more rarely
_FAR_OUT, _LEAST_OUTLIER = 6.0, 0.02  # standard deviations, and a share of the signal
_ONLY_NOISE = 0.3  # a scatter, as a share of the signal, at which there is nothing to follow
_UNSTEADY = 0.1


@dataclass(frozen=True)
class _Curve:
    knots: Floats
    heights: Complexes  # at the knots
    residuals: Complexes  # weighted
    leverage: Floats

    @property
    def misfit(self) -> float:
        return float(np.sum(np.abs(self.residuals) ** 2))

    @property
    def freedom(self) -> float:
        return len(self.leverage) - self.leverage.sum()

    @property
    def prediction_error(self) -> float:
        """The squared error of each point, had it been left out."""
        return float(np.sum(np.abs(self.residuals / np.maximum(1 - self.leverage, 1e-9)) ** 2))


def steadied(rows: Readouts) -> Readouts:
    """`rows` without the drift, and without references far from it, as a relaxed first one is."""
    chosen = np.flatnonzero(rows.is_reference)
    if rows.time is None or len(chosen) < _FEWEST or not np.median(np.abs(rows.value[chosen])):
        return rows
    every = chosen = chosen[np.argsort(rows.time[chosen], kind="stable")]
    # First the sizes alone, since the phase of a lost readout would upset the unwrapping.
    for with_phase in (False, True):
        for _ in range(min(len(every) // 4, _MOST_OUTLIERS)):
            curve = _followed(rows, chosen, with_phase)
            if (worst := _outlier(curve, rows.pulses[chosen])) is None:
                break
            chosen = np.delete(chosen, worst)
    curve = _followed(rows, chosen, True)
    scatter = np.sqrt(curve.misfit / (2 * curve.freedom))
    if scatter > _ONLY_NOISE:
        return _warned(rows, chosen, scatter)
    gain = np.exp(_spline_basis(curve.knots, rows.time) @ (curve.heights - curve.heights.mean()))
    steady = replace(rows, value=rows.value / gain, error=rows.error / np.abs(gain))
    return _warned(steady, chosen, scatter).without(np.setdiff1d(every, chosen))


def _warned(rows: Readouts, references: Integers, scatter: float) -> Readouts:
    """The faintest signals bound the noise, and so tell unsteady references from noisy ones."""
    size = np.median(np.abs(rows.value[references]))
    faint = np.quantile(np.abs(rows.value), 0.2)
    if scatter < max(_UNSTEADY, 2 * faint / size):
        return rows
    warning = Message(
        "unsteady-references",
        f"The references at q = 0 scatter by {percent(scatter)}, beyond any slow drift, so the "
        "signals between them are as unsure. Look for motion, an unstable phase, or rows "
        "out of order.",
        percent=100 * scatter,
    )
    return replace(rows, warnings=[*rows.warnings, warning])


def _followed(rows: Readouts, chosen: Integers, with_phase: bool) -> _Curve:
    """The curve that predicts the references best, or a constant if that may be chance."""
    from scipy.special import fdtrc

    assert rows.time is not None
    time, value, pulses = rows.time[chosen], rows.value[chosen], rows.pulses[chosen]
    size = np.maximum(np.abs(value), 1e-6 * np.median(np.abs(value)) + 1e-300)
    logs, kinds = np.log(size).astype(complex), np.unique(pulses)
    for kind in kinds if with_phase else ():
        logs[pulses == kind] += 1j * np.unwrap(np.angle(value[pulses == kind]))
    error = rows.error[chosen]
    weight = np.median(error) / error if (error > 0).all() else np.ones(len(chosen))
    offsets = pulses[:, None] == kinds[1:]

    def fitted(knots: Floats) -> _Curve:
        design = np.hstack([_spline_basis(knots, time), offsets]) * weight[:, None]
        inverse = np.linalg.pinv(design)
        solution = inverse @ (logs * weight)
        leverage = np.sum(design * inverse.T, axis=1)
        return _Curve(knots, solution[: len(knots)], logs * weight - design @ solution, leverage)

    # References that follow each other at once tell of one moment.
    moments = time[np.append(True, np.diff(time) > 0.25 * np.ptp(time) / len(time))]
    spans_scan = np.ptp(time) > np.ptp(rows.time) / 2
    # A curve that leaves few references free may pass through their noise by chance.
    room = min(len(time) - len(kinds) - 1, max(len(time) // 2, _FEWEST))
    most = min(len(moments), room, _MOST_KNOTS) if spans_scan else 1
    curves = [
        fitted(np.quantile(moments, np.linspace(0, 1, n))) for n in range(1, max(most, 1) + 1)
    ]
    flat, best = curves[0], min(curves, key=lambda curve: curve.prediction_error)
    if best is flat or flat.misfit < 1e-20:
        return flat
    parts, spent = 1 + with_phase, flat.freedom - best.freedom
    ratio = (flat.misfit - best.misfit) / spent / max(best.misfit / best.freedom, 1e-300)
    return best if fdtrc(parts * spent, parts * best.freedom, ratio) < _BY_CHANCE else flat


def _outlier(curve: _Curve, pulses: Integers) -> int | None:
    """The reference that lies furthest from what the others predict, if it is far out."""
    spare = np.maximum(1 - curve.leverage, 1e-9)
    squares = np.abs(curve.residuals) ** 2 / spare
    worst = int(np.argmax(squares))
    if curve.freedom < 2.5 or np.sum(pulses == pulses[worst]) < 3:
        return None
    of_others = (curve.misfit - squares[worst]) / (curve.freedom - 1)
    # The median is not blinded by further outliers, but needs more references.
    variance = min(of_others, 2.2 * np.median(squares)) if curve.freedom > 8 else of_others
    is_large = abs(curve.residuals[worst]) / spare[worst] > _LEAST_OUTLIER
    return worst if is_large and squares[worst] > _FAR_OUT**2 * variance else None


def _spline_basis(knots: Floats, time: Floats) -> Floats:
    """Column k is 1 at knot k and 0 at the others. Past the ends it runs straight, for a while."""
    from scipy.interpolate import CubicSpline

    if len(knots) == 1:
        return np.ones((len(time), 1))
    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    inside, gap = np.clip(time, knots[0], knots[-1]), np.diff(knots).max()
    return spline(inside) + spline(inside, 1) * np.clip(time - inside, -gap, gap)[:, None]
