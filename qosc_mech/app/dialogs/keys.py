"""The list of keys, and the menu of exports."""

from collections.abc import Callable, Sequence
from functools import partial

from pygame import Event, Surface

from qosc_mech.app.dialogs.dialog import Dialog

POINTER_HELP = [
    ("Drag a mass", "prepare a new state"),
    ("Shift-drag", "give it a bare push"),
    ("Drag in H", "on a carrier, change an entry"),
    ("Wheel, drag", "zoom and pan the apparatus"),
    ("Drop a file", "open a scene or a matrix"),
]


class KeysDialog(Dialog):
    largest, title = (1180, 800), "Keys"

    def __init__(self, rows: Sequence[tuple[str, str]]) -> None:
        super().__init__()
        self._rows = [*rows, *POINTER_HELP]

    def build(self, surface: Surface) -> None:
        style, inside, per_column = self.style, self.inside, -(-len(self._rows) // 2)
        for index, (key, meaning) in enumerate(self._rows):
            column, row = divmod(index, per_column)
            x, y = (
                inside.left + column * inside.width / 2,
                inside.top + (row + 0.5) * inside.height / per_column,
            )
            style.text(surface, key, (x + style.px(130), y), "midright", style.theme.accent, bold=True)
            style.text(surface, meaning, (x + style.px(146), y), colour=style.theme.text)


class ExportDialog(Dialog):
    largest, title = (560, 340), "Export"

    def __init__(self, options: Sequence[tuple[str, str, Callable[[], object]]]) -> None:
        """Each option is a key, its meaning and its action."""
        super().__init__()
        self._options = options

    def build(self, surface: Surface) -> None:
        pitch = self.inside.height // len(self._options)
        for index, (key, meaning, action) in enumerate(self._options):
            box = self.inside.move(0, index * pitch).move_to(height=pitch - self.style.px(6))
            self.widgets.button(key, box, f"{meaning}   ({key})", partial(self.choose, action))

    def key(self, event: Event) -> bool:
        action = next((action for key, _, action in self._options if ord(key.lower()) == event.key), None)
        if action is not None:
            self.choose(action)
        return action is not None
