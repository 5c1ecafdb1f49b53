"""`lattice-imaging validate`."""

import math
from collections import Counter, defaultdict
from typing import Literal

from lattice_core.checks import percent, whole

from ..typed import WholeNumber

_MOST_CASES = 100_000


def validate(
    study: Literal["warnings", "fit", "alignment", "scout", "walls", "solver", "waveforms"],
    *,
    cases: WholeNumber | None = None,
    first: WholeNumber = 0,
) -> None:
    """Run a seeded study of many cases whose answers are known. Each takes up to half an hour.

    Parameters
    ----------
    study
        Whether no warning means a right result, how near the fit comes to the true walls, the same
        with its errors for misaligned scans, for the whole way from a scout, and for walls that
        relax or leak, whether the solver's errors cover the truth, or whether both engines agree
        on any waveform.
    cases
        How many random cases. The default is 200, 20, 100, 20, 40, 100 and 120 for those studies.
    first
        The seed of the first case.
    """
    run, usual = {
        "warnings": (_warnings, 200),
        "fit": (_fit, 20),
        "alignment": (_alignment, 100),
        "scout": (_scout, 20),
        "walls": (_walls, 40),
        "solver": (_solver, 100),
        "waveforms": (_waveforms, 120),
    }[study]
    first = whole("first", first, 0)
    run(range(first, first + whole("cases", usual if cases is None else cases, 1, _MOST_CASES)))


def _warnings(seeds: range) -> None:
    from lattice_core.validation.trust import RIGHT, WRONG, Graded, ScanCase, drawn_case, judged

    groups: dict[str, list[Graded]] = defaultdict(list)
    for seed in seeds:
        judgement = judged(case := drawn_case(seed))
        if isinstance(case, ScanCase):
            source = "scans" if case.has_flanks else "scans without flanks"
        else:
            source = "signals with their timing" if case.is_described else "tables without it"
        line = f"{seed:5}"
        for result, verdict in (("Images", judgement.image), ("Fits", judgement.fit)):
            if verdict:
                groups[f"{result} of {source}"].append(verdict)
                reason = verdict.warnings[0].code if verdict.warnings else "no warning"
                line += f" {percent(verdict.wrong, 1):>8} wrong  {reason:<24}"
        print(line.rstrip(), flush=True)
    print()
    for name, own in sorted(groups.items()):
        wrong = [not verdict.warnings for verdict in own if verdict.wrong > WRONG]
        right = [verdict.warnings for verdict in own if verdict.wrong < RIGHT]
        reasons = Counter(warnings[0].code for warnings in right if warnings)
        print(
            f"{name}: {len(own)} cases. {sum(wrong)} of {len(wrong)} over {percent(WRONG)} wrong "
            f"gave no warning, and {reasons.total()} of {len(right)} under {percent(RIGHT)} gave "
            "one.",
            *(f"{code}: {count}." for code, count in reasons.most_common()),
        )


def _alignment(seeds: range) -> None:
    from lattice_core.validation.scan_trials import mounted

    print(f"{'Seed':>5} {'Lattice':<22}{'Wrong':>8}{'Stated':>8}{'Cell':>8}  Off, in errors")
    covered: dict[str, list[bool]] = defaultdict(list)
    for seed in seeds:
        case = mounted(seed)
        shares = (percent(share, 2) for share in (case.wrong, case.fit.wrong, case.cell_off))
        offs = (f"{name} {off:+.1f}" for name, off in case.off.items())
        codes = (warning.code for warning in case.fit.warnings)
        print(
            f"{seed:5} {case.name:<22}", *(f"{s:>7}" for s in shares), "", *offs, *codes, flush=True
        )
        for name, off in case.off.items():
            covered[name].append(abs(off) <= 2)
    print()
    for name, each in covered.items():
        print(f"Two errors cover the true {name} in {sum(each)} of {len(each)} cases.")


def _scout(seeds: range) -> None:
    from lattice_core.validation.scan_trials import scouted

    print(f"{'Seed':>5}{'Open in':>9}{'Scouts':>8}{'find_cell':>12}{'Scan/min':>10}{'Wrong':>9}")
    for seed in seeds:
        case = scouted(seed)
        cell = "none" if math.isnan(case.cell_off) else percent(case.cell_off, 1)
        is_scanned = not math.isnan(case.minutes)
        scan = f"{case.minutes:10.0f}{percent(case.wrong, 1):>9}" if is_scanned else " " * 19
        print(
            f"{seed:5}{case.open_directions:7}-D{case.scouts:8}{cell:>12}{scan}",
            *(warning.code for warning in case.warnings),
            flush=True,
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
