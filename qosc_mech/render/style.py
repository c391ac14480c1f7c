"""Sizes and text. Lengths are given as they would be at 1600×900, and scaled."""

import math
import re
from functools import lru_cache
from pathlib import Path

import pygame
from pygame import Rect, Surface

from qosc_mech import files
from qosc_mech.errors import warn
from qosc_mech.render.theme import Colour, Theme

Point = tuple[float, float]

TITLE, BODY, SMALL = 26, 17, 15
_LONGEST_TEXT = 1200


def font_file(bold: bool = False) -> Path:
    return files.bundled("assets/fonts") / ("DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf")


def warn_of_missing_letters(*texts: str) -> None:
    """pygame draws the same empty box for each."""
    letters = sorted(
        {letter for text in texts for letter in text[:_LONGEST_TEXT] if letter > "~" and letter.isprintable()}
    )
    if not letters:
        return
    pygame.font.init()
    font = pygame.Font(font_file(), 12)
    box, *drawn = (
        pygame.image.tobytes(font.render(letter, True, "white"), "RGBA") for letter in ["\u0378", *letters]
    )
    if missing := [letter for letter, image in zip(letters, drawn, strict=True) if image == box]:
        warn(
            f"the font lacks {len(missing)} of its letters, such as U+{ord(missing[0]):04X}, and "
            "draws boxes for them"
        )


def scale_for(size: tuple[int, int]) -> float:
    """Small frames keep their text readable at the cost of room."""
    return max(0.78, min(max(size) / 1600, min(size) / 900))


def figure(value: float, digits: int = 3) -> str:
    text = f"{value + 0.0:.{digits}g}"
    if 1 <= abs(value) < 1e4:
        text = f"{float(text):.{max(digits, 5)}g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text).replace("-", "−")


def round_ticks(low: float, high: float, most: int) -> list[float]:
    """At most about `most` round numbers from low to high."""
    rough = (high - low) / max(most, 1)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 2.5, 5, 10) if factor * power >= rough * 0.999)
    return [k * step for k in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


class Style:
    def __init__(self, theme: Theme, scale: float) -> None:
        pygame.font.init()
        self.theme, self.scale = theme, scale
        self._font = lru_cache(maxsize=32)(lambda pixels, bold: pygame.Font(font_file(bold), pixels))
        self._rendered = lru_cache(maxsize=1024)(
            lambda text, pixels, bold, colour: self._font(pixels, bold).render(text, True, colour)
        )

    def px(self, length: float) -> int:
        return max(1, round(length * self.scale))

    def font(self, size: float, bold: bool = False) -> pygame.Font:
        return self._font(self.px(size), bold)

    def width(self, text: str, size: float = SMALL, bold: bool = False) -> int:
        return self.font(size, bold).size(_one_line(text))[0]

    def line_height(self, size: float = SMALL) -> int:
        return round(1.32 * self.px(size))

    def text(
        self,
        surface: Surface,
        text: str,
        at: Point,
        anchor: str = "midleft",
        colour: Colour | None = None,
        size: float = SMALL,
        bold: bool = False,
        room: float | None = None,
    ) -> Rect:
        """Draw one line, cut short with … if it is wider than `room`."""
        text = _one_line(text) if room is None else self.shortened(text, room, size, bold)
        image = self._rendered(text or " ", self.px(size), bold, colour or self.theme.muted)
        box = image.get_rect(**{anchor: (round(at[0]), round(at[1]))})
        surface.blit(image, box)
        return box

    def shortened(self, text: str, room: float, size: float = SMALL, bold: bool = False) -> str:
        text = _one_line(text)
        if text.count(" ") < 2 and (width := self.width(text, size, bold)) > room:
            # Names often differ only at their ends, so they lose their middles.
            half = max(1, (int(len(text) * room / width) - 2) // 2)
            text = f"{text[:half]}…{text[-half:]}"
        while len(text) > 1 and (width := self.width(text, size, bold)) > room:
            text = text[: max(0, min(len(text) - 2, int(len(text) * room / width)))].rstrip() + "…"
        return text

    def wrapped(self, text: str, room: float, size: float = SMALL, most: int = 99) -> list[str]:
        lines: list[str] = []
        for word in _one_line(text).split():
            if lines and (len(lines) >= most or self.width(f"{lines[-1]} {word}", size) <= room):
                lines[-1] += f" {word}"
            else:
                lines.append(word)
        return [self.shortened(line, room, size) for line in lines]

    def paragraph(
        self, surface: Surface, text: str, box: Rect, colour: Colour | None = None, size: float = SMALL
    ) -> int:
        """Draw as much as fits in the box, and return the height used."""
        height = self.line_height(size)
        lines = self.wrapped(text, box.width, size, box.height // height) if box.height >= height else []
        for row, line in enumerate(lines):
            self.text(surface, line, (box.left, box.top + row * height), "topleft", colour, size)
        return len(lines) * height


def _one_line(text: str) -> str:
    text = text[:_LONGEST_TEXT]
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)
