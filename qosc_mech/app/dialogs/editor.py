"""Editing the Hamiltonian as text."""

from contextlib import suppress
from typing import Any

import pygame
from pygame import Event, Surface

from qosc_mech.app.dialogs.dialog import Dialog
from qosc_mech.app.session import Session
from qosc_mech.errors import QoscError
from qosc_mech.scene.expression import parse
from qosc_mech.scene.pauli import has_paulis
from qosc_mech.scene.reading import operators_of
from qosc_mech.scene.source import read_value

_LONGEST_SHOWN = 3000
_HELP = (
    'Rows such as [[0, "g"], ["g", 1]], Pauli strings such as w*ZI + XX, or a '
    "pasted matrix. Ctrl+Enter applies."
)


class EditorDialog(Dialog):
    largest, title = (960, 520), "The Hamiltonian"

    def __init__(self, session: Session) -> None:
        from qosc_mech.scene.saving import value_text

        super().__init__()
        self._session, self._problem = session, ""
        self._text = value_text(session.source.document.system.hamiltonian)
        if len(self._text) > _LONGEST_SHOWN:
            self._text, self._problem = (
                "",
                "This H is too large to edit here, but you can type another in its place.",
            )

    def build(self, surface: Surface) -> None:
        self.widgets.text_box("text", self.inside, self._text)
        self.widgets.focus("text", select_all=False)
        self.add_button("Apply", self._apply)
        self.footnote(surface, self._problem or _HELP, bool(self._problem))

    def key(self, event: Event) -> bool:
        applies = event.key in {pygame.K_RETURN, pygame.K_KP_ENTER} and bool(
            event.mod & (pygame.KMOD_CTRL | pygame.KMOD_GUI)
        )
        if applies:
            self._apply()
        return applies

    def _apply(self) -> None:
        """The dialog stays open on a mistake, so that nothing typed is lost."""
        self._text, source = self.widgets.named["text"].get_text(), self._session.source
        try:
            value = self._value()
            size = operators_of(source.document, source.folder).operator(value, "H").shape[0]
            changes = {"system.hamiltonian": value}
            if size != source.setup.model.size:  # what was written for the old levels cannot stay
                changes |= {
                    "system.state": 0,
                    **dict.fromkeys(("system.levels", "system.subsystems", "mapping.mirror")),
                    **dict.fromkeys(("jump", "drive", "relaxation", "observables")),
                }
            _ = source.changed(changes).setup
        except QoscError as error:
            self._problem = str(error).removeprefix(f"{source.name}: ")
            self.rebuild()
            return
        self.close()
        self._session.change(changes)

    def _value(self) -> Any:
        from qosc_mech.scene.matrix_files.text import read_text_matrix

        value = read_value(self._text)
        if not isinstance(value, str):
            return value
        with suppress(QoscError):
            if (expression := parse(value)).uses_subsystems or has_paulis(expression, {}):
                return value
        is_a_line_of_paulis = set(value) & set("IXYZ") and "\n" not in value and value[0] not in "[{"
        return value if is_a_line_of_paulis else read_text_matrix(value, None)
