"""This module arranges the chosen panels to suit the shape of a rectangle, and draws them together.

A panel is a titled card with one view of the simulation. The apparatus, the traces (plots against time)
and the scan are the wide panels, and all the others are narrow. The proportions were chosen for their looks.
"""

from collections.abc import Iterator, Sequence
from typing import TypeVar

from pygame import Rect, Surface

from qosc_mech.render import shapes
from qosc_mech.render.apparatus.bench import is_tall_bench
from qosc_mech.render.panel import OscillatorPair, Panel, ViewOptions
from qosc_mech.render.panels import PANELS
from qosc_mech.render.style import Point, Style
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

PanelT = TypeVar("PanelT", bound=Panel)

_WIDE_PANELS = ("apparatus", "traces", "scan")
_MIN_LANDSCAPE_ASPECT = 1.15  # width over height
# The relative sizes of panels that share a column or a row. A panel that is not listed has a size of 1.
_HEIGHT_SHARES = {"apparatus": 1.85, "state": 1.85, "mapping": 2.4, "scan": 1.85, "measure": 1.85}
_WIDTH_SHARES = {"apparatus": 2.0, "traces": 2.0, "scan": 2.0, "mapping": 1.2}


def arrange_panels(rect: Rect, names: Sequence[str], gap: int, is_apparatus_tall: bool) -> dict[str, Rect]:
    """Divide `rect` among the named panels, `gap` pixels apart, and return each one's rectangle.

    The order of `names` does not matter. `is_apparatus_tall` says that the apparatus needs height more than
    width, as a bench of a few long pendulums does.
    """
    chosen = [name for name in PANELS if name in names]
    wide = [name for name in chosen if name in _WIDE_PANELS]
    narrow = [name for name in chosen if name not in _WIDE_PANELS]

    if rect.width < _MIN_LANDSCAPE_ASPECT * rect.height:
        return _arrange_in_rows(rect, [wide[:1], narrow, wide[1:]], gap)
    if not wide:
        return _arrange_in_rows(rect, [narrow], gap)
    if chosen == ["apparatus", "scan"]:  # neither needs the whole width, and both gain from height
        return _arrange_in_rows(rect, [chosen], gap)
    if is_apparatus_tall and "apparatus" in wide and len(names) > 1:
        left, right = _split_into_columns(rect, [1, 1.2], gap)
        return {"apparatus": left} | _arrange_in_rows(right, [narrow, wide[1:]], gap)
    if len(narrow) > 2:  # so many would not fit in one column
        return _arrange_in_two_rows(rect, wide, narrow, gap)
    return _arrange_in_columns(rect, wide, narrow, gap)


def _arrange_in_rows(rect: Rect, rows: list[list[str]], gap: int) -> dict[str, Rect]:
    """Stack the rows of panel names, skipping empty ones. The panels of a row are equally wide."""
    rows = [row for row in rows if row]
    row_rects = _split_into_rows(rect, [_row_height_share(row) for row in rows], gap)
    places: dict[str, Rect] = {}
    for row, row_rect in zip(rows, row_rects, strict=True):
        cells = _split_into_columns(row_rect, [1] * len(row), gap)
        places.update(zip(row, cells, strict=True))
    return places


def _row_height_share(row: list[str]) -> float:
    """Return the relative height of a row that holds these panels."""
    if row == ["apparatus"] or "measure" in row:
        return 2.0
    if row == ["scan"]:
        return 1.6
    if row == ["traces"]:
        return 1.0
    return 1.1


def _arrange_in_two_rows(rect: Rect, wide: list[str], narrow: list[str], gap: int) -> dict[str, Rect]:
    """Make a tall row over a short one. Each has a wide panel, if one is left, and half the narrow ones."""
    half = len(narrow) // 2
    rows = [wide[:1] + narrow[:half], wide[1:] + narrow[half:]]
    row_rects = _split_into_rows(rect, [_HEIGHT_SHARES["apparatus"], 1], gap)
    places: dict[str, Rect] = {}
    for row, row_rect in zip(rows, row_rects, strict=True):
        cells = _split_into_columns(row_rect, [_WIDTH_SHARES.get(name, 1.0) for name in row], gap)
        places.update(zip(row, cells, strict=True))
    return places


def _arrange_in_columns(rect: Rect, wide: list[str], narrow: list[str], gap: int) -> dict[str, Rect]:
    """Stack the wide panels on the left and the narrow ones on the right.

    With two wide panels and a single narrow one, the second wide one runs under the other two.
    """
    if not narrow:
        return _stack(rect, wide, gap)

    places: dict[str, Rect] = {}
    if len(wide) == 2 and len(narrow) == 1:
        places = _stack(rect, wide, gap)
        rect = places[wide[0]]
        wide = wide[:1]

    needs_wider_right_column = "mapping" in narrow or narrow in (["energies"], ["measure"])
    left_share = 2.0 if needs_wider_right_column else 2.65
    left, right = _split_into_columns(rect, [left_share, 1], gap)
    return places | _stack(left, wide, gap) | _stack(right, narrow, gap)


def _stack(column: Rect, names: list[str], gap: int) -> dict[str, Rect]:
    """Place the named panels under each other in `column`."""
    cells = _split_into_rows(column, [_HEIGHT_SHARES.get(name, 1) for name in names], gap)
    return dict(zip(names, cells, strict=True))


