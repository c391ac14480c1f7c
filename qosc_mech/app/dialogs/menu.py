"""This dialog offers some things to do, each as a button and as a key."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import pygame
from pygame import Event, Rect, Surface

from qosc_mech.app.dialogs.base import Dialog

_MAX_ROWS = 7
_COLUMN_WIDTH = 400  # before scaling
_ROW_HEIGHT = 45


class MenuItem(NamedTuple):
    key: str  # in capitals; empty if the item has none
    label: str
    on_choose: Callable[[], object]


class MenuDialog(Dialog):
    """A MenuDialog shows its items in as few columns as will hold them, and closes when one is chosen."""

    def __init__(self, title: str, items: Sequence[MenuItem]) -> None:
        super().__init__()
        self.title = title
        self._items = items
        self._column_count = math.ceil(len(items) / _MAX_ROWS)
        self._row_count = math.ceil(len(items) / self._column_count)
        self.max_size = (100 + _COLUMN_WIDTH * self._column_count, 116 + _ROW_HEIGHT * self._row_count)

    def build(self, surface: Surface) -> None:
        """Add a button for each item, filling one column after another."""
        content = self.content_rect
        width = content.width // self._column_count
        height = content.height // self._row_count
        gap = self.style.px(6)
        for index, item in enumerate(self._items):
            column, row = divmod(index, self._row_count)
            cell = Rect(content.left + column * width, content.top + row * height, width, height)
            on_click = partial(self.close_and_call, item.on_choose)
            text = f"{item.label}   ({item.key})" if item.key else item.label
            self.widgets.add_button(item.key or item.label, cell.inflate(-gap, -gap), text, on_click)

    def handle_key(self, event: Event) -> bool:
        """Choose the item whose key was pressed, and return whether there is one."""
        pressed = pygame.key.name(event.key).upper()
        for item in self._items:
            if item.key and item.key == pressed:
                self.close_and_call(item.on_choose)
                return True
        return False
