"""The lessons in `assets/lessons`: reading their files, and checking what they ask for."""

import math
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl

from lattice_core.checks import InputError, positive, quote, unknown_name
from lattice_core.files.streams import check_version
from lattice_core.models.experiment import Setup
from lattice_core.studies.sequences import USUAL_SEQUENCE

from .resources import ASSETS
from .scene.link import history_to_text, sets_lattice, unpacked
from .visit import Visit

VERSION = 4
FOLDER = ASSETS / "lessons"

PARTS = (
    *("gallery", "sizes", "engine", "particles", "T", "delta", "run", "seeds"),
    *("map", "peaks", "image", "guide", "ray", "triplets", "lessons", "phases"),
)
CARDS = ("map", "image", "guide", "ray", "triplets", "choice", "signal", "transform")
AXES = ("q", "amplitude", "s3")

_TURN = 0.5  # rad: a seed turned this far has moved the image visibly


def _settings(visit: Visit) -> Any:
    return visit.experiment.outcome.request.settings


def _known(visit: Visit) -> set[str]:
    return {peak.name for peak in visit.experiment.phasing.peaks if peak.phase is not None}


def _is_turned(visit: Visit) -> bool:
    phases = visit.experiment.phasing.seeds.values()
    return any(abs(math.remainder(phase, math.tau)) > _TURN for phase in phases)


def _drawn(name: str) -> Callable[[Visit, Any], bool]:
    """Met only once a tab has reported it, so that no tick comes before its picture."""
    return lambda visit, wanted: visit.drawn.get(name, False) == wanted


# Each takes the visit, whose results are simulated and up to date, and the value in the file.
EXPECTATIONS: dict[str, Callable[[Visit, Any], bool]] = {
    "min_T": lambda visit, least: least <= _settings(visit).T,
    "max_T": lambda visit, most: most >= _settings(visit).T,
    "min_delta": lambda visit, least: least <= _settings(visit).delta,
    "max_particles": lambda visit, most: _settings(visit).particles <= most,
    "min_spacing": lambda visit, least: math.hypot(*visit.experiment.lattice.cell[0]) >= least,
    "known": lambda visit, names: _known(visit).issuperset(names),
    "finished": lambda visit, wanted: visit.experiment.phasing.finished == wanted,
    "last_triplet": lambda visit, text: (
        history_to_text(visit.experiment.phasing.history[-1:]) == text
    ),
    "fitted": _drawn("fitted"),
    "layer": _drawn("layer"),
    "mirrored": lambda visit, wanted: (visit.experiment.sizes.get("hand") == -1) == wanted,
    "seed_turned": lambda visit, wanted: _is_turned(visit) == wanted,
    "phases_swapped": _drawn("swapped"),
    "sequence": lambda visit, kind: (
        visit.scene.linked.get("sequences.kind", USUAL_SEQUENCE) == kind
    ),
    "transformed": _drawn("transformed"),
    "slips_measured": _drawn("slips"),
}


@dataclass(frozen=True)
class LessonStep:
    """One thing to do, which `expect` checks, or one question with its `choices`.

    Its words are true only while its `needs` are met. `look` has the cards that they speak of.
    """

    text: str
    task: str
    done: str
    scene: str = ""
    expect: Mapping[str, Any] = field(default_factory=dict)
    choices: tuple[str, ...] = ()
    answer: str = ""
    retry: str = "Not quite. Try again."
    show: tuple[str, ...] | None = None
    axes: Mapping[str, float] = field(default_factory=dict)
    needs: Mapping[str, Any] = field(default_factory=dict)
    look: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        vocabulary = {"expect": EXPECTATIONS, "needs": EXPECTATIONS, "show": PARTS, "look": CARDS}
        for key, known in (vocabulary | {"axes": AXES}).items():
            if unknown := set(getattr(self, key) or ()) - set(known):
                raise ValueError(f"{key} has {quote(min(unknown))}; it takes {', '.join(known)}")
        for name, end in self.axes.items():
            positive(f"the axis {name}", end)
        if not self.expect and self.answer not in self.choices:
            raise ValueError(f"{quote(self.task)} needs an expect, or an answer among its choices")

    @property
    def query(self) -> dict[str, str]:
        """The scene, which may be a whole address copied from the page."""
        return dict(parse_qsl(self.scene.split("?")[-1]))

    def is_met(self, visit: Visit) -> bool:
        return bool(self.expect) and not visit.experiment.stale and _holds(self.expect, visit)

    def fits(self, visit: Visit, scene: Mapping[str, str]) -> bool:
        """Whether the results are still those that its words speak of. `scene` set them up."""
        setup = visit.results.source and visit.results.source.setup
        is_fixed = sets_lattice(scene) and self.show is not None and "gallery" not in self.show
        if is_fixed and not (setup and _is_lattice_of(scene, setup)):
            return False
        return not self.needs or _holds(self.needs, visit)


