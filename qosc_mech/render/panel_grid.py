"""The chosen panels, arranged for the shape of the space that they are given."""

from collections.abc import Sequence
from typing import TypeVar

from pygame import Rect, Surface

from qosc_mech.render.apparatus.bench import is_tall_bench
from qosc_mech.render.panel import Panel, ViewOptions
from qosc_mech.render.panels import PANELS
from qosc_mech.render.style import Point, Style
from qosc_mech.simulation.timeline import Timeline, TimelineSamples

Kind = TypeVar("Kind", bound=Panel)

_WIDE_PANELS = ("apparatus", "traces")
_HEIGHT_SHARES = {"apparatus": 1.85, "state": 1.85, "mapping": 2.4}


def _split(rect: Rect, shares: Sequence[float], gap: int, down: bool) -> list[Rect]:
    length = (rect.height if down else rect.width) + gap
    pieces = []
    used = 0.0
    for share in shares:
        first, last = (round(length * part / sum(shares)) for part in (used, used + share))
        extent = last - first - gap
        used = used + share
        pieces.append(
            rect.move(0, first).move_to(height=extent) if down else rect.move(first, 0).move_to(width=extent)
        )
    return pieces


def _in_rows(rect: Rect, rows: list[list[str]], gap: int) -> dict[str, Rect]:
    rows = [row for row in rows if row]
    shares = [2.0 if row == ["apparatus"] else 1.0 if row == ["traces"] else 1.1 for row in rows]
    return {
        name: cell
        for row, band in zip(rows, _split(rect, shares, gap, down=True), strict=True)
        for name, cell in zip(row, _split(band, [1] * len(row), gap, down=False), strict=True)
    }


def arrange_panels(rect: Rect, names: Sequence[str], gap: int, is_upright: bool) -> dict[str, Rect]:
    wide = [name for name in PANELS if name in names and name in _WIDE_PANELS]
    narrow = [name for name in PANELS if name in names and name not in _WIDE_PANELS]
    if rect.width < 1.15 * rect.height:
        return _in_rows(rect, [wide[:1], narrow, wide[1:]], gap)
    if not wide:
        return _in_rows(rect, [narrow], gap)
    if is_upright and "apparatus" in wide and len(names) > 1:  # it takes the whole height
        left, right = _split(rect, [1, 1.2], gap, down=False)
        return {"apparatus": left} | _in_rows(right, [narrow, wide[1:]], gap)
    placed: dict[str, Rect] = {}
    if len(narrow) > 2:  # more would not fit under each other
        upper, lower = _split(rect, [_HEIGHT_SHARES["apparatus"], 1], gap, down=True)
        half = len(narrow) // 2
        for band, row in (upper, [wide[0], *narrow[:half]]), (lower, [*wide[1:], *narrow[half:]]):
            shares = [2.0 if name in wide else 1.2 if name == "mapping" else 1.0 for name in row]
            placed |= dict(zip(row, _split(band, shares, gap, down=False), strict=True))
        return placed
    widths = [2.0 if "mapping" in narrow or narrow == ["energies"] else 2.65, 1]
    columns = _split(rect, widths, gap, down=False) if narrow else [rect]
    if len(wide) == 2 and len(narrow) == 1:  # the traces run under both
        upper, placed["traces"] = _split(rect, [_HEIGHT_SHARES["apparatus"], 1], gap, down=True)
        wide = wide[:1]
        columns = _split(upper, widths, gap, down=False)
    for column, members in zip(columns, (wide, narrow), strict=False):
        cells = _split(column, [_HEIGHT_SHARES.get(name, 1) for name in members], gap, down=True)
        placed |= dict(zip(members, cells, strict=True))
    return placed


class PanelGrid:
    def __init__(
        self, timeline: Timeline, style: Style, rect: Rect, names: Sequence[str], viewing: ViewOptions
    ) -> None:
        places = arrange_panels(rect, names, style.px(10), is_tall_bench(timeline))
        self._viewing = viewing
        self._heading = style.px(34)
        self.panels = [PANELS[name](timeline, style, place, viewing) for name, place in places.items()]

    def find_panel(self, kind: type[Kind]) -> Kind | None:
        return next((panel for panel in self.panels if isinstance(panel, kind)), None)

    def paint(self, surface: Surface) -> None:
        for panel in self.panels:
            surface.set_clip(panel.rect)
            panel.paint(surface)
        surface.set_clip(None)

    def draw(self, surface: Surface, frame: TimelineSamples) -> None:
        point = self._viewing.pointer
        self._viewing.highlighted_pairs = (
            panel.pairs_at(point) if point and (panel := self._panel_at(point)) else set()
        )
        for panel in self.panels:
            surface.set_clip(panel.rect)
            panel.draw(surface, frame)
        surface.set_clip(None)

    def _panel_at(self, point: Point) -> Panel | None:
        return next((panel for panel in self.panels if panel.rect.collidepoint(point)), None)

    def describe(self, point: Point) -> str:
        if (panel := self._panel_at(point)) is None:
            return ""
        return panel.describe(point) or panel.about * (point[1] < panel.rect.top + self._heading)
