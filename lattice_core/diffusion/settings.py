"""What decides a walk, beside its lattice."""

from dataclasses import dataclass

from ..checks import positive, unknown_name, whole
from ..waveforms import checked_timing

ENGINES = WALKERS, NOISE_FREE = "walkers", "noise-free"
WALKER_RULES = ("default", "paper")


@dataclass(frozen=True)
class Settings:
    """D0 is in µm²/ms. Pulses start T ms apart and last `delta` ms."""

    D0: float = 1.0
    T: float = 100.0
    particles: int = 1_000_000
    seed: int = 0
    walker: str = "default"
    delta: float = 0.0

    def __post_init__(self) -> None:
        checked = {
            "D0": positive("D0", self.D0, "µm²/ms"),
            "particles": whole("particles", self.particles, 1),
            "seed": whole("seed", self.seed, 0),
        }
        checked["T"], checked["delta"] = checked_timing(self.T, self.delta)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if not isinstance(self.walker, str) or self.walker not in WALKER_RULES:
            raise unknown_name("walker", self.walker, WALKER_RULES)
