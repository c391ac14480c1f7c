"""Editing the Hamiltonian, the state or the whole scene as text."""

import re
from dataclasses import replace
from functools import partial

import pygame
from pygame import Event, Rect, Surface

from qosc_mech.app import edits
from qosc_mech.app.dialogs.base import Dialog
from qosc_mech.app.session import Session
from qosc_mech.app.text_field import LONGEST
from qosc_mech.app.widgets import Widgets
from qosc_mech.errors import QoscError, redirect_warnings, shorten

_HELP = {
    "H": "Rows such as [[w, g], [g, -w]], Pauli strings such as w*ZI + XX, or a pasted matrix. "
    "Ctrl+Enter applies.",
    "State": "A level, a ket such as [1, 1j], or a density matrix. Ctrl+Enter applies.",
    "Whole scene": "Drives, jumps and all else. With subsystems = { s = 40 }, a chain is shift(s) + "
    "dag(shift(s)). Ctrl+Enter applies.",
}
_SLIDER = {"value": 1, "min": -2, "max": 2}


class EditorDialog(Dialog):
    largest = (1040, 640)
    title = "The model"

    def __init__(self, session: Session, subject: str = "H") -> None:
        super().__init__()
        self._session = session
        self._source = session.source
        self._subject = subject
        self._problem = ""
        self._drafts = session.drafts
        if subject == "H":
            self._subject = next(reversed(self._drafts), subject)

    def _in_use(self) -> str:
        text = edits.text_of(self._source, self._subject)
        if len(text) < LONGEST:
            return text
        self._problem = (
            self._problem or "This is too large to edit here, but you can type another in its place."
        )
        return ""

    def _text(self) -> str:
        return self._drafts[self._subject] if self._subject in self._drafts else self._in_use()

    def build(self, surface: Surface) -> None:
        style = self.style
        px = self.style.px
        inside = self.inside
        right = inside.right
        for subject in reversed(_HELP):
            box = Rect(0, self.rect.top + px(12), style.text_width(subject) + px(32), px(32)).move_to(
                right=right
            )
            self.widgets.button(subject, box, subject, partial(self._turn_to, subject))
            if subject == self._subject:
                surface.fill(style.theme.accent, box.move_to(top=box.bottom + 2, height=px(3)))
            right = box.left - px(6)
        usual = edits.usual_states(self._source.setup.model.size) if self._subject == "State" else {}
        left = inside.left
        for name, text in usual.items():
            box = Rect(left, inside.bottom - px(32), style.text_width(name) + px(28), px(32))
            self.widgets.button(name, box, name, partial(self._apply, text))
            left = box.right + px(6)
        self.widgets.entry(
            "text", inside.move_to(height=inside.height - px(42) * bool(usual)), self._text(), None
        )
        self.widgets.focus("text", select_all=False)
        self.add_button("Apply", self._apply)
        if self._subject in self._drafts:
            self.add_button("Discard my text", self._discard)
        if unknown := re.search(r"'(\w{1,20})' is not a parameter", self._problem):
            self.add_button(f"Make {unknown[1]} a slider", partial(self._add_slider, unknown[1]))
        amplitudes = [shorten(drive.amplitude, 30) for drive in self._source.document.drive[:2]]
        hint = f" Drives add to it ({', '.join(amplitudes)}): see Whole scene."
        hint *= self._subject == "H" and bool(amplitudes)
        self.footnote(surface, self._problem or _HELP[self._subject] + hint, bool(self._problem))

    def attach(self, widgets: Widgets, window: Rect) -> None:
        self._keep_typing()
        super().attach(widgets, window)

    def _keep_typing(self) -> None:
        if hasattr(self, "widgets") and "text" in self.widgets.named:
            self._drafts.pop(self._subject, None)
            if (text := self.widgets.named["text"].get_text()) != self._in_use():
                self._drafts[self._subject] = text

    def _discard(self) -> None:
        self._drafts.pop(self._subject, None)
        self._problem = ""
        self.rebuild()

    def close(self) -> None:
        self._keep_typing()
        super().close()

    def _turn_to(self, subject: str) -> None:
        self._keep_typing()
        self._subject = subject
        self._problem = ""
        self.rebuild()

    def key(self, event: Event) -> bool:
        applies = event.key in {pygame.K_RETURN, pygame.K_KP_ENTER} and bool(
            event.mod & (pygame.KMOD_CTRL | pygame.KMOD_GUI)
        )
        if applies:
            self._apply()
        return applies

    def _add_slider(self, name: str) -> None:
        text = self.widgets.named["text"].get_text()
        if self._subject == "Whole scene":
            text = edits.with_parameter(text, name, _SLIDER)
        else:
            self._source = self._source.with_changes({f"parameters.{name}": _SLIDER})
        self._apply(text)

    def _apply(self, text: str | None = None) -> None:
        """The dialog stays open on a mistake, so that nothing typed is lost."""
        if text is not None:
            self.widgets.set_text("text", text)
        self._keep_typing()
        notes: list[str] = []
        try:
            with redirect_warnings(notes.append):
                edited = edits.edited(self._source, self._subject, self._text())
            with redirect_warnings():
                _ = edited.setup.mapping
        except QoscError as error:
            self._problem = str(error).removeprefix(f"{self._source.name}: ")
            self.rebuild()
            return
        self.close()
        self._session.put(replace(edited), notes)  # a copy, so that its warnings are given again
