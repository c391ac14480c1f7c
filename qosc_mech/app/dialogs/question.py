"""A question with a few answers."""

from collections.abc import Callable, Mapping
from functools import partial

from pygame import Surface

from qosc_mech.app.dialogs.dialog import Dialog

Answers = Mapping[str, Callable[[], object]]


class Question(Dialog):
    largest, closing = (680, 210), "Not now"

    def __init__(self, title: str, words: str, answers: Answers) -> None:
        super().__init__()
        self.title, self._words, self._answers = title, words, answers

    def build(self, surface: Surface) -> None:
        self.style.paragraph(surface, self._words, self.inside, self.style.theme.text)
        for answer, action in reversed(list(self._answers.items())):
            self.add_button(answer, partial(self.choose, action))
