"""One triplet as a person follows it: the rules it must obey, and its equation."""

import cmath
import math
from collections.abc import Callable
from dataclasses import astuple, dataclass

import numpy as np

from ...arrays import lengths
from ...checks import InputError
from ..peaks import Index, Peaks, label
from ..survey import USABLE
from .chain import Chain, Rows, nearest_sign

Namer = Callable[[Index], str]


@dataclass(frozen=True)
class Step:
    """A triplet that phased its third peak, or checked it. Phases are in rad, in (−π, π].

    `s3` is the mean over the time orderings that were read. With `signs`, every phase is 0 for
    + or π for −. `residual` is None unless the step is a check; then it is this triplet's phase
    for the third peak minus the one known before, and `phase_error` is its error.
    """

    peaks: tuple[Index, Index, Index]
    names: tuple[str, str, str]
    s3: complex
    s3_error: float
    given_phases: tuple[float, float]
    phase: float
    phase_error: float
    residual: float | None
    signs: bool

    @property
    def text(self) -> str:
        """Eq. 23 or 24 with its numbers."""
        first, second, third = (name.strip("()") for name in self.names)
        s3 = f"S3({', '.join(self.names)})"
        if self.signs:
            formula = f"s({third}) = sign {s3} · s({first}) · s({second})"
        else:
            formula = f"φ({third}) = arg {s3} − φ({first}) − φ({second})"
        return f"{formula} = {self._numbers()}".replace("-", "−")

    @property
    def latex(self) -> str:
        """The same in LaTeX, without delimiters."""
        names = [rf"\mathrm{{{name}}}" for name in self.names]
        first, second, third = names
        s3 = f"S_3({', '.join(names)})"
        if self.signs:
            formula = rf"s_{{{third}}} = \operatorname{{sign}} {s3}\, s_{{{first}}} s_{{{second}}}"
        else:
            formula = rf"\phi_{{{third}}} = \arg {s3} - \phi_{{{first}}} - \phi_{{{second}}}"
        numbers = self._numbers().replace("±", r"\pm").replace("≡", r"\equiv")
        return f"{formula} = {numbers}".replace("−", "-")

    @property
    def verdict(self) -> str:
        """The outcome in a few words."""
        if self.residual is None:
            value = _sign(self.phase) if self.signs else f"{self._with_error(self.phase)} rad"
            return f"{self.names[2]} has the {'sign' if self.signs else 'phase'} {value}"
        if self.signs:
            return f"Check: the signs {'disagree' if self.residual else 'agree'}"
        return f"Check: the residual is {self._with_error(self.residual)} rad"

    def _numbers(self) -> str:
        terms = [cmath.phase(self.s3), *self.given_phases]
        if self.signs:
            return "".join(f"({_sign(term)})" for term in terms) + f" = {_sign(self.phase)}"
        later = [f"({text})" if "−" in text else text for text in map(_number, terms[1:])]
        total = terms[0] - terms[1] - terms[2]
        unwrapped = f"{_number(total)} ≡ " if abs(total - self.phase) > math.pi else ""
        return (
            f"{' − '.join([_number(terms[0]), *later])} = {unwrapped}{self._with_error(self.phase)}"
        )

    def _with_error(self, value: float) -> str:
        return f"{_number(value)} ± {max(self.phase_error, 0.001):.3f}"


def take_step(chain: Chain, first: int, second: int, name: Namer) -> tuple[Chain, Step]:
    """Close the triplet of two known rows. If that cannot be done, the error says why."""
    peaks = chain.survey.peaks
    rows = _closed(chain, first, second, name)
    indices = (peaks.index(first), peaks.index(second), peaks.index(rows[2]))
    names = (name(indices[0]), name(indices[1]), name(indices[2]))
    s3, s3_error = _usable_s3(chain, rows, ", ".join(names))
    phase, terms = chain.predict(rows)
    residual = None
    if chain.known[rows[2]]:
        residual = math.remainder(phase - chain.phase[rows[2]], math.tau)
        terms = terms - chain.error_terms[rows[2]]
    error = 0.0 if chain.signs else float(np.linalg.norm(terms))
    given = (float(chain.phase[first]), float(chain.phase[second]))
    step = Step(indices, names, s3, s3_error, given, phase, error, residual, chain.signs)
    return chain.extended(rows) if residual is None else chain, step


def phaseable_row(peaks: Peaks, index: Index, name: str) -> int:
    """The row of a peak that can have a phase."""
    row = int(peaks.find(index))
    if not any(index):
        raise InputError(f"{label(index)} is the origin: χ̃ is 1 there, so it has no phase to find.")
    if row < 0:
        reach = lengths(peaks.q).max()
        raise InputError(f"{name} is not among the peaks that were read, up to {reach:.3g} rad/µm.")
    if np.isnan(peaks.s2[row]):
        raise InputError(f"S2 was not measured at {name}, so its amplitude is unknown.")
    if not peaks.significant[row]:
        raise InputError(
            f"{name} is extinct: it has no phase. S2 there is {peaks.s2[row]:.2g} ± "
            f"{peaks.s2_error[row]:.1g}, which does not stand above the noise."
        )
    return row


def _closed(chain: Chain, first: int, second: int, name: Namer) -> Rows:
    peaks = chain.survey.peaks
    for row in (first, second):
        if not chain.known[row]:
            raise InputError(
                f"{name(peaks.index(row))} has no phase yet. S3 gives only the sum of three "
                "phases, so two of them must be known."
            )
    third = tuple((-peaks.indices[first] - peaks.indices[second]).tolist())
    if not any(third):
        raise InputError(
            f"{name(peaks.index(first))} and {name(peaks.index(second))} are mirrors: their q "
            "cancel, so the third pulse is zero and S3 holds no phase. Take two other peaks."
        )
    return first, second, phaseable_row(peaks, third, f"The third peak, {name(third)},")


def _usable_s3(chain: Chain, rows: Rows, names: str) -> tuple[complex, float]:
    s3, error = astuple(chain.survey.s3_at(rows))
    if cmath.isnan(s3):
        raise InputError(f"S3 was not measured for {names}. Take a pair with a brighter peak.")
    if abs(s3) < USABLE * error:
        raise InputError(
            f"|S3| for {names} is {abs(s3):.2g} ± {error:.1g}, lost in the noise: it is the "
            "product of three amplitudes. Take brighter peaks."
        )
    return s3, error


def _sign(phase: float) -> str:
    return "−1" if nearest_sign(phase) else "+1"


def _number(value: float) -> str:
    return f"{round(value, 3) + 0.0:.3f}".replace("-", "−")
