"""This module defines what all dialogs share.

Each is a centred box with a title, a content area, and a row of buttons at the foot.

`style.px` scales a length from a window of 1600×900 to the present one.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

from pygame import Event, Rect, Surface

from qosc_mech.app.widgets import Widgets
from qosc_mech.render.style import BODY_SIZE

_FOOTNOTE_SIZE = 14


class Dialog(ABC):
    """A Dialog is a modal box over the main view.

    A subclass fills `content_rect` in `build`, and the window removes the dialog once it is closed.
    """

    max_size: tuple[int, int]  # the width and the height before scaling; a small window shrinks them
    title = ""
    close_label = "Close"

    def __init__(self) -> None:
        self.is_open = True

    def close(self) -> None:
        self.is_open = False

    def close_and_call(self, callback: Callable[[], object]) -> None:
        self.close()
        callback()

    def attach(self, widgets: Widgets, window: Rect) -> None:
        """Centre the dialog in a window and build it. This is called again when the size or theme changes."""
        self.widgets = widgets
        self.style = widgets.style
        px = self.style.px
        width = min(px(self.max_size[0]), window.width - px(30))
        height = min(px(self.max_size[1]), window.height - px(30))
        self.rect = Rect(0, 0, width, height).move_to(center=window.center)
        self.content_rect = Rect(
            self.rect.left + px(20), self.rect.top + px(54), width - px(40), height - px(116)
        )
        self._backdrop = Surface(window.size, depth=32)  # all that is not a widget, in window coordinates
        self.rebuild()

    def rebuild(self) -> None:
        """Make all the dialog's widgets and paint its backdrop afresh."""
        style = self.style
        self.widgets.clear()
        self._backdrop.fill(style.theme.line)  # which is left showing as a border
        self._backdrop.fill(style.theme.panel, self.rect.inflate(-2, -2))
        style.draw_text(
            self._backdrop,
            self.title,
            (self.content_rect.left, self.rect.top + style.px(28)),
            colour=style.theme.text,
            size=BODY_SIZE + 3,
            bold=True,
            max_width=self.content_rect.width,
        )
        self._next_button_right = self.content_rect.right
        self.add_footer_button(self.close_label, self.close)
        self.build(self._backdrop)

    def add_footer_button(self, label: str, on_click: Callable[[], object]) -> None:
        """Add a button at the foot of the dialog, to the left of those that are there."""
        px = self.style.px
        width = self.style.text_width(label) + px(36)
        box = Rect(self._next_button_right - width, self.content_rect.bottom + px(14), width, px(34))
        self.widgets.add_button(label, box, label, on_click)
        self._next_button_right = box.left - px(8)

    def add_tab(
        self,
        surface: Surface,
        name: str,
        box: Rect,
        label: str,
        on_click: Callable[[], object],
        is_open: bool,
    ) -> None:
        """Add a button that turns to a page of the dialog, and underline it if that page is open."""
        self.widgets.add_button(name, box, label, on_click)
        if is_open:
            surface.fill(self.style.theme.accent, box.move_to(top=box.bottom + 2, height=self.style.px(3)))

    def draw_footnote(self, surface: Surface, text: str, is_error: bool = False) -> None:
        """Write up to two lines to the left of the footer's buttons, which must have been added already."""
        style = self.style
        left = self.content_rect.left
        top = self.content_rect.bottom + style.px(12)
        box = Rect(left, top, self._next_button_right - left, 2 * style.line_height(_FOOTNOTE_SIZE))
        style.draw_paragraph(surface, text, box, style.theme.bad if is_error else None, _FOOTNOTE_SIZE)

    @abstractmethod
    def build(self, surface: Surface) -> None:
        """Add the dialog's own widgets, and paint what does not change on `surface`."""

    def handle_key(self, event: Event) -> bool:
        """Act on a key press before the widgets see it, and return whether it was taken."""
        return False

    def scroll(self, notches: int) -> None:  # noqa: B027  # most dialogs do not scroll
        """Act on a turn of the mouse wheel, which is positive upwards."""

    def draw(self, surface: Surface) -> None:
        """Draw the dialog for a frame. The caller draws its widgets."""
        surface.blit(self._backdrop, self.rect, self.rect)
