"""A scan being planned: the scanner's settings, the sample, and the step that one has got to."""

from dataclasses import fields
from typing import Any

import param

from ..geometry.cell import cell_size
from ..scanner.budgets import check_minutes
from ..scanner.hardware import ECHOES, Scanner
from ..scanner.interpreters import INTERPRETERS
from ..scanner.scout import SCOUT_MINUTES
from ..signals import Signals
from .experiment import Experiment
from .quantity import Choice, Count, Nucleus, Quantity
from .scan_steps import Known, Steps

STEPS = "scout", "cell", "scan", "walls"
SCOUTING = "least", "most", "scout_D0", "scout_minutes"
_FIELDS = tuple(field.name for field in fields(Scanner) if field.default is not None)
HARDWARE = *_FIELDS, "nerve_limit"
_WHOLE_BODY = {"auto": None, "on": True, "off": False}
_PROBE = Scanner()
# Xenon at one atmosphere between rods a millimetre apart, in a whole-body scanner.
_GAS_SCANNER = Scanner(
    "129Xe",
    max_gradient=0.08,
    max_slew=60,  # any faster would stimulate nerves
    delta=5,
    T2=1000,
    snr=100,
    TR=2000,
    B0=3,
    T1=2000,
    sample_length=13,
)
_MOST_HIDDEN = 1_000_000
_PHANTOM = "hexagonal-cylinders"
_GAS_SIZES = {"spacing": 1000.0, "radius": 450.0}
_GAS_SETTINGS = {"D0": 5700.0, "T": 175.0}


class Scan(param.Parameterized):
    """The scanner's side of an experiment. A known lattice, its D0 and T are the `Experiment`'s."""

    sample = Choice(["known", "hidden", "own"], label="The sample")
    step = Choice(list(STEPS), default="scan", label="The step")
    hidden = Count(1, bounds=(1, _MOST_HIDDEN), label="The hidden sample's number")
    least = Quantity(5.0, "µm", label="Spacing from", doc="The least that the cell's sides may be.")
    most = Quantity(15.0, "µm", label="Spacing to", doc="The most that they may be.")
    scout_D0 = Quantity(2.0, "µm²/ms", label="Rough D0", doc="What the scout is planned for.")
    scout_minutes = Quantity(SCOUT_MINUTES, "min", label="Scout time")

    nucleus = Nucleus(_PROBE.nucleus, label="Nucleus", doc="It sets γ, with its sign.")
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
    echo = Choice(ECHOES, label="Echo", doc="A stimulated one spares the spins T2.")
    bipolar = param.Boolean(False, label="Bipolar", doc="Pairs cancel a background gradient.")
    nerve_limit = Choice(list(_WHOLE_BODY), label="Nerve limit", doc="Of a whole-body scanner.")
    minutes = Quantity(
        0.0, "min", or_zero=True, label="Scan time", doc="With 0, as long as the image needs."
    )

    @property
    def scanner(self) -> Scanner:
        settings = {name: getattr(self, name) for name in _FIELDS}
        return Scanner(**settings, whole_body=_WHOLE_BODY[self.nerve_limit])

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
        self.param.update(sample="known", step=self.step if self.sample == "known" else "scan")
        experiment.choose(_PHANTOM, **_GAS_SIZES)
        experiment.param.update(**_GAS_SETTINGS)

    def _use(self, scanner: Scanner) -> None:
        settings = {name: getattr(scanner, name) for name in _FIELDS}
        self.param.update(**settings, nerve_limit="auto", minutes=0.0)

    def another_sample(self) -> None:
        """With a scout that knows nothing of it."""
        usual = {name: Scan.param[name].default for name in SCOUTING}
        self.param.update(hidden=self.hidden % _MOST_HIDDEN + 1, step="scout", **usual)

    def steps(
        self, experiment: Experiment, turn: float = 0.0, scout: Signals | None = None
    ) -> Steps:
        """With the settings of this moment, for another thread to take.

        A known sample is turned by `turn`, in radians. One's own has the `scout`, and the measured
        signals that the experiment shows.
        """
        scanner, minutes = self.scanner, self.minutes or None
        check_minutes(scanner, minutes)
        scouting: Any = (self.least, self.most), self.scout_D0, self.scout_minutes
        common = scanner, scouting, minutes, experiment.T
        if self.sample == "hidden":
            return Steps(*common, hidden=self.hidden)
        if self.sample == "own":
            outcome = experiment.outcome
            is_measured = outcome is not None and outcome.truth is None
            return Steps(*common, scout=scout, scan=outcome.signals if is_measured else None)
        size = cell_size(experiment.lattice.cell)
        scouting = (0.6 * size, 1.5 * size), experiment.D0, SCOUT_MINUTES
        known = Known(experiment.lattice, experiment.D0, experiment.T, turn)
        return Steps(scanner, scouting, minutes, experiment.T, known)
