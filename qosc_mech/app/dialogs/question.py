"""This dialog asks a question with a few answers."""

from collections.abc import Callable, Mapping
from functools import partial

from pygame import Surface

from qosc_mech.app.dialogs.base import Dialog

Answers = Mapping[str, Callable[[], object]]  # what each answer does, by the label of its button


class QuestionDialog(Dialog):
    """A QuestionDialog shows a text and a button for each answer. Closing it gives no answer."""

    max_size = (680, 210)
    close_label = "Not now"

    def __init__(self, title: str, text: str, answers: Answers) -> None:
        super().__init__()
        self.title = title
        self._text = text
        self._answers = answers

    def build(self, surface: Surface) -> None:
        """Write the text, and add the answers' buttons so that they read in order from left to right."""
        self.style.draw_paragraph(surface, self._text, self.content_rect, self.style.theme.text)
        for label, callback in reversed(list(self._answers.items())):
            self.add_footer_button(label, partial(self.close_and_call, callback))
