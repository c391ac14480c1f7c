"""The bundled scenes as a course: on each page a lesson, and the scenes that go with it."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import pygame
from pygame import Event, Rect, Surface

from qosc_mech.app.dialogs.base import Dialog
from qosc_mech.app.jobs import BackgroundJob
from qosc_mech.plots.theme import Theme
from qosc_mech.render.camera import draw_thumbnail
from qosc_mech.scene.source import bundled_scenes, open_scene
from qosc_mech.simulation.machine import Machine

_COLUMNS = 4
_ROWS = 3
_MOVES = {pygame.K_LEFT: -1, pygame.K_RIGHT: 1, pygame.K_UP: -_COLUMNS, pygame.K_DOWN: _COLUMNS}
Pictures = dict[tuple[str, tuple[int, int], Theme], Surface]


class GalleryDialog(Dialog):
    largest = (1560, 870)
    title = "The course"

    def __init__(self, current: str, pictures: Pictures, chosen: Callable[[str], object]) -> None:
        """`pictures` outlives the dialog, so that each is drawn once."""
        super().__init__()
        self._names = list(bundled_scenes())
        self._pictures = pictures
        self._chosen = chosen
        self._selected = self._names.index(current) if current in self._names else 0
        starts = [index for index, name in enumerate(self._names) if name.startswith("lesson-")]
        self._pages = [self._names[first:last] for first, last in pairwise([*starts, len(self._names)])]
        self._cards: dict[str, tuple[Rect, Rect]] = {}
        self.thumbnail_job: BackgroundJob[None] | None = None

    @property
    def _page(self) -> int:
        return next(index for index, names in enumerate(self._pages) if self._names[self._selected] in names)

    def build(self, surface: Surface) -> None:
        style = self.style
        inside = self.inside
        px = self.style.px
        page = self._page
        self._cards = {}
        width = inside.width // _COLUMNS
        height = inside.height // _ROWS
        for index, name in enumerate(self._pages[page]):
            card = Rect(
                inside.left + index % _COLUMNS * width, inside.top + index // _COLUMNS * height, width, height
            ).inflate(-px(6), -px(4))
            inner = card.inflate(-px(14), -px(12))
            data = open_scene(bundled_scenes()[name]).data
            picture = inner.move_to(
                height=inner.height - style.line_height() - 2 * style.line_height(13) - px(6)
            )
            pygame.draw.rect(surface, style.theme.line, picture.inflate(2, 2), 1)
            title = style.draw_text(
                surface,
                f"▶ {data['title']}" if not index else data["title"],
                (inner.left, picture.bottom + px(5)),
                "topleft",
                style.theme.text if index else style.theme.accent,
                14,
                True,
                inner.width,
            )
            about = Rect(inner.left, title.bottom + 1, inner.width, 2 * style.line_height(13))
            style.draw_paragraph(surface, data["about"].split(". ")[0].rstrip(".") + ".", about, size=13)
            self.widgets.button(name, card, "", partial(self._choose, name), "@card")
            self._cards[name] = card, picture
        right = inside.right
        for index, names in reversed(list(enumerate(self._pages))):
            text = f"{index + 1}. {open_scene(bundled_scenes()[names[0]]).data['title']}"
            text = text if inside.width > px(1400) else f"{index + 1}"
            box = Rect(0, self.rect.top + px(12), style.text_width(text) + px(28), px(32)).move_to(
                right=right
            )
            self.widgets.button(
                f"page {index}", box, text, partial(self._select, self._names.index(names[0]))
            )
            if index == page:
                surface.fill(style.theme.accent, box.move_to(top=box.bottom + 2, height=px(3)))
            right = box.left - px(6)
        self.add_button("Next", partial(self.scroll, -1))
        self.add_button("Previous", partial(self.scroll, 1))
        self.footnote(
            surface,
            f"Lesson {page + 1} of {len(self._pages)}, and its scenes. The arrow keys and Enter also choose.",
        )

    def _choose(self, name: str) -> None:
        self.close()
        self._chosen(name)

    def _select(self, index: int) -> None:
        self._selected = index % len(self._names)
        if self._names[self._selected] not in self._cards:
            self.rebuild()

    def scroll(self, notches: int) -> None:
        self._select(self._names.index(self._pages[(self._page - notches) % len(self._pages)][0]))

    def key(self, event: Event) -> bool:
        if event.key in _MOVES:
            self._select(self._selected + _MOVES[event.key])
        elif event.key in {pygame.K_RETURN, pygame.K_KP_ENTER}:
            self._choose(self._names[self._selected])
        return True

    def draw(self, surface: Surface) -> None:
        super().draw(surface)
        keys = {name: (name, picture.size, self.style.theme) for name, (_, picture) in self._cards.items()}
        for name, key in keys.items():
            if key in self._pictures:
                surface.blit(self._pictures[key], self._cards[name][1])
        pygame.draw.rect(surface, self.style.theme.muted, self._cards[self._names[self._selected]][0], 1)
        if self.thumbnail_job is None or self.thumbnail_job.finishes_within(0):
            missing = [key for key in keys.values() if key not in self._pictures]
            self.thumbnail_job = BackgroundJob("Drawing", partial(self._paint, missing)) if missing else None

    def _paint(self, missing: list[tuple[str, tuple[int, int], Theme]]) -> None:
        for key in missing:
            name, size, theme = key
            if self.is_open:
                self._pictures[key] = draw_thumbnail(
                    Machine(open_scene(bundled_scenes()[name]).setup), size, theme
                )
