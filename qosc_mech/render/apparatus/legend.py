"""A key to the parts in a drawing, made with the same hardware."""

from collections.abc import Callable

from pygame import Rect, Surface, Vector2

from qosc_mech.plots.theme import mix_colours
from qosc_mech.render import shapes
from qosc_mech.render.part_painter import PartPainter
from qosc_mech.render.style import Style

Glyph = Callable[[PartPainter, Surface, Rect], None]
LegendEntries = dict[str, tuple[str, Glyph]]


def _spring(hardware: PartPainter, surface: Surface, box: Rect) -> None:
    hardware.spring(surface, box.midleft, box.midright, box.width, 0.5)


def _lever(hardware: PartPainter, surface: Surface, box: Rect) -> None:
    hardware.rocker(surface, (box.centerx + box.width / 4, box.top), (box.centerx, box.bottom))


def _crossed(hardware: PartPainter, surface: Surface, box: Rect) -> None:
    for ends in (box.topleft, box.bottomright), (box.bottomleft, box.topright):
        shapes.line(surface, hardware.style.theme.metal, *ends)


def _inverted(hardware: PartPainter, surface: Surface, box: Rect) -> None:
    hardware.inverted_anchor(surface, (box.centerx, box.bottom - 3), (box.centerx + 3, box.centery), 1)


def _dashpot(powered: bool) -> Glyph:
    return lambda hardware, surface, box: hardware.dashpot(
        surface, box.midleft, box.midright, box.width, 0.5, powered
    )


def _vanes(powered: bool) -> Glyph:
    return lambda hardware, surface, box: hardware.vane_damper(
        surface, box.center, box.height / 2, 0, powered
    )


def _actuator(hardware: PartPainter, surface: Surface, box: Rect) -> None:
    hardware.actuator(surface, box.midleft, box.midright, (0.9, 0.4), 0.5)


def _servo(hardware: PartPainter, surface: Surface, box: Rect) -> None:
    shapes.disc(surface, hardware.style.theme.powered, box.center, box.height / 2, hardware.bar_thickness)


def _weight(hardware: PartPainter, surface: Surface, box: Rect) -> None:
    shapes.line(surface, hardware.style.theme.metal, box.midtop, box.center)
    hardware.weight(surface, Vector2(box.center) - (0, 2), 1)


