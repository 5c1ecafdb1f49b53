"""`lattice-imaging validate`."""

import math
from typing import Literal

from lattice_core.checks import percent, whole

from ..typed import WholeNumber

_MOST_CASES = 100_000


def validate(
    study: Literal["warnings", "fit", "walls", "solver", "waveforms"],
    *,
    cases: WholeNumber | None = None,
    first: WholeNumber = 0,
) -> None:
    """Run a seeded study of many cases whose answers are known. Each takes up to half an hour.

    Parameters
    ----------
    study
        Whether no warning means a right image, how near the fit comes to the true walls, the
        same for walls that relax and for membranes, whether the solver's errors cover the truth, or
        whether both engines agree on any waveform.
    cases
        How many random cases. The default is 400, 20, 40, 100 and 120 for the five studies.
    first
        The seed of the first case.
    """
    run, usual = {
        "warnings": (_warnings, 400),
        "fit": (_fit, 20),
        "walls": (_walls, 40),
        "solver": (_solver, 100),
        "waveforms": (_waveforms, 120),
    }[study]
    first = whole("first", first, 0)
    run(range(first, first + whole("cases", usual if cases is None else cases, 1, _MOST_CASES)))


def _warnings(seeds: range) -> None:
    from lattice_core.validation.trust import RIGHT, WRONG, judged

    verdicts = []
    for seed in seeds:
        verdicts.append(verdict := judged(seed))
        reason = verdict.warnings[0].code if verdict.warnings else "no warning"
        print(f"{seed:5} {percent(verdict.wrong, 1):>6} wrong  {reason}", flush=True)
    print()
    for is_described, name in ((True, "With their timing"), (False, "Tables without it")):
        own = [verdict for verdict in verdicts if verdict.case.is_described == is_described]
        wrong = [not verdict.warnings for verdict in own if verdict.wrong > WRONG]
        right = [bool(verdict.warnings) for verdict in own if verdict.wrong < RIGHT]
        print(
            f"{name}: {len(own)} cases. {sum(wrong)} of {len(wrong)} over {percent(WRONG)} wrong "
            f"gave no warning, and {sum(right)} of {len(right)} under {percent(RIGHT)} gave one."
        )


def _fit(seeds: range) -> None:
    from lattice_core.validation.fit_trials import named_scenes, random_scene, scored

    print(
        f"{'Lattice':<22}{'T/ms':>6}{'δ/ms':>6}{'Wrong':>8}{'Porosity':>10}{'χ²':>7}{'Solves':>8}"
    )
    for scene in (*named_scenes(), *map(random_scene, seeds)):
        score = scored(scene)
        print(
            f"{scene.lattice.name:<22}{scene.T:6.1f}{scene.delta:6.0f}{percent(score.wrong, 2):>8}"
            f"{score.porosity_off:+10.4f}{score.chi_square:7.2f}{score.solves:8.1f}",
            *(warning.code for warning in score.warnings),
            flush=True,
        )


def _walls(seeds: range) -> None:
    from lattice_core.validation.wall_trials import random_walls, scored_walls

    print(f"{'Seed':>5} {'Unknown':<14}{'T/ms':>5}{'Wrong':>8}{'True':>9}{'Found':>9}{'Error':>9}")
    for seed in seeds:
        score = scored_walls(*random_walls(seed), seed)
        print(
            f"{seed:5} {score.unknown:<14}{score.T:5.0f}{percent(score.wrong, 2):>8}"
            f"{score.true:9.4f}{score.found.value:9.4f}{score.found.error:9.4f}",
            *(warning.code for warning in score.warnings),
            flush=True,
        )


def _solver(seeds: range) -> None:
    from lattice_core.validation.hard_cases import hard_case

    covered = 0
    for seed in seeds:
        outcome = hard_case(seed)
        covered += outcome.is_covered
        print(f"{seed:5} {outcome.name:<26} off by {outcome.off:.2f} of its error", flush=True)
    print(f"\nThe error covers the truth in {covered} of {len(seeds)} cases.")


def _waveforms(seeds: range) -> None:
    from lattice_core.validation.waveform_trials import agreement

    print(f"{'Seed':>5} {'Waveform and walls':<33}{'|S|':>6}{'Apart':>9}{'In errors':>11}")
    found = []
    for seed in seeds:
        found.append(case := agreement(seed))
        figures = f"{abs(case.solved.value):6.3f}{case.difference:9.4f}{case.off:+11.1f}"
        print(f"{seed:5} {case.name:<33}{figures}", flush=True)
    offs = [abs(case.off) for case in found]
    print(
        f"\nThe engines are at most {max(case.difference for case in found):.4f} apart. In their "
        f"errors, that is at most {max(offs):.1f}, and "
        f"{math.sqrt(sum(off**2 for off in offs) / len(offs)):.2f} in the root mean square."
    )