def _is_lattice_of(scene: Mapping[str, str], setup: Setup) -> bool:
    if "own" in scene:
        return setup.lattice == unpacked(scene["own"])
    return setup.preset == scene["lattice"]


def _holds(conditions: Mapping[str, Any], visit: Visit) -> bool:
    outcome = visit.experiment.outcome
    if outcome is None or outcome.truth is None:
        return False
    return all(EXPECTATIONS[name](visit, value) for name, value in conditions.items())


@dataclass(frozen=True)
class Lesson:
    name: str
    title: str
    summary: str
    steps: tuple[LessonStep, ...]


def lesson_names() -> list[str]:
    """In the order of the numbers that they start with, so that 10 follows 9."""

    def place(name: str) -> tuple[float, str]:
        number = re.match(r"\d+", name)
        return (int(number[0]) if number else math.inf), name

    return sorted((path.stem for path in FOLDER.glob("*.toml")), key=place)


def read_lesson(name: str) -> Lesson:
    """Read anew each time, so that a teacher's edit shows without a restart."""
    if name not in (names := lesson_names()):
        raise unknown_name("lesson", name, names)
    try:
        fields = tomllib.loads((FOLDER / f"{name}.toml").read_text(encoding="utf-8-sig"))
        check_version(fields.pop("version", None), VERSION, "lesson")
        steps = tuple(LessonStep(**step) for step in fields.pop("step", ()))
        if not steps:
            raise ValueError("it has no [[step]]")
        return Lesson(name, steps=steps, **fields)
    except (ValueError, TypeError, AttributeError) as error:
        reason = str(error).split("__init__() ")[-1].replace("keyword argument", "key")
        raise InputError(f"The lesson {name}.toml cannot be read: {reason}.") from error


def locate(place: str) -> tuple[Lesson, int]:
    """The lesson and the index of its step, from "4-signs" or "4-signs:2"."""
    name, _, number = place.partition(":")
    lesson = read_lesson(name)
    numbers = [str(n) for n in range(1, len(lesson.steps) + 1)]
    if (number or "1") not in numbers:
        raise InputError(f"The lesson {name} has no step {quote(number)}; it has {len(numbers)}.")
    return lesson, int(number or "1") - 1


def scene_at(place: str) -> dict[str, str]:
    """The scene that the latest step up to this one sets."""
    lesson, index = locate(place)
    return next((step.query for step in reversed(lesson.steps[: index + 1]) if step.scene), {})


def follow_lesson(visit: Visit) -> None:
    """Keep the parts that the page shows, and its axes, as the open lesson's step wants them."""

    def follow(*_: object) -> None:
        parts, axes, look = None, {}, []
        if visit.lesson:
            with visit.background.reporting():
                lesson, index = locate(visit.lesson)
                step = lesson.steps[index]
                parts, axes = None if step.show is None else set(step.show), dict(step.axes)
                look = list(step.look)
        visit.param.update(parts=parts, axes=axes, look=look)

    follow()
    visit.param.watch(follow, "lesson")
