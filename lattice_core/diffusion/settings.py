"""What decides a walk, beside its lattice."""

from dataclasses import dataclass

from ..checks import bad_argument, positive, unknown_name, whole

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
            "T": positive("T", self.T, "ms"),
            "particles": whole("particles", self.particles, 1),
            "seed": whole("seed", self.seed, 0),
            "delta": positive("delta", self.delta, "ms", or_zero=True),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.delta > self.T:
            raise bad_argument(
                f"delta is {self.delta:g} ms, so pulses that start T = {self.T:g} ms apart would "
                "overlap. Shorten delta or lengthen T."
            )
        if not isinstance(self.walker, str) or self.walker not in WALKER_RULES:
            raise unknown_name("walker", self.walker, WALKER_RULES)
