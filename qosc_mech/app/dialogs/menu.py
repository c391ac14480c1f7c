"""A choice among things to do, each with its key."""

from collections.abc import Callable, Sequence
from functools import partial

import pygame
from pygame import Event, Rect, Surface

from qosc_mech.app.dialogs.base import Dialog

_LONGEST_COLUMN = 7
_PITCH = 45


class MenuDialog(Dialog):
    def __init__(self, title: str, options: Sequence[tuple[str, str, Callable[[], object]]]) -> None:
        """Each option is a key, its meaning and its action."""
        super().__init__()
        self.title = title
        self._options = options
        self._columns = -(-len(options) // _LONGEST_COLUMN)
        self._rows = -(-len(options) // self._columns)
        self.largest = 100 + 400 * self._columns, 116 + _PITCH * self._rows

    def build(self, surface: Surface) -> None:
        size = (self.inside.width // self._columns, self.inside.height // self._rows)
        gap = self.style.px(6)
        for index, (key, meaning, action) in enumerate(self._options):
            column, row = divmod(index, self._rows)
            box = Rect(self.inside.topleft, size).move(column * size[0], row * size[1]).inflate(-gap, -gap)
            self.widgets.button(key, box, f"{meaning}   ({key})", partial(self.choose, action))

    def key(self, event: Event) -> bool:
        pressed = pygame.key.name(event.key).upper()
        action = next((action for key, _, action in self._options if key == pressed), None)
        if action is not None:
            self.choose(action)
        return action is not None
