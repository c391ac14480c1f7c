"""This module defines the dark and the light colour theme.

A series is one of several things that colour tells apart, such as the quantum levels. The series colours
follow Okabe and Ito's colour-blind-safe set, darkened for the light theme.
"""

from dataclasses import dataclass
from functools import lru_cache

Colour = tuple[int, int, int]  # red, green and blue, each from 0 to 255

_REPEAT_TINT = 0.55  # the share of the text colour in a series colour that is used a second time


@lru_cache(maxsize=4096)  # the same tints are asked for in every frame
def mix_colours(first: Colour, second: Colour, share: float) -> Colour:
    """Interpolate linearly from `first`, at a `share` of 0, to `second`, at a `share` of 1."""
    red, green, blue = (round(a + (b - a) * share) for a, b in zip(first, second, strict=True))
    return red, green, blue


def matplotlib_colour(colour: Colour) -> tuple[float, ...]:
    """Return the colour with its channels from 0 to 1, as matplotlib takes it."""
    return tuple(channel / 255 for channel in colour)


@dataclass(frozen=True)
class Theme:
    """A Theme holds every colour that is drawn, by what it is used for."""

    background: Colour  # between the panels
    panel: Colour  # the background of a panel
    line: Colour  # axes, grids and borders
    muted: Colour  # labels, and whatever else is secondary
    text: Colour
    metal: Colour  # passive parts, such as springs and levers
    powered: Colour  # parts that need a source of power
    good: Colour
    bad: Colour
    text_on_series: Colour  # text that is written on a series colour
    series: tuple[Colour, ...]

    @property
    def accent(self) -> Colour:
        """Return the colour for emphasis, which is that of the first series."""
        return self.series[0]

    def series_colour(self, index: int) -> Colour:
        """Return the colour of series number `index`, however large that is.

        The eight colours repeat, and every other repeat is tinted, so that sixteen series can be told apart.
        """
        repeat, position = divmod(index, len(self.series))
        tint = _REPEAT_TINT if repeat % 2 else 0.0
        return mix_colours(self.series[position], self.text, tint)


def _rgb(code: int) -> Colour:
    """Split a number of the form 0xRRGGBB into its three channels."""
    return code >> 16, (code >> 8) & 255, code & 255


_DARK_SERIES = (0x56B4E9, 0xE69F00, 0x1FBF92, 0xD98BB8, 0xF0E442, 0xF0712C, 0x8C9BFF, 0xB8C0CC)
_LIGHT_SERIES = (0x0072B2, 0xB87400, 0x00875F, 0xB0588C, 0x7D7600, 0xD05000, 0x5553C8, 0x5B6573)

THEMES = {
    "dark": Theme(
        background=_rgb(0x0E1218),
        panel=_rgb(0x181E28),
        line=_rgb(0x333D4E),
        muted=_rgb(0x9CA8BA),
        text=_rgb(0xEEF1F6),
        metal=_rgb(0xD5DBE5),
        powered=_rgb(0xF08CC8),
        good=_rgb(0x35C99A),
        bad=_rgb(0xFF8552),
        text_on_series=_rgb(0x0E1218),
        series=tuple(map(_rgb, _DARK_SERIES)),
    ),
    "light": Theme(
        background=_rgb(0xE9EDF2),
        panel=_rgb(0xFFFFFF),
        line=_rgb(0xCBD2DC),
        muted=_rgb(0x556173),
        text=_rgb(0x151B24),
        metal=_rgb(0x38424F),
        powered=_rgb(0xB0287F),
        good=_rgb(0x007A59),
        bad=_rgb(0xC43E00),
        text_on_series=_rgb(0xFFFFFF),
        series=tuple(map(_rgb, _LIGHT_SERIES)),
    ),
}