def _ghost(hardware: PartPainter, surface: Surface, box: Rect) -> None:
    shapes.rounded_box(
        surface, hardware.style.theme.text, box.inflate(-box.width // 5, -2), 3, 1.4, hardware.style.px(4)
    )


def _swatch(series: int) -> Glyph:
    return lambda hardware, surface, box: shapes.rounded_box(
        surface, hardware.style.theme.series_colour(series), box.inflate(-box.width // 3, -box.height // 2), 2
    )


def _bar(hardware: PartPainter, surface: Surface, box: Rect) -> None:
    hardware.fulcrum(surface, box.center, (0, 1.2))
    shapes.line(
        surface, hardware.style.theme.metal, (box.left, box.centery + 4), (box.right, box.centery - 6), 2
    )


def _pushing(hardware: PartPainter, surface: Surface, box: Rect) -> None:
    hardware.negative_spring(surface, box.midleft, box.midright, 1)


def _line(share: float, width: float) -> Glyph:
    return lambda hardware, surface, box: shapes.line(
        surface,
        mix_colours(hardware.style.theme.panel, hardware.style.theme.metal, share),
        box.midleft,
        box.midright,
        width,
    )


def _band(hardware: PartPainter, surface: Surface, box: Rect) -> None:
    theme = hardware.style.theme
    surface.fill(mix_colours(theme.panel, theme.accent, 0.35), box.inflate(-box.width // 2, 0))


def _kick(hardware: PartPainter, surface: Surface, box: Rect) -> None:
    hardware.kick_rays(surface, box.scale_by(0.35), 0)


def _changing(hardware: PartPainter, surface: Surface, box: Rect) -> None:
    _spring(hardware.tinted(hardware.style.theme.powered), surface, box)


def _bob(hardware: PartPainter, surface: Surface, box: Rect) -> None:
    shapes.line(surface, hardware.style.theme.metal, box.midtop, box.midbottom)
    shapes.disc(surface, hardware.style.theme.muted, (box.centerx, box.bottom - 5), 5)


_GHOST = {"ghost": ("exact solution", _ghost)}
_BAND = {"swing": ("size of the swing", _band), "amplitude": ("size of the amplitude", _band)}
LANES_ENTRIES: LegendEntries = {
    "anchor": ("spring", _spring),
    "spring": ("spring", _spring),
    "lever": ("lever", _lever),
    "inverted anchor": ("inverted anchor", _inverted),
    "drag": ("dashpot", _dashpot(False)),
    "dashpot": ("dashpot", _dashpot(False)),
    "lever-dashpot": ("lever", _lever),
    "powered drag": ("powered drag", _dashpot(True)),
    "non-reciprocal": ("non-reciprocal", _actuator),
    "load": ("load", _weight),
    **_GHOST,
}
ROW_ENTRIES: LegendEntries = {
    **_BAND,
    "spring": ("spring, slack when level", _spring),
    "bond": ("spring", _line(0.55, 2)),
    "lever": ("lever, slack when straight", _bar),
    "lever-dashpot": ("lever, slack when straight", _bar),
    "hairline": ("weak or far", _line(0.4, 1)),
    "inverted anchor": ("pushes away", _pushing),
    **{name: LANES_ENTRIES[name] for name in ("drag", "dashpot", "powered drag", "load")},
    "non-reciprocal": (
        "non-reciprocal",
        lambda hardware, surface, box: hardware.lightning_bolt(surface, box.center),
    ),
    "varying": ("changing", _changing),
    "kick": ("kick", _kick),
    **_GHOST,
}
PENDULUM_ENTRIES: LegendEntries = {
    **_BAND,
    "anchor": ("bob: the lower, the stiffer", _bob),
    "spring": ("spring", _spring),
    "lever": ("crossed pair: lever", _crossed),
    "drag": ("drag", _vanes(False)),
    "powered drag": ("powered drag", _vanes(True)),
    **{name: LANES_ENTRIES[name] for name in ("dashpot", "non-reciprocal", "load")},
    "lever-dashpot": LANES_ENTRIES["dashpot"],
    **_GHOST,
}
BENCH_ENTRIES: LegendEntries = {
    "spring": ("spring", _spring),
    "lever": ("crossed pair: lever", _crossed),
    "varying": ("servo", _servo),
    **_GHOST,
}
STRIP_ENTRIES: LegendEntries = {"real": ("Re ψ", _swatch(0)), "imaginary": ("Im ψ", _swatch(1))}


class Legend:
    def __init__(self, style: Style, table: LegendEntries, present: set[str], width: int) -> None:
        self._style = style
        self._row_height = style.px(25)
        self._entries: list[tuple[str, Glyph, int, int]] = []
        x = row = 0
        for text, glyph in dict(entry for name, entry in table.items() if name in present).items():
            length = style.px(40) + style.text_width(text, 14)
            if x and x + length > width:
                x = 0
                row = row + 1
            self._entries.append((text, glyph, x, row))
            x += length + style.px(16)
        self.height = (row + 1) * self._row_height if self._entries else 0

    def paint(self, surface: Surface, left: int, top: int) -> None:
        style = self._style
        hardware = PartPainter(style, style.px(13))
        for text, glyph, x, row in self._entries:
            box = Rect(left + x, top + row * self._row_height + style.px(5), style.px(34), style.px(19))
            glyph(hardware, surface, box)
            style.draw_text(surface, text, (box.right + style.px(6), box.centery), size=14)
