"""What one server allows. Each limit has a flag and an environment variable."""

import os
from dataclasses import dataclass, fields

from lattice_core.budget import Cost
from lattice_core.checks import InputError, positive, quote
from lattice_core.diffusion.walk import Walk
from lattice_core.machine import total_memory, usable_cores

MB = 10**6
ADVICE = "Use a simpler lattice, a longer T or shorter pulses."


@dataclass(frozen=True)
class Limits:
    """The limits of a server.

    Parameters
    ----------
    max_particles
        The most walkers in one run.
    max_work
        Seconds on one core for one walk, solve, fit or scan plan.
    max_memory_mb
        Memory for all visitors' runs and solves together, in MB. The default is half of the
        machine's, or of the container's.
    max_visitors
        Open pages at one time.
    max_upload_mb
        Size of one uploaded file, in MB.
    cache_mb
        Memory for finished runs that nobody has open, in MB.
    threads
        Tasks that run at once, for all visitors. The default is one for each core.
    """

    max_particles: int = 20_000_000
    max_work: float = 600
    max_memory_mb: float = total_memory() // (2 * MB)
    max_visitors: int = 100
    max_upload_mb: float = 250
    cache_mb: float = 64
    threads: int = usable_cores()

    def __post_init__(self) -> None:
        for field in fields(self):
            positive(_flag(field.name), getattr(self, field.name), or_zero=field.name == "cache_mb")

    @classmethod
    def from_environment(cls) -> "Limits":
        """The defaults, changed by variables such as LATTICE_MAX_PARTICLES."""
        given = {}
        for field in fields(cls):
            if typed := os.environ.get(variable := f"LATTICE_{field.name.upper()}"):
                try:
                    given[field.name] = field.type(float(typed))  # type: ignore[operator]
                except (ValueError, OverflowError):
                    raise InputError(f"{variable} is {quote(typed)}; give a number.") from None
        return cls(**given)

    def check_walk(self, walk: Walk) -> None:
        settings = walk.settings
        if settings.particles > self.max_particles:
            raise InputError(
                f"Particles is {settings.particles:,}; this server's limit is "
                f"{self.max_particles:,} (--max-particles)."
            )
        if walk.work > self.max_work:
            raise InputError(
                f"{settings.particles:,} walkers with D0 = {settings.D0:g} µm²/ms and T = "
                f"{settings.T:g} ms would take about {walk.work:,.0f} s on one core; this server's "
                f"limit on work is {self.max_work:g} s (--max-work). Use fewer, or a shorter T."
            )

    def work_refusal(self, cost: Cost, spent: float = 0.0) -> str | None:
        """Why a step cannot be afforded after `spent` seconds, if it cannot."""
        if spent + cost.seconds <= self.max_work:
            return None
        seconds = float(f"{spent + cost.seconds:.2g}")
        return (
            f"{cost.step} would take about {seconds:,g} s on one core; this server's limit on work "
            f"is {self.max_work:g} s (--max-work). {ADVICE}"
        )

    def memory_refusal(
        self, cost: Cost, in_use: int, advice: str = "a simpler lattice"
    ) -> str | None:
        """Why a step does not fit beside the bytes `in_use`, if it does not."""
        if in_use + cost.memory <= self.max_memory_mb * MB:
            return None
        return (
            f"{cost.step} needs {cost.memory / MB:,.0f} MB, and {in_use / MB:,.0f} MB are in use; "
            f"this server's limit on memory is {self.max_memory_mb:,.0f} MB (--max-memory-mb). "
            f"Use {advice}, or try again later."
        )


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
