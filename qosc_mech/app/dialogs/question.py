"""A question with a few answers."""

from collections.abc import Callable, Mapping
from functools import partial

from pygame import Surface

from qosc_mech.app.dialogs.base import Dialog

Answers = Mapping[str, Callable[[], object]]


class QuestionDialog(Dialog):
    largest = (680, 210)
    closing = "Not now"

    def __init__(self, title: str, words: str, answers: Answers) -> None:
        super().__init__()
        self.title = title
        self._words = words
        self._answers = answers

    def build(self, surface: Surface) -> None:
        self.style.draw_paragraph(surface, self._words, self.inside, self.style.theme.text)
        for answer, action in reversed(list(self._answers.items())):
            self.add_button(answer, partial(self.choose, action))
