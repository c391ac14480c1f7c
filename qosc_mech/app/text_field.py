"""This module provides a field for one line of text, or many.

The fields of pygame_gui fail on selections and on characters of no width.

An *index* is a place between two characters of the text. A *row* is a line as it is drawn, after wrapping.
The selection runs from the *anchor*, where it began, to the cursor, and is empty when the two are equal.
"""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Callable
from contextlib import suppress

import pygame
from pygame import Event, Rect, Surface

from qosc_mech.app.events import ENTER_KEYS, is_command_key, is_left_press
from qosc_mech.plots.theme import mix_colours
from qosc_mech.render.style import SMALL_SIZE, Point, Style

MAX_TEXT_LENGTH = 20_000
# These two bound the time that it takes to measure and to draw a very long line.
_MAX_ROW_LENGTH = 400
_MAX_DRAWN_LENGTH = 1000
_UNDO_DEPTH = 200
_ROWS_PER_WHEEL_NOTCH = 3


class TextField:
    """A TextField holds editable text with a cursor, a selection, the clipboard and undo."""

    def __init__(self, style: Style, rect: Rect, text: str, on_enter: Callable[[str], object] | None) -> None:
        """Make a field of one line, whose text Enter passes to `on_enter`, or of many if that is None."""
        self.style = style
        self.rect = rect
        self.is_one_line = on_enter is not None
        self.is_focused = False
        self._on_enter = on_enter
        self._is_dragging = False
        self._text_area = rect.inflate(-style.px(12), 0 if self.is_one_line else -style.px(14))
        self._scroll = 0  # in pixels along a field of one line, or else in rows
        self._undo_stack: list[str] = []
        self.set_text(text)

    def set_text(self, text: str) -> None:
        """Replace the whole text, and put the cursor at its end."""
        self.text = self._visible_characters(text)[:MAX_TEXT_LENGTH]
        self._row_starts = self._wrap()
        self._scroll = 0
        self.select(len(self.text), len(self.text))

    def select(self, anchor: int, cursor: int) -> None:
        """Select from one index to another, and scroll as little as will bring the cursor into view."""
        self._anchor = anchor
        self._cursor = min(max(cursor, 0), len(self.text))
        if self.is_one_line:
            x = self._width(0, self._cursor) if self.is_focused else 0  # without focus it shows its start
            self._scroll = min(max(self._scroll, x - self._text_area.width + 2), x)
        else:
            row = self._row_of(self._cursor)
            self._scroll = min(max(self._scroll, row - self._visible_row_count + 1), row)

    @property
    def _selection(self) -> tuple[int, int]:
        """Return the indices at the two ends of the selection, the lower first."""
        return min(self._anchor, self._cursor), max(self._anchor, self._cursor)

    def _visible_characters(self, text: str) -> str:
        """Return the text without control or format characters, and with odd white space as plain spaces.

        Tabs are kept, and so are newlines in a field of many lines. A very long text is cut short.
        """
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        allowed_white_space = "\t" if self.is_one_line else "\t\n"
        characters = []
        for character in text[: 2 * MAX_TEXT_LENGTH]:
            if character in allowed_white_space:
                characters.append(character)
            elif character.isspace():
                characters.append(" ")
            elif not unicodedata.category(character).startswith("C"):
                characters.append(character)
        return "".join(characters)

    # Geometry

    def _drawn_text(self, start: int, end: int) -> str:
        """Return the text between two indices as it is drawn: with tabs as spaces, and no final newline."""
        return self.text[start:end].replace("\t", "    ").rstrip("\n")

    def _width(self, start: int, end: int) -> int:
        """Return the width in pixels of the text between two indices."""
        return self.style.font(SMALL_SIZE).size(self._drawn_text(start, end))[0]

    def _last_index_within(self, start: int, end: int, width: float) -> int:
        """Return the last index up to `end` that is no more than `width` pixels from `start`."""
        candidates = range(start + 1, end + 1)
        return start + bisect_right(candidates, width, key=lambda index: self._width(start, index))

    def _wrap(self) -> list[int]:
        """Break the text into rows, and return the index at which each starts."""
        row_starts = [0]
        if self.is_one_line:
            return row_starts
        start = 0
        while start < len(self.text):
            start = self._next_row_start(start)
            if start < len(self.text) or self.text.endswith("\n"):
                row_starts.append(start)
        return row_starts

    def _next_row_start(self, start: int) -> int:
        """Return where the row from `start` ends: after its newline, or after the last space that fits.

        A word that is wider than the field is broken, and every row takes at least one character.
        """
        newline = self.text.find("\n", start)
        line_end = len(self.text) if newline < 0 else newline + 1
        end = min(line_end, start + _MAX_ROW_LENGTH)
        if end == line_end and self._width(start, end) <= self._text_area.width:
            return line_end
        end = max(self._last_index_within(start, end, self._text_area.width), start + 1)
        last_space = self.text.rfind(" ", start, end)
        return end if last_space < 0 else last_space + 1

    def _row_of(self, index: int) -> int:
        return bisect_right(self._row_starts, index) - 1

    def _row_span(self, row: int) -> tuple[int, int]:
        """Return the first and the last index that the cursor can have in a row."""
        is_last_row = row + 1 >= len(self._row_starts)
        end = len(self.text) if is_last_row else self._row_starts[row + 1] - 1
        return self._row_starts[row], end

    @property
    def _visible_row_count(self) -> int:
        return max(1, self._text_area.height // self.style.line_height())

    def _index_in_row(self, row: int, x: float) -> int:
        """Return the index nearest to `x` pixels along a row, or along the nearest row that exists."""
        start, end = self._row_span(min(max(row, 0), len(self._row_starts) - 1))
        half_character = self.style.px(4)
        return self._last_index_within(start, end, x + half_character)

    def _index_at(self, point: Point) -> int:
        """Return the index nearest to a point of the window."""
        x = point[0] - self._text_area.left
        if self.is_one_line:
            return self._index_in_row(0, x + self._scroll)
        row = self._scroll + int((point[1] - self._text_area.top) // self.style.line_height())
        return self._index_in_row(row, x)

    def _word_around(self, index: int) -> tuple[int, int]:
        """Return the start and the end of the word or number at an index, or the index twice if none is."""
        for word in re.finditer(r"[\w.]+", self.text):
            if word.start() <= index <= word.end():
                return word.span()
        return index, index

    # Editing

    def handle(self, event: Event, pointer: Point) -> bool:
        """Act on an event while the field has the focus, and return whether it was of use."""
        if is_left_press(event):
            index = self._index_at(pointer)
            if getattr(event, "clicks", 1) > 1:
                self.select(*self._word_around(index))
            else:
                self.select(index, index)
            self._is_dragging = self._anchor == self._cursor
        elif event.type == pygame.MOUSEMOTION and self._is_dragging:
            self.select(self._anchor, self._index_at(pointer))
        elif event.type == pygame.MOUSEBUTTONUP and self._is_dragging:
            self._is_dragging = False
        elif event.type == pygame.MOUSEWHEEL and not self.is_one_line:
            max_scroll = len(self._row_starts) - self._visible_row_count
            self._scroll = max(0, min(self._scroll - _ROWS_PER_WHEEL_NOTCH * event.y, max_scroll))
        elif event.type == pygame.TEXTINPUT:
            self._replace_selection(event.text)
        elif event.type == pygame.KEYDOWN and is_command_key(event):
            self._handle_command_key(event.key)
        elif event.type == pygame.KEYDOWN:
            self._handle_editing_key(event.key, is_shift_down=bool(event.mod & pygame.KMOD_SHIFT))
        else:
            return False
        return True

    def _replace_selection(self, replacement: str) -> None:
        """Put as much of a text as fits in place of the selection, as one step of undo."""
        start, end = self._selection
        max_length = MAX_TEXT_LENGTH - len(self.text) + end - start
        replacement = self._visible_characters(replacement)[:max_length]
        self._undo_stack = [*self._undo_stack[-_UNDO_DEPTH:], self.text]
        self.text = self.text[:start] + replacement + self.text[end:]
        self._row_starts = self._wrap()
        cursor = start + len(replacement)
        self.select(cursor, cursor)

    def _handle_command_key(self, key: int) -> None:
        """Select all, paste, undo, copy or cut, for Ctrl with A, V, Z, C or X."""
        start, end = self._selection
        selected_text = self.text[start:end]
        with suppress(pygame.error, UnicodeError):  # there may be no clipboard
            if key == pygame.K_a:
                self.select(0, len(self.text))
            elif key == pygame.K_v:
                self._replace_selection(pygame.scrap.get_text())
            elif key == pygame.K_z and self._undo_stack:
                self.set_text(self._undo_stack.pop())
            elif key in {pygame.K_c, pygame.K_x} and selected_text:
                pygame.scrap.put_text(selected_text)
                if key == pygame.K_x:
                    self._replace_selection("")

    def _handle_editing_key(self, key: int, is_shift_down: bool) -> None:
        """Act on an arrow, Home, End, Backspace, Delete or Enter. With Shift, a move selects."""
        destination = self._cursor_destination(key, is_shift_down)
        if destination is not None:
            self.select(self._anchor if is_shift_down else destination, destination)
        elif key in {pygame.K_BACKSPACE, pygame.K_DELETE}:
            if self._anchor == self._cursor:
                direction = 1 if key == pygame.K_DELETE else -1
                self.select(self._cursor, self._cursor + direction)
            self._replace_selection("")
        elif key in ENTER_KEYS:
            if self._on_enter is None:
                self._replace_selection("\n")
            else:
                self._on_enter(self.text)

    def _cursor_destination(self, key: int, is_shift_down: bool) -> int | None:
        """Return the index to which a key moves the cursor, or None if it is not a key that moves it."""
        cursor = self._cursor
        row = self._row_of(cursor)
        row_start, row_end = self._row_span(row)
        selection_start, selection_end = self._selection
        collapses_selection = selection_start < selection_end and not is_shift_down
        x = self._width(row_start, cursor)
        destinations = {
            pygame.K_LEFT: selection_start if collapses_selection else max(cursor - 1, 0),
            pygame.K_RIGHT: selection_end if collapses_selection else min(cursor + 1, len(self.text)),
            pygame.K_HOME: row_start,
            pygame.K_END: row_end,
            pygame.K_UP: self._index_in_row(row - 1, x),
            pygame.K_DOWN: self._index_in_row(row + 1, x),
        }
        return destinations.get(key)

    # Drawing

    def draw(self, surface: Surface) -> None:
        """Draw the field's box and the rows that are scrolled into view."""
        theme = self.style.theme
        radius = self.style.px(5)
        edge_colour = theme.accent if self.is_focused else theme.line
        pygame.draw.rect(surface, theme.background, self.rect, border_radius=radius)
        pygame.draw.rect(surface, edge_colour, self.rect, width=1, border_radius=radius)

        area = self._text_area
        row_height = self.style.line_height()
        surface.set_clip(area.inflate(4, 0))
        if self.is_one_line:
            self._draw_row(surface, 0, area.left - self._scroll, area.centery - row_height // 2)
        else:
            end_row = min(self._scroll + self._visible_row_count, len(self._row_starts))
            for row in range(self._scroll, end_row):
                self._draw_row(surface, row, area.left, area.top + (row - self._scroll) * row_height)
        surface.set_clip(None)

    def _draw_row(self, surface: Surface, row: int, left: int, top: int) -> None:
        """Draw one row from the pixel (left, top), over its share of the selection or the cursor."""
        style = self.style
        theme = style.theme
        row_start, row_end = self._row_span(row)
        selection_start, selection_end = self._selection

        if self.is_focused and selection_start <= row_end and row_start <= selection_end:
            mark_left = left + self._width(row_start, max(selection_start, row_start))
            mark_right = left + self._width(row_start, min(selection_end, row_end))
            is_cursor = selection_start == selection_end  # which is drawn as a thin selection
            colour = theme.text if is_cursor else mix_colours(theme.background, theme.accent, 0.4)
            mark_width = max(mark_right - mark_left, style.px(1.5))
            surface.fill(colour, (mark_left, top, mark_width, style.line_height()))

        drawn_end = min(row_end + 1, row_start + _MAX_DRAWN_LENGTH)
        if self._width(row_start, drawn_end):  # pygame raises on a text of no width
            image = style.font(SMALL_SIZE).render(self._drawn_text(row_start, drawn_end), True, theme.text)
            surface.blit(image, (left, top + style.px(1)))
