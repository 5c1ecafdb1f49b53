"""An experiment: a lattice, its settings, and the latest results."""

from typing import Any

import param

from ..checks import InputError, quote
from ..diffusion.settings import Settings
from ..geometry.lattice import Lattice
from ..geometry.presets import PRESETS, preset
from .outcome import NOISE_FREE, WALKERS, Outcome, Request
from .phasing import Phasing
from .quantity import Choice, Count, Quantity

_OPENING_PRESET = "hexagonal-cylinders"
SETTINGS = ("D0", "T", "particles", "engine", "walker", "delta", "seed")
_OPENING_LATTICE = PRESETS[_OPENING_PRESET].build()


class Experiment(param.Parameterized):
    """Changing a setting loses nothing: the results turn `stale`, and stay until the next run."""

    lattice = param.ClassSelector(
        class_=Lattice, default=_OPENING_LATTICE, instantiate=False, allow_None=False,
        doc="The medium. Assign any lattice, or take one from the gallery with `choose`.",
    )  # fmt: skip
    D0 = Quantity(1.0, "µm²/ms", label="D0", doc="The free diffusion coefficient.")
    T = Quantity(100.0, "ms", label="T", doc="The time from the start of one pulse to the next.")
    particles = Count(1_000_000, bounds=(1, None), label="Particles", doc="How many walkers.")
    engine = Choice([WALKERS, NOISE_FREE], label="Engine", doc="Random walk, or eigenmodes.")
    walker = Choice(["default", "paper"], label="Walker", doc="Accurate, or the paper's rule.")
    delta = Quantity(0.0, "ms", or_zero=True, label="δ", doc="The pulse length; 0 is narrow.")
    seed = Count(0, bounds=(0, 2**63 - 1), label="Seed", doc="The same seed gives the same walk.")

    outcome = param.ClassSelector(class_=Outcome, doc="The latest signals, with their peaks.")
    phasing = param.ClassSelector(class_=Phasing, doc="The phasing of the latest signals.")

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._chosen = _OPENING_PRESET, PRESETS[_OPENING_PRESET].sizes, _OPENING_LATTICE

    @property
    def preset(self) -> str | None:
        """The lattice's name in the gallery, or None for one of the user's own."""
        name, _, lattice = self._chosen
        return name if lattice == self.lattice else None

    @property
    def sizes(self) -> dict[str, float]:
        """The preset's sizes, in µm."""
        return dict(self._chosen[1]) if self.preset else {}

    @property
    def request(self) -> Request:
        """What a run would compute now."""
        if self.engine == NOISE_FREE:
            return Request.noise_free(self.lattice, self.D0, self.T, self.delta)
        names = (name for name in SETTINGS if name != "engine")
        return Request(self.lattice, WALKERS, Settings(**{n: getattr(self, n) for n in names}))

    @property
    def stale(self) -> bool:
        """Whether the settings have moved on since the results were simulated."""
        if self.outcome is None or self.outcome.request is None:
            return False
        try:
            return self.outcome.request != self.request
        except InputError:  # settings that do not fit together have no results
            return True

    def choose(self, name: str, /, **sizes: float) -> None:
        """Take a lattice from the gallery. The `sizes` left out have their defaults."""
        chosen = preset(name)
        if unknown := sizes.keys() - chosen.sizes.keys():
            raise InputError(
                f"{name} has no size {quote(min(unknown))}; it has {', '.join(chosen.sizes)}."
            )
        lattice = chosen.build(**sizes)
        self._chosen = name, chosen.sizes | sizes, lattice
        self.lattice = lattice

    def restore_defaults(self) -> None:
        """Set everything but the lattice back to its default."""
        self.param.update({name: self.param[name].default for name in SETTINGS})

    def run(self, **options: Any) -> Phasing:
        """Compute the signals, wait for them, and start a phasing. `options` go to `simulate`."""
        outcome = Outcome.of(self.request.compute(**options))
        self.param.update(outcome=outcome, phasing=outcome.start_phasing())
        return self.phasing

    def adopt(self, request: Request) -> None:
        """Take over the settings of a run that was saved."""
        for name, entry in PRESETS.items():
            if entry.dimensions == request.lattice.dimensions and entry.build() == request.lattice:
                self.choose(name)
        self.param.update(lattice=request.lattice, engine=request.engine, **vars(request.settings))
