"""A field for a line of text, or many. pygame_gui's own fail on selections and on letters of no width."""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Callable
from contextlib import suppress

import pygame
from pygame import Event, Rect, Surface

from qosc_mech.plots.theme import mix_colours
from qosc_mech.render.style import SMALL_SIZE, Point, Style

LONGEST = 20_000
_ENTER = pygame.K_RETURN, pygame.K_KP_ENTER


class TextField:
    def __init__(self, style: Style, rect: Rect, text: str, entered: Callable[[str], object] | None) -> None:
        """With `entered` it has one line, and Enter hands that over."""
        self.style = style
        self.rect = rect
        self._entered = entered
        self.is_one_line = entered is not None
        self.is_focused = self._is_selecting = False
        self._inner = rect.inflate(-style.px(12), 0 if entered else -style.px(14))
        self._scroll = 0  # in pixels along one line, or else in rows
        self._earlier: list[str] = []
        self.set_text(text)

    def get_text(self) -> str:
        return self.text

    def set_text(self, text: str) -> None:
        self.text = self._cleaned(text)[:LONGEST]
        self._starts = self._wrapped()
        self._scroll = 0
        self.select(len(self.text), len(self.text))

    def _cleaned(self, text: str) -> str:
        """Nothing is kept that cannot be seen."""
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        kept = "\t" + "\n" * (self._entered is None)
        spaced = (
            " " if letter.isspace() and letter not in kept else letter for letter in text[: 2 * LONGEST]
        )
        return "".join(
            letter for letter in spaced if letter in kept or unicodedata.category(letter)[0] != "C"
        )

    def _width(self, first: int, last: int) -> int:
        return self.style.font(SMALL_SIZE).size(self.text[first:last].replace("\t", "    ").rstrip("\n"))[0]

    def _fitting(self, first: int, last: int, width: float) -> int:
        return first + bisect_right(
            range(first + 1, last + 1), width, key=lambda end: self._width(first, end)
        )

    def _wrapped(self) -> list[int]:
        """Where each row starts."""
        starts = [0]
        first = 0
        while self._entered is None and first < len(self.text):
            end = (self.text.find("\n", first) + 1) or len(self.text)
            if self._width(first, min(end, first + 400)) > self._inner.width or end > first + 400:
                end = max(self._fitting(first, min(end, first + 400), self._inner.width), first + 1)
                end = max(self.text.rfind(" ", first, end) + 1, 0) or end
            if end < len(self.text) or self.text.endswith("\n"):
                starts.append(end)
            first = end
        return starts

    def _row_of(self, place: int) -> int:
        return bisect_right(self._starts, place) - 1

    def _span(self, row: int) -> tuple[int, int]:
        """The first and the last place for the cursor in a row."""
        return self._starts[row], self._starts[row + 1] - 1 if row + 1 < len(self._starts) else len(self.text)

    @property
    def _rows_shown(self) -> int:
        return max(1, self._inner.height // self.style.line_height())

    def select(self, anchor: int, cursor: int) -> None:
        self._anchor, self._cursor = anchor, min(max(cursor, 0), len(self.text))
        if self._entered is None:
            row = self._row_of(self._cursor)
            self._scroll = min(max(self._scroll, row - self._rows_shown + 1), row)
        else:
            x = self._width(0, self._cursor) * self.is_focused
            self._scroll = min(max(self._scroll, x - self._inner.width + 2), x)

    def _place_in(self, row: int, x: float) -> int:
        first, last = self._span(min(max(row, 0), len(self._starts) - 1))
        return self._fitting(first, last, x + self.style.px(4))

    def _place_at(self, point: Point) -> int:
        if self._entered is not None:
            return self._place_in(0, point[0] - self._inner.left + self._scroll)
        row = self._scroll + int((point[1] - self._inner.top) // self.style.line_height())
        return self._place_in(row, point[0] - self._inner.left)

    def _word_at(self, place: int) -> tuple[int, int]:
        words = (word.span() for word in re.finditer(r"[\w.]+", self.text))
        return next((span for span in words if span[0] <= place <= span[1]), (place, place))

    def _replace(self, new: str) -> None:
        first, last = sorted((self._anchor, self._cursor))
        new = self._cleaned(new)[: LONGEST - len(self.text) + last - first]
        self._earlier = [*self._earlier[-200:], self.text]
        self.text = self.text[:first] + new + self.text[last:]
        self._starts = self._wrapped()
        self.select(first + len(new), first + len(new))

    def handle(self, event: Event, point: Point) -> bool:
        """While it has the focus."""
        if event.type == pygame.MOUSEBUTTONDOWN and event.button == pygame.BUTTON_LEFT:
            place = self._place_at(point)
            self.select(*self._word_at(place) if getattr(event, "clicks", 1) > 1 else (place, place))
            self._is_selecting = self._anchor == self._cursor
        elif event.type == pygame.MOUSEMOTION and self._is_selecting:
            self.select(self._anchor, self._place_at(point))
        elif event.type == pygame.MOUSEBUTTONUP and self._is_selecting:
            self._is_selecting = False
        elif event.type == pygame.MOUSEWHEEL and self._entered is None:
            self._scroll = max(0, min(self._scroll - 3 * event.y, len(self._starts) - self._rows_shown))
        elif event.type == pygame.TEXTINPUT:
            self._replace(event.text)
        elif event.type == pygame.KEYDOWN:
            is_a_command = (
                event.mod & (pygame.KMOD_CTRL | pygame.KMOD_GUI) and not event.mod & pygame.KMOD_ALT
            )
            (self._command if is_a_command else self._key)(event)
        else:
            return False
        return True

    def _command(self, event: Event) -> None:
        chosen = self.text[min(self._anchor, self._cursor) : max(self._anchor, self._cursor)]
        with suppress(pygame.error, UnicodeError):  # there may be no clipboard
            if event.key == pygame.K_a:
                self.select(0, len(self.text))
            elif event.key == pygame.K_v:
                self._replace(pygame.scrap.get_text())
            elif event.key == pygame.K_z and self._earlier:
                self.set_text(self._earlier.pop())
            elif event.key in {pygame.K_c, pygame.K_x} and chosen:
                pygame.scrap.put_text(chosen)
                self._replace("") if event.key == pygame.K_x else None

    def _key(self, event: Event) -> None:
        cursor = self._cursor
        row = self._row_of(self._cursor)
        first, last = self._span(row)
        is_shifted = event.mod & pygame.KMOD_SHIFT
        low, high = sorted((self._anchor, cursor))
        stays = low < high and not is_shifted
        moves = {
            pygame.K_LEFT: low if stays else max(cursor - 1, 0),
            pygame.K_RIGHT: high if stays else min(cursor + 1, len(self.text)),
            pygame.K_HOME: first,
            pygame.K_END: last,
            pygame.K_UP: self._place_in(row - 1, self._width(first, cursor)),
            pygame.K_DOWN: self._place_in(row + 1, self._width(first, cursor)),
        }
        if event.key in moves:
            self.select(self._anchor if is_shifted else moves[event.key], moves[event.key])
        elif event.key in {pygame.K_BACKSPACE, pygame.K_DELETE}:
            if low == high:
                self.select(cursor, cursor + (1 if event.key == pygame.K_DELETE else -1))
            self._replace("")
        elif event.key in _ENTER and self._entered is None:
            self._replace("\n")
        elif event.key in _ENTER and self._entered is not None:
            self._entered(self.text)

    def draw(self, surface: Surface) -> None:
        style = self.style
        theme = self.style.theme
        inner = self._inner
        height = self.style.line_height()
        pygame.draw.rect(surface, theme.background, self.rect, border_radius=style.px(5))
        pygame.draw.rect(surface, theme.accent if self.is_focused else theme.line, self.rect, 1, style.px(5))
        surface.set_clip(inner.inflate(4, 0))
        is_one = self.is_one_line
        left = inner.left - self._scroll * is_one
        top = inner.centery - height // 2 if is_one else inner.top
        low, high = sorted((self._anchor, self._cursor))
        for shown, row in enumerate(
            range(self._scroll * (not is_one), len(self._starts))[: self._rows_shown]
        ):
            first, last = self._span(row)
            y = top + shown * height
            if self.is_focused and low <= last and first <= high:
                begin, end = (left + self._width(first, min(max(at, first), last)) for at in (low, high))
                colour = mix_colours(theme.background, theme.accent, 0.4) if low < high else theme.text
                surface.fill(colour, (begin, y, max(end - begin, style.px(1.5)), height))
            words = self.text[first : min(last + 1, first + 1000)].replace("\t", "    ").rstrip("\n")
            if self._width(first, min(last + 1, first + 1000)):
                surface.blit(style.font(SMALL_SIZE).render(words, True, theme.text), (left, y + style.px(1)))
        surface.set_clip(None)
