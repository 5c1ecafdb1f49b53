"""A scan being planned: the scanner's settings, and what they would give."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np
import param

from ..checks import InputError
from ..geometry.lattice import Lattice
from ..imaging.reconstruction import Reconstruction, reconstruct
from ..messages import Message
from ..nuclei import GAMMAS
from ..scanner.hardware import Scanner
from ..scanner.interpreters import INTERPRETERS
from ..scanner.budgets import check_minutes
from ..scanner.plan import Plan, noise_free_image, plan_for_lattice, plan_from_image
from ..scanner.rehearsal import Spreads, compare_spreads, expected_image
from ..signals import Signals
from ..studies.truth import Comparison, compare
from .experiment import Experiment
from .quantity import Choice, Quantity
from .sharp_structure import Structure, stated_walls

HARDWARE = tuple(field.name for field in fields(Scanner) if field.default is not None)
_PROBE = Scanner()
# Xenon at one atmosphere between rods a millimetre apart, in a whole-body scanner.
_GAS_SCANNER = Scanner(
    "129Xe",
    max_gradient=0.08,
    max_slew=200,
    delta=5,
    T2=1000,
    snr=100,
    TR=2000,
    B0=3,
    T1=2000,
    sample_length=13,
)
_PHANTOM = "hexagonal-cylinders"
_GAS_SIZES = {"spacing": 1000.0, "radius": 450.0}
_GAS_SETTINGS = {"D0": 5700.0, "T": 175.0}


@dataclass(frozen=True, eq=False)
class Preview:
    """An image, and how it compares with the lattice if that is known."""

    result: Reconstruction
    comparison: Comparison | None


@dataclass(frozen=True, eq=False)
class Forecast:
    """A plan with its trials. A plan with obstacles has none.

    `narrow` and `long` are the noise-free images with narrow pulses and with the scanner's,
    out to its reach. They need a lattice.
    """

    plan: Plan
    expected: Preview | None
    spreads: Spreads | None
    narrow: Preview | None
    long: Preview | None

    def fit(self) -> Structure:
        """The walls fitted to the `expected` scan, which takes a few seconds."""
        if self.expected is None:
            raise InputError(Message("refused", "", *self.plan.obstacles))
        if stated_walls(self.plan.ideal.survey):
            raise InputError(
                "No walls are fitted to it: it is rehearsed in the long-time limit, which leaves "
                "out what relaxation and membranes do."
            )
        return Structure.of(self.expected.result)


class Scan(param.Parameterized):
    """The scanner's side of an experiment. The lattice, D0 and T are the `Experiment`'s."""

    nucleus = Choice(list(GAMMAS), label="Nucleus", doc="It sets γ, with its sign.")
    max_gradient = Quantity(
        _PROBE.max_gradient, "T/m", label="Gradient", doc="The greatest, in any direction."
    )
    max_slew = Quantity(_PROBE.max_slew, "T/m/s", label="Slew", doc="The greatest slew rate.")
    delta = Quantity(_PROBE.delta, "ms", label="Pulse δ", doc="A pulse's width at half height.")
    T2 = Quantity(_PROBE.T2, "ms", label="T2", doc="The transverse relaxation time.")
    snr = Quantity(_PROBE.snr, label="SNR", doc="Of one readout of the fully polarised sample.")
    TR = Quantity(_PROBE.TR, "ms", label="TR", doc="The time from one excitation to the next.")
    B0 = Quantity(_PROBE.B0, "T", label="B0", doc="The main field.")
    T1 = Quantity(_PROBE.T1, "ms", label="T1", doc="The longitudinal relaxation time.")
    sample_length = Quantity(_PROBE.sample_length, "mm", label="Sample", doc="Its length along B0.")
    max_b1 = Quantity(_PROBE.max_b1, "µT", label="B1", doc="The greatest RF field.")
    interpreter = Choice(list(INTERPRETERS), label="Interpreter", doc="It sets the rasters.")
    minutes = Quantity(
        0.0, "min", or_zero=True, label="Scan time", doc="With 0, as long as the image needs."
    )

    @property
    def scanner(self) -> Scanner:
        return Scanner(**{name: getattr(self, name) for name in HARDWARE})

    def use_probe(self, experiment: Experiment) -> None:
        """Go back to the micro-imaging probe, and leave the gas phantom if that is set."""
        self._use(_PROBE)
        if (experiment.preset, experiment.sizes) == (_PHANTOM, _GAS_SIZES):
            experiment.choose(_PHANTOM)
            experiment.param.update(
                {name: Experiment.param[name].default for name in _GAS_SETTINGS}
            )

    def use_gas(self, experiment: Experiment) -> None:
        """Set up the worked example: xenon in a millimetre-sized phantom."""
        self._use(_GAS_SCANNER)
        experiment.choose(_PHANTOM, **_GAS_SIZES)
        experiment.param.update(**_GAS_SETTINGS)

    def _use(self, scanner: Scanner) -> None:
        self.param.update(**{name: getattr(scanner, name) for name in HARDWARE}, minutes=0.0)

    def forecast(self, experiment: Experiment, measured: Signals | None = None) -> Forecast:
        """Plan for the experiment's lattice, or for `measured` signals, and try the plan out.

        Measured signals keep their own D0 and T, as far as they state them.
        """
        return self.forecaster(experiment, measured)()

    def forecaster(
        self, experiment: Experiment, measured: Signals | None = None
    ) -> Callable[[], Forecast]:
        """`forecast` with the settings of this moment, for another thread to call."""
        scanner, minutes = self.scanner, self.minutes or None
        check_minutes(scanner, minutes)
        source = experiment.lattice if measured is None else measured
        T = (measured and measured.T) or experiment.T
        return partial(_forecast, source, experiment.D0, T, scanner, minutes)


def _forecast(
    source: Lattice | Signals, D0: float, T: float, scanner: Scanner, minutes: float | None
) -> Forecast:
    if not isinstance(source, Lattice):
        return _tried(plan_from_image(reconstruct(source), scanner, T, minutes), None, None, None)
    narrow, long = (noise_free_image(source, D0, T, delta) for delta in (0, scanner.delta))
    plan = plan_for_lattice(source, D0, T, scanner, minutes)
    q_max = 1.001 * max(plan.q_reach, plan.q_needed)
    return _tried(plan, source, *(_picture(_within(r, q_max), source) for r in (narrow, long)))


def _tried(
    plan: Plan, lattice: Lattice | None, narrow: Preview | None, long: Preview | None
) -> Forecast:
    if plan.obstacles:
        return Forecast(plan, None, None, narrow, long)
    expected = _picture(expected_image(plan), lattice)
    return Forecast(plan, expected, compare_spreads(plan), narrow, long)


def _picture(result: Reconstruction, lattice: Lattice | None) -> Preview:
    return Preview(result, None if lattice is None else compare(result, lattice))


def _within(result: Reconstruction, q_max: float) -> Reconstruction:
    damping = result.spectrum.damping * (np.hypot(*result.survey.peaks.q.T) <= q_max)
    return replace(result, spectrum=replace(result.spectrum, damping=damping))
