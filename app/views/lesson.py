"""The open lesson, which stays beside whichever tab it sends the student to."""

from functools import partial
from html import escape

import panel as pn
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin

from .. import link
from ..lessons import LessonStep, lesson_names, locate
from ..visit import Visit
from . import kit


def _delimited(tex: str, options: dict[str, bool]) -> str:
    return ("\\[%s\\]" if options["display_mode"] else "\\(%s\\)") % escape(tex)


_BODY = "stack fill lesson-body"
_MARKDOWN = MarkdownIt("js-default").use(dollarmath_plugin, renderer=_delimited)


def enter(visit: Visit, place: str) -> None:
    """Go to a lesson's step, and set the controls as its scene says."""
    with visit.background.reporting():
        lesson, index = locate(place)
        visit.param.update(lesson=place, notice="")
        if lesson.steps[index].scene:
            visit.param.update(phases_swapped=False, layer=0, staged=True)
            link.stage(visit, lesson.steps[index].query)


def build(visit: Visit) -> pn.viewable.Viewable:
    return _Dock(visit).view


class _Dock:
    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        self._step: LessonStep | None = None
        self._following = ""
        self._is_done = False
        self._title = kit.text("lesson-title")
        self._text, self._task = kit.typeset("prose lesson-text"), kit.typeset("prose")
        self._choices = kit.box("stack choices")
        self._feedback = kit.typeset("prose")
        self._next = kit.button("Next", self._go_on, "primary")
        self._body = kit.box(_BODY, self._text, self._task, self._choices, self._feedback)
        leave = kit.button("Leave", partial(setattr, visit, "lesson", ""))
        buttons = kit.box("row even", leave, self._next)
        self.view = kit.card(self._title, self._body, buttons)
        self._show()
        visit.watch(visit, ["lesson"], self._show)
        visit.watch(
            visit, ["phased", "layer", "fitted", "phases_swapped", "slips_measured"], self._check
        )

    def _show(self) -> None:
        self._step = None
        if not self._visit.lesson:
            return
        lesson, index = locate(self._visit.lesson)
        self._step = step = lesson.steps[index]
        names = [*lesson_names(), ""]
        is_last = index + 1 == len(lesson.steps)
        self._following = (
            names[names.index(lesson.name) + 1] if is_last else f"{lesson.name}:{index + 2}"
        )
        place = f"<p class='note'>Step {index + 1} of {len(lesson.steps)}</p>"
        self._title.object = f"{place}<h2>{escape(lesson.title)}</h2>"
        self._text.object = _MARKDOWN.render(step.text)
        self._task.object = f"<p class='task'>{_MARKDOWN.renderInline(step.task)}</p>"
        self._body.css_classes = _BODY.split()
        if step.choices or len(self._choices):
            self._choices[:] = [
                kit.button(c, partial(self._answer, c), "answer") for c in step.choices
            ]
        self._feedback.object, self._is_done = "", False
        label = "Next lesson" if is_last else "Next"
        self._next.param.update(label=label if self._following else "To the mystery", disabled=True)
        self._check()

    def _check(self) -> None:
        if self._step and not self._is_done and self._step.is_met(self._visit):
            self._succeed(self._step)

    def _answer(self, choice: str) -> None:
        if self._step and choice == self._step.answer:
            self._succeed(self._step)
        elif self._step:
            self._say("warning", self._step.retry)

    def _succeed(self, step: LessonStep) -> None:
        self._is_done, self._next.disabled = True, False
        self._body.css_classes = [*_BODY.split(), "done"]
        self._say("good", f"**✓** {step.done}")

    def _say(self, css: str, markdown: str) -> None:
        self._feedback.object = (
            f"<div class='message {css}' role='status'>{_MARKDOWN.render(markdown)}</div>"
        )

    def _go_on(self) -> None:
        if self._following:
            enter(self._visit, self._following)
        else:
            self._visit.param.update(lesson="", tab="mystery")
