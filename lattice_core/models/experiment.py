"""An experiment: a lattice, its settings, and the latest results."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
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


@dataclass(frozen=True)
class Setup:
    """A lattice with its `SETTINGS`. One from the gallery has its `preset`'s name and `sizes`."""

    lattice: Lattice
    settings: Mapping[str, Any]
    preset: str | None = None
    sizes: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def of(cls, request: Request) -> "Setup":
        """That of a run which was saved. This builds the presets, to recognise its lattice."""
        lattice = request.lattice
        own = cls(lattice, vars(request.settings) | {"engine": request.engine})
        alike = (name for name, each in PRESETS.items() if each.dimensions == lattice.dimensions)
        return next((s for s in map(own.choosing, alike) if is_same(s.lattice, lattice)), own)

    @property
    def request(self) -> Request:
        settings = dict(self.settings)
        if settings.pop("engine") == NOISE_FREE:
            return Request.noise_free(self.lattice, *(settings[n] for n in ("D0", "T", "delta")))
        return Request(self.lattice, WALKERS, Settings(**settings))

    def gives(self, request: Request | None) -> bool:
        try:
            return self.request == request
        except InputError:  # settings that do not fit together have no results
            return False

    def choosing(self, name: str, /, **sizes: float) -> "Setup":
        """With a lattice from the gallery. The `sizes` left out have their defaults."""
        chosen = preset(name)
        if unknown := sizes.keys() - chosen.sizes.keys():
            raise InputError(
                f"{name} has no size {quote(min(unknown))}; it has {', '.join(chosen.sizes)}."
            )
        return Setup(chosen.build(**sizes), self.settings, name, chosen.sizes | sizes)

    def changed(self, **settings: Any) -> "Setup":
        return replace(self, settings={**self.settings, **settings})


def is_same(first: Lattice, second: Lattice) -> bool:
    """Equal lattices may still differ in their names."""
    return first is second or (first.name == second.name and first == second)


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
        return name if is_same(lattice, self.lattice) else None

    @property
    def sizes(self) -> dict[str, float]:
        """The preset's sizes, in µm."""
        return dict(self._chosen[1]) if self.preset else {}

    @property
    def setup(self) -> Setup:
        settings = {name: getattr(self, name) for name in SETTINGS}
        return Setup(self.lattice, settings, self.preset, self.sizes)

    @setup.setter
    def setup(self, setup: Setup) -> None:
        if setup.preset:
            self._chosen = setup.preset, dict(setup.sizes), setup.lattice
        lattice = {} if setup.lattice is self.lattice else {"lattice": setup.lattice}
        self.param.update(**lattice, **setup.settings)

    @property
    def request(self) -> Request:
        """What a run would compute now."""
        return self.setup.request

    @property
    def stale(self) -> bool:
        """Whether the settings have moved on since the results were simulated."""
        shown = self.outcome and self.outcome.request
        return shown is not None and not self.setup.gives(shown)

    def choose(self, name: str, /, **sizes: float) -> None:
        """Take a lattice from the gallery. The `sizes` left out have their defaults."""
        self.setup = self.setup.choosing(name, **sizes)

    def restore_defaults(self) -> None:
        """Set everything but the lattice back to its default."""
        self.param.update(DEFAULT_SETUP.settings)

    def run(self, **options: Any) -> Phasing:
        """Compute the signals, wait for them, and start a phasing. `options` go to `simulate`."""
        outcome = Outcome.of(self.request.compute(**options))
        self.param.update(outcome=outcome, phasing=outcome.start_phasing())
        return self.phasing

    def adopt(self, request: Request) -> None:
        """Take over the settings of a run that was saved."""
        self.setup = Setup.of(request)


DEFAULT_SETUP = Experiment().setup
