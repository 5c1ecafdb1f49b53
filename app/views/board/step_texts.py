"""What the board writes about the triplets: the equation of the last, and the list of all."""

from html import escape

import numpy as np

from lattice_core.imaging.phasing.steps import Step
from lattice_core.models.phasing import Phasing

from .. import kit

_KEY_HELP = "Keys on the map: arrows and Enter pick; S step, P play, F finish, U undo, R reset."


def equation(phasing: Phasing | None) -> str:
    if phasing is None:
        return ""
    if phasing.finished:
        used = len(phasing.survey.triplets) if phasing.budget is None else len(phasing.steps)
        return (
            r"$S_2 = |\tilde\chi|^2, \quad S_3 = \tilde\chi(q_1)\,\tilde\chi(q_2)\,\tilde\chi(q_3)$"
            f"<p class='note'>Fitted: {len(phasing.result.q)} peaks, to {used:,} triplets.</p>"
        )
    if not phasing.steps:
        rule = (
            r"s_3 = \operatorname{sign} S_3(q_1, q_2, q_3)\, s_1 s_2"
            if phasing.mode == "sign"
            else r"\phi_3 = \arg S_3(q_1, q_2, q_3) - \phi_1 - \phi_2"
        )
        return f"${rule}$<p class='note keys'>{_KEY_HELP}</p>"
    step = phasing.steps[-1]
    # Each part goes to a new line as a whole, and breaks only if a line is too short for it.
    unknown, formula, terms, result = step.latex.replace(r"\,", r"\,\allowbreak").split(" = ")
    note = f"Eq. {24 if step.signs else 23}, with S3 = {_s3_text(step)}. {step.verdict}."
    return f"${unknown} = {formula}$ $= {terms}$ $= {result}$<p class='note'>{escape(note)}</p>"


def _s3_text(step: Step) -> str:
    value = f"{step.s3.real:+.4f}" if step.signs else f"({step.s3.real:.4f} {step.s3.imag:+.4f}i)"
    return f"{value} ± {max(step.s3_error, 1e-4):.4f}".replace("-", "−")


def triplet_list(steps: list[Step]) -> str:
    if not steps:
        return "<p class='note'>None yet. Each triplet that you take is listed here.</p>"
    rows = [(" ".join(name.replace(" ", "") for name in s.names), _outcome(s)) for s in steps]
    return kit.table(("q1 q2 q3", "gives"), reversed(rows), "Triplets so far, newest first")


def _outcome(step: Step) -> str:
    angle = step.phase if step.residual is None else step.residual
    if step.signs:
        words = ("+", "−") if step.residual is None else ("agrees", "differs")
        return words[bool(np.cos(angle) < 0)]
    prefix = "" if step.residual is None else "Δ "
    return f"{prefix}{angle:.2f}±{max(step.phase_error, 0.01):.2f}".replace("-", "−")
