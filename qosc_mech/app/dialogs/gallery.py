"""This dialog shows the bundled scenes as a course. Each page has a lesson and the scenes that go with it.

A scene appears as a *card*: a thumbnail, a title and a sentence. `style.px` scales a length from a window of
1600×900 to the present one.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import pygame
from pygame import Event, Rect, Surface

from qosc_mech.app.dialogs.base import Dialog
from qosc_mech.app.events import ENTER_KEYS
from qosc_mech.app.jobs import BackgroundJob
from qosc_mech.app.workers import Workers
from qosc_mech.plots.theme import Theme
from qosc_mech.render.camera import draw_thumbnail
from qosc_mech.scene.source import bundled_scenes, open_scene
from qosc_mech.simulation.machine import Machine

_COLUMNS = 4
_ROWS = 3
_SELECTION_MOVES = {pygame.K_LEFT: -1, pygame.K_RIGHT: 1, pygame.K_UP: -_COLUMNS, pygame.K_DOWN: _COLUMNS}


class ThumbnailKey(NamedTuple):
    """A ThumbnailKey holds all that a thumbnail depends on."""

    scene_name: str
    size: tuple[int, int]
    theme: Theme


ThumbnailCache = dict[ThumbnailKey, Surface]


class _CardRects(NamedTuple):
    outline: Rect
    thumbnail: Rect


class GalleryDialog(Dialog):
    """A GalleryDialog lets the user choose a bundled scene, with the pointer or the arrow keys."""

    max_size = (1560, 870)
    title = "The course"

    def __init__(
        self,
        current_name: str,
        thumbnails: ThumbnailCache,
        workers: Workers,
        on_choose: Callable[[str], object],
    ) -> None:
        """Start at the scene on show, if it is bundled. The cache `thumbnails` outlives the dialog."""
        super().__init__()
        self._thumbnails = thumbnails
        self._workers = workers
        self._on_choose = on_choose
        self._names = list(bundled_scenes())
        self._selected_index = self._names.index(current_name) if current_name in self._names else 0
        page_starts = [index for index, name in enumerate(self._names) if name.startswith("lesson-")]
        self._pages = [self._names[start:end] for start, end in pairwise([*page_starts, len(self._names)])]
        self._cards: dict[str, _CardRects] = {}  # those on the open page, by the names of their scenes
        self.thumbnail_job: BackgroundJob[None] | None = None

    @property
    def _selected_name(self) -> str:
        return self._names[self._selected_index]

    @property
    def _open_page(self) -> int:
        """Return the index of the page that holds the selected scene."""
        return next(index for index, names in enumerate(self._pages) if self._selected_name in names)

    def build(self, surface: Surface) -> None:
        """Lay out the open page's cards in a grid, with the pages' tabs above and buttons below."""
        px = self.style.px
        tab_row = self.content_rect.move_to(height=px(32))
        content = self.content_rect.move_to(
            top=tab_row.top + px(44), height=self.content_rect.height - px(44)
        )
        page = self._open_page
        width = content.width // _COLUMNS
        height = content.height // _ROWS
        self._cards = {}
        for index, name in enumerate(self._pages[page]):
            row, column = divmod(index, _COLUMNS)
            cell = Rect(content.left + column * width, content.top + row * height, width, height)
            self._add_card(surface, name, cell.inflate(-px(6), -px(4)), is_lesson=index == 0)

        self._add_page_tabs(surface, tab_row)
        self.add_footer_button("Next", partial(self.scroll, -1))
        self.add_footer_button("Previous", partial(self.scroll, 1))
        self.draw_footnote(
            surface,
            f"Lesson {page + 1} of {len(self._pages)}, and its scenes. The arrow keys and Enter also choose.",
        )

    def _add_card(self, surface: Surface, name: str, outline: Rect, is_lesson: bool) -> None:
        """Paint a scene's title and first sentence below a frame for its thumbnail, under one big button."""
        style = self.style
        px = style.px
        title, about = _title_and_description(name)
        inner = outline.inflate(-px(14), -px(12))
        first_sentence = about.split(". ")[0].rstrip(".") + "."
        line_count = max(len(style.wrap_lines(first_sentence, inner.width, 13)), 2)
        summary_height = line_count * style.line_height(13)
        thumbnail = inner.move_to(height=inner.height - style.line_height() - summary_height - px(6))
        pygame.draw.rect(surface, style.theme.line, thumbnail.inflate(2, 2), width=1)

        title_box = style.draw_text(
            surface,
            f"▶ {title}" if is_lesson else title,
            (inner.left, thumbnail.bottom + px(5)),
            "topleft",
            style.theme.accent if is_lesson else style.theme.text,
            size=14,
            bold=True,
            max_width=inner.width,
        )
        summary_box = Rect(inner.left, title_box.bottom + 1, inner.width, summary_height)
        style.draw_paragraph(surface, first_sentence, summary_box, size=13)

        self.widgets.add_button(name, outline, "", partial(self._choose, name), theme_class="@card")
        self._cards[name] = _CardRects(outline, thumbnail)

    def _add_page_tabs(self, surface: Surface, row: Rect) -> None:
        """Spread a numbered tab for each page along a row, with its lesson's title if all have room."""
        style = self.style
        gap = style.px(6)
        titles = [_title_and_description(names[0])[0] for names in self._pages]
        labels = [f"{number}. {title}" for number, title in enumerate(titles, 1)]
        if sum(style.text_width(label) + style.px(24) for label in labels) > row.width:
            labels = [f"Lesson {number}" for number in range(1, len(titles) + 1)]

        padding = (row.width + gap - sum(map(style.text_width, labels))) // len(labels) - gap
        left = row.left
        for page, label in enumerate(labels):
            box = row.move_to(left=left, width=style.text_width(label) + padding)
            on_click = partial(self._turn_to_page, page)
            self.add_tab(surface, f"page {page}", box, label, on_click, is_open=page == self._open_page)
            left = box.right + gap

    def _choose(self, name: str) -> None:
        """Close the dialog, and pass the chosen scene's name to the callback."""
        self.close()
        self._on_choose(name)

    def _select(self, index: int) -> None:
        """Move the selection to a scene, counted cyclically through all pages, and show that scene's page."""
        self._selected_index = index % len(self._names)
        if self._selected_name not in self._cards:
            self.rebuild()

    def _turn_to_page(self, page: int) -> None:
        """Open a page by selecting its lesson, which is its first scene."""
        self._select(self._names.index(self._pages[page][0]))

    def scroll(self, notches: int) -> None:
        """Turn back a page for each notch of the wheel upwards, cyclically."""
        self._turn_to_page((self._open_page - notches) % len(self._pages))

    def handle_key(self, event: Event) -> bool:
        """Move the selection on an arrow, and choose it on Enter. Every key counts as taken."""
        if event.key in _SELECTION_MOVES:
            self._select(self._selected_index + _SELECTION_MOVES[event.key])
        elif event.key in ENTER_KEYS:
            self._choose(self._selected_name)
        return True

    def draw(self, surface: Surface) -> None:
        """Draw the thumbnails that are ready, outline the selection, and start a job for those missing."""
        super().draw(surface)
        keys = []
        for name, card in self._cards.items():
            key = ThumbnailKey(name, card.thumbnail.size, self.style.theme)
            keys.append(key)
            if key in self._thumbnails:
                surface.blit(self._thumbnails[key], card.thumbnail)
        pygame.draw.rect(surface, self.style.theme.muted, self._cards[self._selected_name].outline, width=1)

        if self.thumbnail_job is None or self.thumbnail_job.finishes_within(0):
            self.thumbnail_job = None
            missing = [key for key in keys if key not in self._thumbnails]
            if missing:
                self.thumbnail_job = BackgroundJob("Drawing", partial(self._make_thumbnails, missing))

    def _make_thumbnails(self, keys: list[ThumbnailKey]) -> None:
        """Have a worker draw thumbnails for the cache, for as long as the dialog stays open."""
        for key in keys:
            if self.is_open:
                draw = self._workers.delegate("thumbnail", partial(_thumbnail_pixels, key))
                self._thumbnails[key] = pygame.image.frombytes(draw(), key.size, "RGB")


@cache
def _title_and_description(scene_name: str) -> tuple[str, str]:
    """Read these from a bundled scene. They are kept, since parsing a page of scenes takes a whole frame."""
    data = open_scene(bundled_scenes()[scene_name]).data
    return data["title"], data["about"]


def _thumbnail_pixels(key: ThumbnailKey) -> bytes:
    """Draw a thumbnail, and return its RGB values, since a surface cannot be sent between processes."""
    machine = Machine(open_scene(bundled_scenes()[key.scene_name]).setup)
    return pygame.image.tobytes(draw_thumbnail(machine, key.size, key.theme), "RGB")
