"""The list of keys."""

from collections.abc import Sequence

from pygame import Surface

from qosc_mech.app.dialogs.base import Dialog

POINTER_HELP = [
    ("Drag a mass", "prepare a new state"),
    ("Shift-drag", "give it a bare push"),
    ("Drag in H", "on a carrier, change an entry"),
    ("Wheel, drag", "zoom and pan the apparatus"),
    ("Drop a file", "open a scene or a matrix"),
]


class KeysDialog(Dialog):
    largest = (1180, 800)
    title = "Keys"

    def __init__(self, rows: Sequence[tuple[str, str]]) -> None:
        super().__init__()
        self._rows = [*rows, *POINTER_HELP]

    def build(self, surface: Surface) -> None:
        style = self.style
        inside = self.inside
        per_column = -(-len(self._rows) // 2)
        for index, (key, meaning) in enumerate(self._rows):
            column, row = divmod(index, per_column)
            x = inside.left + column * inside.width / 2
            y = inside.top + (row + 0.5) * inside.height / per_column
            style.draw_text(surface, key, (x + style.px(130), y), "midright", style.theme.accent, bold=True)
            style.draw_text(surface, meaning, (x + style.px(146), y), colour=style.theme.text)
