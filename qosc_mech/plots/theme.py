"""The colours. The series are Okabe and Ito's colour-blind-safe set, darkened for the light theme."""

from dataclasses import dataclass

Colour = tuple[int, int, int]


def _colour(code: int) -> Colour:
    return code >> 16, code >> 8 & 255, code & 255


def mix_colours(first: Colour, second: Colour, share: float) -> Colour:
    """`share` of the second."""
    red, green, blue = (round(a + (b - a) * share) for a, b in zip(first, second, strict=True))
    return red, green, blue


@dataclass(frozen=True)
class Theme:
    background: Colour
    panel: Colour
    line: Colour
    muted: Colour
    text: Colour
    metal: Colour
    powered: Colour
    good: Colour
    bad: Colour
    text_on_series: Colour  # for text on a block
    series: tuple[Colour, ...]

    @property
    def accent(self) -> Colour:
        return self.series[0]

    def series_colour(self, index: int) -> Colour:
        """The colours come round again in a tint, so that sixteen can be told apart."""
        turn, place = divmod(index, len(self.series))
        return mix_colours(self.series[place], self.text, 0.55 * (turn % 2))


def _theme(codes: list[int], series: list[int]) -> Theme:
    background, panel, line, muted, text, metal, powered, good, bad, on_series = map(_colour, codes)
    return Theme(
        background,
        panel,
        line,
        muted,
        text,
        metal,
        powered,
        good,
        bad,
        on_series,
        tuple(map(_colour, series)),
    )


THEMES = {
    "dark": _theme(
        [0x0E1218, 0x181E28, 0x333D4E, 0x9CA8BA, 0xEEF1F6, 0xD5DBE5, 0xF08CC8, 0x35C99A, 0xFF8552, 0x0E1218],
        [0x56B4E9, 0xE69F00, 0x1FBF92, 0xD98BB8, 0xF0E442, 0xF0712C, 0x8C9BFF, 0xB8C0CC],
    ),
    "light": _theme(
        [0xE9EDF2, 0xFFFFFF, 0xCBD2DC, 0x556173, 0x151B24, 0x38424F, 0xB0287F, 0x007A59, 0xC43E00, 0xFFFFFF],
        [0x0072B2, 0xB87400, 0x00875F, 0xB0588C, 0x7D7600, 0xD05000, 0x5553C8, 0x5B6573],
    ),
}
