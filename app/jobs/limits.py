"""What one server allows. Each limit has a flag and an environment variable."""

from dataclasses import dataclass, fields
from typing import Annotated, Any

from cyclopts import App, CycloptsError, Parameter
from cyclopts.config import Env

from lattice_core.budget import Cost
from lattice_core.checks import InputError, positive
from lattice_core.diffusion.settings import Settings
from lattice_core.diffusion.walk import Walk
from lattice_core.files.streams import MB
from lattice_core.machine import total_memory, usable_cores

from ..typed import Number, WholeNumber

VARIABLES = Env("LATTICE_", command=False)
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

    max_particles: WholeNumber = 20_000_000
    max_work: Number = 600
    max_memory_mb: Number = total_memory() // (2 * MB)
    max_visitors: WholeNumber = 100
    max_upload_mb: Number = 250
    cache_mb: Number = 64
    threads: WholeNumber = usable_cores()

    def __post_init__(self) -> None:
        for field in fields(self):
            positive(_flag(field.name), getattr(self, field.name), or_zero=field.name == "cache_mb")

    @classmethod
    def from_environment(cls) -> "Limits":
        """As `serve` reads them, from variables such as LATTICE_MAX_PARTICLES."""
        reader = App(config=[VARIABLES, _skip_empty], exit_on_error=False, print_error=False)

        @reader.default
        def given(*, limits: Annotated[Limits, Parameter(name="*")] = Limits()) -> Limits:
            return limits

        try:
            return given(**reader.parse_args([])[1].kwargs)
        except CycloptsError as refusal:
            raise InputError(str(refusal)) from None

    def check_settings(self, settings: Settings) -> None:
        """The part of `check_walk` that needs no lattice, so the event loop may call it."""
        if settings.particles > self.max_particles:
            raise InputError(
                f"Particles is {settings.particles:,}; this server's limit is "
                f"{self.max_particles:,} (--max-particles)."
            )

    def check_walk(self, walk: Walk) -> None:
        self.check_settings(settings := walk.settings)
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


def _skip_empty(_app: App, _commands: object, arguments: Any) -> None:
    for argument in arguments:
        argument.tokens[:] = [token for token in argument.tokens if token.value]


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
