"""This dialog edits the Hamiltonian, the initial state or the whole scene as text.

Each of those three *subjects* has a tab. A *draft* is a subject's text that has been typed but is not yet in
use. The session holds the drafts, so that they outlive the dialog and nothing typed is lost.
"""

import re
from functools import partial

import pygame
from pygame import Event, Rect, Surface

from qosc_mech.app import edits
from qosc_mech.app.dialogs.base import Dialog
from qosc_mech.app.edits import HAMILTONIAN, STATE, WHOLE_SCENE
from qosc_mech.app.events import ENTER_KEYS
from qosc_mech.app.session import Session
from qosc_mech.app.suiting import on_suitable_machine
from qosc_mech.app.text_field import MAX_TEXT_LENGTH
from qosc_mech.app.widgets import Widgets
from qosc_mech.errors import QoscError, redirect_warnings, shorten

_HELP_BY_SUBJECT = {
    HAMILTONIAN: "Rows such as [[w, g], [g, -w]], Pauli strings such as w*ZI + XX, or a pasted matrix. "
    "Ctrl+Enter applies.",
    STATE: "A level, a ket such as [1, 1j], or a density matrix. Ctrl+Enter applies.",
    WHOLE_SCENE: "Drives, jumps and all else. With subsystems = { s = 40 }, a chain is shift(s) + "
    "dag(shift(s)). Ctrl+Enter applies.",
}
_NEW_PARAMETER = {"value": 1, "min": -2, "max": 2}


class EditorDialog(Dialog):
    """An EditorDialog shows one subject in a text field, and applies it to the scene once it is valid."""

    max_size = (1040, 640)
    title = "The model"

    def __init__(self, session: Session, subject: str = HAMILTONIAN) -> None:
        """Open at a subject. If that is the Hamiltonian and there are drafts, open at the latest instead."""
        super().__init__()
        self._session = session
        self._source = session.source
        self._drafts = session.drafts
        self._error = ""
        self._subject = subject
        if subject == HAMILTONIAN and self._drafts:
            self._subject = list(self._drafts)[-1]

    def _text_in_use(self) -> str:
        """Return the subject's text as the scene has it. One too long to edit gives "" and sets the error."""
        text = edits.editable_text(self._source, self._subject)
        if len(text) < MAX_TEXT_LENGTH:
            return text
        if not self._error:
            self._error = "This is too large to edit here, but you can type another in its place."
        return ""

    def _draft_or_text_in_use(self) -> str:
        if self._subject in self._drafts:
            return self._drafts[self._subject]
        return self._text_in_use()

    def build(self, surface: Surface) -> None:
        """Lay out the tabs, the text field, the buttons that apply to it, and the error or the help."""
        self._add_subject_tabs(surface)
        text_box = self.content_rect.copy()
        if self._subject == STATE:
            self._add_preset_buttons()
            text_box.height -= self.style.px(42)
        self.widgets.add_text_field("text", text_box, self._draft_or_text_in_use(), on_enter=None)
        self.widgets.focus("text", select_all=False)

        self.add_footer_button("Apply", self._apply)
        if self._subject in self._drafts:
            self.add_footer_button("Discard my text", self._discard_draft)
        unknown_name = re.search(r"'(\w{1,20})' is not a parameter", self._error)
        if unknown_name:
            name = unknown_name[1]
            self.add_footer_button(f"Make {name} a slider", partial(self._add_parameter_and_apply, name))
        self.draw_footnote(surface, self._error or self._help_text(), is_error=bool(self._error))

    def _add_subject_tabs(self, surface: Surface) -> None:
        """Add a tab for each subject, at the top right of the dialog."""
        px = self.style.px
        right = self.content_rect.right
        for subject in reversed(_HELP_BY_SUBJECT):
            width = self.style.text_width(subject) + px(32)
            box = Rect(right - width, self.rect.top + px(12), width, px(32))
            on_click = partial(self._switch_subject, subject)
            self.add_tab(surface, subject, box, subject, on_click, is_open=subject == self._subject)
            right = box.left - px(6)

    def _add_preset_buttons(self) -> None:
        """Add a row of buttons below the text field, each of which applies a common initial state."""
        px = self.style.px
        left = self.content_rect.left
        for label, text in edits.preset_states(self._source.setup.model.size).items():
            box = Rect(left, self.content_rect.bottom - px(32), self.style.text_width(label) + px(28), px(32))
            self.widgets.add_button(label, box, label, partial(self._apply, text))
            left = box.right + px(6)

    def _help_text(self) -> str:
        """Return the subject's help. For H it mentions any drives, which the text on show leaves out."""
        help_text = _HELP_BY_SUBJECT[self._subject]
        amplitudes = [shorten(drive.amplitude, 30) for drive in self._source.document.drive[:2]]
        if self._subject == HAMILTONIAN and amplitudes:
            help_text += f" Drives add to it ({', '.join(amplitudes)}): see Whole scene."
        return help_text

    def attach(self, widgets: Widgets, window: Rect) -> None:
        """Build the dialog in a window, keeping what was typed if it is being built again."""
        self._store_draft()
        super().attach(widgets, window)

    def close(self) -> None:
        self._store_draft()
        super().close()

    def _store_draft(self) -> None:
        """Keep the field's text as the latest draft, or drop the draft if the text is the one in use."""
        is_built = hasattr(self, "widgets") and "text" in self.widgets.named
        if not is_built:
            return
        self._drafts.pop(self._subject, None)
        text = self.widgets.text_of("text")
        if text != self._text_in_use():
            self._drafts[self._subject] = text

    def _discard_draft(self) -> None:
        """Forget what was typed for this subject, and show the scene's own text again."""
        self._drafts.pop(self._subject, None)
        self._error = ""
        self.rebuild()

    def _switch_subject(self, subject: str) -> None:
        self._store_draft()
        self._subject = subject
        self._error = ""
        self.rebuild()

    def handle_key(self, event: Event) -> bool:
        """Apply the text on Ctrl+Enter or Cmd+Enter, and leave every other key to the text field."""
        if event.key in ENTER_KEYS and event.mod & (pygame.KMOD_CTRL | pygame.KMOD_GUI):
            self._apply()
            return True
        return False

    def _add_parameter_and_apply(self, name: str) -> None:
        """Define a name that the text uses as a new parameter with a slider, and apply the text again."""
        text = self.widgets.text_of("text")
        if self._subject == WHOLE_SCENE:
            text = edits.text_with_parameter(text, name, _NEW_PARAMETER)
        else:
            self._source = self._source.with_changes({f"parameters.{name}": _NEW_PARAMETER})
        self._apply(text)

    def _apply(self, text: str | None = None) -> None:
        """Put the field's text, or `text` if given, into the scene, and close. A mistake keeps it open."""
        if text is not None:
            self.widgets.set_text("text", text)
        self._store_draft()

        warnings: list[str] = []
        try:
            with redirect_warnings(warnings.append):
                edited = edits.with_edited_text(self._source, self._subject, self._draft_or_text_in_use())
                is_hardware_typed = edited.data.get("apparatus") != self._source.data.get("apparatus")
                keeps_hardware = is_hardware_typed and self._subject == WHOLE_SCENE
                # This raises if the scene is wrong, or if no machine can play it.
                edited = on_suitable_machine(edited, keeps_hardware=keeps_hardware)
        except QoscError as error:
            self._error = str(error).removeprefix(f"{self._source.name}: ")
            self.rebuild()
            return

        self.close()
        self._session.replace_source(edited, warnings)
