"""What all dialogs share."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from pygame import Event, Rect, Surface

from qosc_mech.app.widgets import Widgets
from qosc_mech.render.style import BODY_SIZE


class Dialog(ABC):
    largest: tuple[int, int]
    title = ""
    closing = "Close"

    def __init__(self) -> None:
        self.is_open = True

    def close(self) -> None:
        self.is_open = False

    def choose(self, action: Callable[[], object]) -> None:
        self.close()
        action()

    def attach(self, widgets: Widgets, window: Rect) -> None:
        """Take a place in a window, or a new one after the window has changed."""
        self.widgets = widgets
        self.style = widgets.style
        px = widgets.style.px
        size = (
            min(px(self.largest[0]), window.width - px(30)),
            min(px(self.largest[1]), window.height - px(30)),
        )
        self.rect = Rect((0, 0), size).move_to(center=window.center)
        self.inside = Rect(
            self.rect.left + px(20), self.rect.top + px(54), size[0] - px(40), size[1] - px(116)
        )
        self._sheet = Surface(window.size, depth=32)
        self.rebuild()

    def rebuild(self) -> None:
        style = self.style
        px = self.style.px
        self.widgets.clear()
        self._sheet.fill(style.theme.line)
        self._sheet.fill(style.theme.panel, self.rect.inflate(-2, -2))
        at = self.inside.left, self.rect.top + px(28)
        style.draw_text(
            self._sheet,
            self.title,
            at,
            colour=style.theme.text,
            size=BODY_SIZE + 3,
            bold=True,
            max_width=self.inside.width,
        )
        self._buttons_from = self.inside.right
        self.add_button(self.closing, self.close)
        self.build(self._sheet)

    def add_button(self, text: str, action: Callable[[], object]) -> None:
        px = self.style.px
        box = Rect(0, self.inside.bottom + px(14), self.style.text_width(text) + px(36), px(34)).move_to(
            right=self._buttons_from
        )
        self.widgets.button(text, box, text, action)
        self._buttons_from = box.left - px(8)

    def footnote(self, surface: Surface, text: str, is_error: bool = False) -> None:
        box = Rect(
            self.inside.left, self.inside.bottom + self.style.px(12), 0, 2 * self.style.line_height(14)
        )
        box.width = self._buttons_from - box.left
        self.style.draw_paragraph(surface, text, box, self.style.theme.bad if is_error else None, 14)

    @abstractmethod
    def build(self, surface: Surface) -> None: ...

    def key(self, event: Event) -> bool:
        """Whether a key meant something here."""
        return False

    def scroll(self, notches: int) -> None:  # noqa: B027  # most dialogs do not scroll
        pass

    def draw(self, surface: Surface) -> None:
        surface.blit(self._sheet, self.rect, self.rect)
