"""The open lesson, which stays beside whichever tab it sends the student to."""

from functools import partial
from html import escape

import panel as pn
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin

from lattice_core.models.experiment import SETTINGS

from ..keeper import open_link
from ..lessons import LessonStep, lesson_names, locate, scene_at
from ..navigation import TABS
from ..scene import link
from ..scene.value import follows_history, tab_of
from ..visit import Visit
from . import kit


def _delimited(tex: str, options: dict[str, bool]) -> str:
    return ("\\[%s\\]" if options["display_mode"] else "\\(%s\\)") % escape(tex)


_BODY = "stack fill lesson-body"
_ASTRAY = "The page has moved on from what this step is about."
_MARKDOWN = MarkdownIt("js-default").use(dollarmath_plugin, renderer=_delimited)


def enter(visit: Visit, place: str, is_next: bool = False) -> None:
    """Go to a lesson's step, and set up its scene.

    After the step before it, one that has no scene, or whose `needs` are met, keeps the student's.
    """
    lesson, index = locate(place)
    step, query = lesson.steps[index], scene_at(place)
    tab = query.get("tab", "image")
    if is_next and (step.needs or not step.scene) and step.fits(visit, query):
        visit.param.update(lesson=place, notice="", tab=visit.tab if step.show is None else tab)
        return

    def is_reset(key: str) -> bool:
        """Or a step that asks for the sharp structure would find it on from an earlier lesson."""
        return (follows_history(key) or tab_of(key) == tab) and tab_of(key) != "mystery"

    query |= {"lesson": place, "tab": tab}
    open_link(visit, query, is_reset, moves_on=not link.sets_lattice(query))


def build(visit: Visit) -> pn.viewable.Viewable:
    return _Dock(visit).view


class _Dock:
    def __init__(self, visit: Visit) -> None:
        self._visit = visit
        self._step: LessonStep | None = None
        self._place = self._following = ""
        self._scene: dict[str, str] = {}
        self._done: str | None = None  # the place of the step, once it has been done
        self._is_wrong = False
        self._title = kit.text("lesson-title")
        self._text, self._task = kit.typeset("prose lesson-text"), kit.typeset("prose")
        self._choices = kit.box("stack choices")
        self._feedback = kit.typeset("prose")
        self._next = kit.button("Next", self._go_on, "primary")
        self._way_back = kit.button("", self._return, "primary")
        self._words = self._text, self._task, self._choices
        self._body = kit.box(_BODY, *self._words, self._feedback, self._way_back)
        leave = kit.button("Leave", partial(setattr, visit, "lesson", ""))
        buttons = kit.box("row even", leave, self._next)
        self.view = kit.card(self._title, self._body, buttons)
        visit.state.give("lesson.done", lambda: self._done, self._take_done, private=True)
        self._show()
        visit.watch(visit, ["lesson"], self._show)
        visit.watch(visit, ["phased", "drawn", "tab", "preparing"], self._check)
        visit.watch(visit.experiment, ["lattice", *SETTINGS], self._check)
        visit.watch(visit.runner, ["running"], self._check)

    def _take_done(self, place: str | None) -> None:
        self._done = place
        self._visit.background.soon(self._check)

    def _show(self) -> None:
        self._step = None
        if not self._visit.lesson:
            return
        lesson, index = locate(self._visit.lesson)
        self._step = step = lesson.steps[index]
        self._place, self._scene = self._visit.lesson, scene_at(self._visit.lesson)
        names = [*lesson_names(), ""]
        is_last = index + 1 == len(lesson.steps)
        self._following = (
            names[names.index(lesson.name) + 1] if is_last else f"{lesson.name}:{index + 2}"
        )
        place = f"<p class='note'>Step {index + 1} of {len(lesson.steps)}</p>"
        self._title.object = f"{place}<h2>{escape(lesson.title)}</h2>"
        self._text.object = _MARKDOWN.render(step.text)
        self._task.object = f"<p class='task'>{_MARKDOWN.renderInline(step.task)}</p>"
        if step.choices or len(self._choices):
            self._choices[:] = [
                kit.button(c, partial(self._answer, c), "answer") for c in step.choices
            ]
        self._is_wrong = False
        self._present(step, is_right=False)
        label = "Next lesson" if is_last else "Next"
        self._next.label = label if self._following else "To the mystery"
        self._check()

    def _check(self) -> None:
        """Show only the words that are true of the page as it is now."""
        visit, step = self._visit, self._step
        if step is None or self._place != visit.lesson:
            return
        tab = self._scene.get("tab", "image")
        if step.show is not None and visit.tab != tab:
            self._present_astray(f"This step is about the {TABS[tab]} tab.", "Take me there")
        elif visit.is_working or visit.preparing:
            return
        elif not step.fits(visit, self._scene):
            self._present_astray(_ASTRAY, "Set this step up again")
        else:
            if is_met := step.is_met(visit):
                self._mark_done()
            self._present(step, is_met or (self._done == self._place and not step.expect))

    def _present(self, step: LessonStep, is_right: bool) -> None:
        self._arrange(is_astray=False, is_right=is_right)
        if is_right:
            self._say("good", f"**✓** {step.done}")
        elif self._is_wrong:
            self._say("warning", step.retry)
        else:
            self._feedback.object = ""

    def _present_astray(self, sentence: str, remedy: str) -> None:
        self._arrange(is_astray=True, is_right=False)
        self._say("stale", sentence)
        self._way_back.label = remedy

    def _arrange(self, is_astray: bool, is_right: bool) -> None:
        for part in self._words:
            part.visible = not is_astray
        self._way_back.visible = is_astray
        self._body.css_classes = [*_BODY.split(), *["done"] * is_right]
        self._next.disabled = self._done != self._place

    def _answer(self, choice: str) -> None:
        if self._step:
            self._is_wrong = choice != self._step.answer
            if not self._is_wrong:
                self._mark_done()
            self._present(self._step, not self._is_wrong)

    def _mark_done(self) -> None:
        self._done = self._place
        self._visit.state.on_change()

    def _return(self) -> None:
        visit = self._visit
        if self._step and self._step.fits(visit, self._scene):
            visit.tab = self._scene.get("tab", "image")
        else:
            enter(visit, self._place)

    def _say(self, css: str, markdown: str) -> None:
        self._feedback.object = (
            f"<div class='message {css}' role='status'>{_MARKDOWN.render(markdown)}</div>"
        )

    def _go_on(self) -> None:
        if self._following:
            enter(self._visit, self._following, is_next=":" in self._following)
        else:
            self._visit.param.update(lesson="", tab="mystery")
