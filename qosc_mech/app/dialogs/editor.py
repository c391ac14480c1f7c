"""Editing the Hamiltonian, the state or the whole scene as text."""

import re
from dataclasses import replace
from functools import partial

import pygame
from pygame import Event, Rect, Surface

from qosc_mech.app import edits
from qosc_mech.app.dialogs.dialog import Dialog
from qosc_mech.app.session import Session
from qosc_mech.app.text_field import LONGEST
from qosc_mech.app.widgets import Widgets
from qosc_mech.errors import QoscError, warnings_to

_HELP = {
    "H": "Rows such as [[w, g], [g, -w]], Pauli strings such as w*ZI + XX, or a pasted matrix. "
    "Ctrl+Enter applies.",
    "State": "A level, a ket such as [1, 1j], or a density matrix. Ctrl+Enter applies.",
    "Whole scene": "Its drives, jumps and all else, as in a scene file. Ctrl+Enter applies.",
}
_SLIDER = {"value": 1, "min": -2, "max": 2}


class EditorDialog(Dialog):
    largest, title = (1040, 640), "The model"

    def __init__(self, session: Session, subject: str = "H") -> None:
        super().__init__()
        self._session, self._source, self._subject, self._problem = session, session.source, subject, ""
        self._texts: dict[str, str] = {}  # what was typed stays, on each of the tabs

    def _text(self) -> str:
        if self._subject not in self._texts:
            text = edits.text_of(self._source, self._subject)
            if len(text) >= LONGEST:
                text, self._problem = (
                    "",
                    "This is too large to edit here, but you can type another in its place.",
                )
            self._texts[self._subject] = text
        return self._texts[self._subject]

    def build(self, surface: Surface) -> None:
        style, px, inside = self.style, self.style.px, self.inside
        right = inside.right
        for subject in reversed(_HELP):
            box = Rect(0, self.rect.top + px(12), style.width(subject) + px(32), px(32)).move_to(right=right)
            self.widgets.button(subject, box, subject, partial(self._turn_to, subject))
            if subject == self._subject:
                surface.fill(style.theme.accent, box.move_to(top=box.bottom + 2, height=px(3)))
            right = box.left - px(6)
        usual, left = (
            edits.usual_states(self._source.setup.model.size) if self._subject == "State" else {},
            inside.left,
        )
        for name, text in usual.items():
            box = Rect(left, inside.bottom - px(32), style.width(name) + px(28), px(32))
            self.widgets.button(name, box, name, partial(self._apply, text))
            left = box.right + px(6)
        self.widgets.entry(
            "text", inside.move_to(height=inside.height - px(42) * bool(usual)), self._text(), None
        )
        self.widgets.focus("text", select_all=False)
        self.add_button("Apply", self._apply)
        if unknown := re.search(r"'(\w{1,20})' is not a parameter", self._problem):
            self.add_button(f"Make {unknown[1]} a slider", partial(self._add_slider, unknown[1]))
        self.footnote(surface, self._problem or _HELP[self._subject], bool(self._problem))

    def attach(self, widgets: Widgets, window: Rect) -> None:
        self._keep_typing()
        super().attach(widgets, window)

    def _keep_typing(self) -> None:
        if hasattr(self, "widgets") and "text" in self.widgets.named:
            self._texts[self._subject] = self.widgets.named["text"].get_text()

    def _turn_to(self, subject: str) -> None:
        self._keep_typing()
        self._subject, self._problem = subject, ""
        self.rebuild()

    def key(self, event: Event) -> bool:
        applies = event.key in {pygame.K_RETURN, pygame.K_KP_ENTER} and bool(
            event.mod & (pygame.KMOD_CTRL | pygame.KMOD_GUI)
        )
        if applies:
            self._apply()
        return applies

    def _add_slider(self, name: str) -> None:
        self._keep_typing()
        if self._subject == "Whole scene":
            self._texts[self._subject] = edits.with_parameter(self._text(), name, _SLIDER)
        else:
            self._source = self._source.changed({f"parameters.{name}": _SLIDER})
        self._apply(self._text())

    def _apply(self, text: str | None = None) -> None:
        """The dialog stays open on a mistake, so that nothing typed is lost."""
        self._texts[self._subject] = self.widgets.named["text"].get_text() if text is None else text
        try:
            with warnings_to():
                edited = edits.edited(self._source, self._subject, self._text())
                _ = edited.setup
        except QoscError as error:
            self._problem = str(error).removeprefix(f"{self._source.name}: ")
            self.rebuild()
            return
        self.close()
        self._session.put(replace(edited))  # a copy, so that its warnings are given again