def _split_into_rows(rect: Rect, shares: Sequence[float], gap: int) -> list[Rect]:
    """Cut `rect` from top to bottom into rows whose heights follow `shares`, `gap` pixels apart."""
    pieces = _divide_length(rect.height, shares, gap)
    return [Rect(rect.left, rect.top + offset, rect.width, height) for offset, height in pieces]


def _split_into_columns(rect: Rect, shares: Sequence[float], gap: int) -> list[Rect]:
    """Cut `rect` from left to right into columns whose widths follow `shares`, `gap` pixels apart."""
    pieces = _divide_length(rect.width, shares, gap)
    return [Rect(rect.left + offset, rect.top, width, rect.height) for offset, width in pieces]


def _divide_length(length: int, shares: Sequence[float], gap: int) -> list[tuple[int, int]]:
    """Divide a length in pixels in proportion to `shares`, and return each piece's (offset, length).

    Each share includes the gap that follows its piece. The boundaries are rounded, and not the lengths, so
    the last piece ends exactly at `length`.
    """
    length_with_last_gap = length + gap
    total_share = sum(shares)
    pieces = []
    share_so_far = 0.0
    for share in shares:
        start = round(length_with_last_gap * share_so_far / total_share)
        share_so_far += share
        next_start = round(length_with_last_gap * share_so_far / total_share)
        pieces.append((start, next_start - start - gap))
    return pieces


class PanelGrid:
    """A PanelGrid arranges the named panels for a timeline in `rect`. Call `paint`, and then `draw`."""

    def __init__(
        self, timeline: Timeline, style: Style, rect: Rect, names: Sequence[str], viewing: ViewOptions
    ) -> None:
        is_chain = timeline.setup.picture_or_chain == "chain"
        if is_chain and "apparatus" in names and "state" not in names:
            names = [*names, "state"]  # its masses are not the levels, so the populations go beside it
        self.timeline = timeline
        self._places = arrange_panels(rect, names, style.px(10), is_tall_bench(timeline))
        self._viewing = viewing
        self._style = style
        self._title_height = style.px(34)
        self.panels: list[Panel] = []

    def make_panels(self) -> Iterator[Panel]:
        """Make the panels, and yield each as soon as it is made."""
        for name, place in self._places.items():
            self.panels.append(PANELS[name](self.timeline, self._style, place, self._viewing))
            yield self.panels[-1]

    def find_panel(self, panel_class: type[PanelT]) -> PanelT | None:
        """Return the panel of this class, or None if it is not shown."""
        return next((panel for panel in self.panels if isinstance(panel, panel_class)), None)

    def paint(self, surface: Surface) -> None:
        """Make the panels, and paint the parts of them that never change."""
        for panel in self.make_panels():
            self.paint_panel(panel, surface)

    def paint_panel(self, panel: Panel, surface: Surface) -> None:
        """Paint the parts of one panel that never change, over whatever its rectangle held."""
        surface.set_clip(panel.rect)
        surface.fill(self._style.theme.background)
        panel.paint(surface)
        surface.set_clip(None)

    def renew(self, panel_class: type[Panel], surface: Surface) -> None:
        """Make one panel afresh and paint it, if it is shown. That is far quicker than making them all."""
        for index, old in enumerate(self.panels):
            if isinstance(old, panel_class):
                self.panels[index] = panel_class(old.timeline, self._style, old.rect, self._viewing)
                self.paint_panel(self.panels[index], surface)

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        """Draw the moving parts of every panel at one time step.

        What the pointer is on in one panel is noted first, so that all the panels can highlight it.
        """
        self._viewing.highlighted_pairs = self._pairs_under_pointer()
        for panel in self.panels:
            surface.set_clip(panel.rect)
            panel.draw(surface, frame)
        surface.set_clip(None)

        button = self.button_at(self._viewing.pointer or (-1, -1))
        if button is not None:
            px = self._style.px
            shapes.rounded_box(surface, self._style.theme.accent, button[1], px(6), outline=px(1.5))

    def button_at(self, point: Point) -> tuple[str, Rect] | None:
        """Return the name of the action and the box of a panel's button at a pixel, if one is there."""
        buttons = (button for panel in self.panels for button in panel.buttons.items())
        return next(((action, box) for action, box in buttons if box.collidepoint(point)), None)

    def describe(self, point: Point) -> str:
        """Return the tooltip for a pixel: what is drawn there or, on a title, what the panel is about."""
        panel = self._panel_at(point)
        if panel is None:
            return ""
        description = panel.describe(point)
        if description:
            return description
        is_on_title = point[1] < panel.rect.top + self._title_height
        return panel.about if is_on_title else ""

    def _pairs_under_pointer(self) -> set[OscillatorPair]:
        """Return the oscillators or couplings that the mouse is on, in whichever panel it is over."""
        pointer = self._viewing.pointer
        if pointer is None:
            return set()
        panel = self._panel_at(pointer)
        return set() if panel is None else panel.pairs_at(pointer)

    def _panel_at(self, point: Point) -> Panel | None:
        return next((panel for panel in self.panels if panel.rect.collidepoint(point)), None)
