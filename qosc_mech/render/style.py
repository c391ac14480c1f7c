"""Sizes and text. Lengths are given as they would be at 1600×900, and scaled."""

import math
import re
from functools import lru_cache
from pathlib import Path

import pygame
from pygame import Rect, Surface

from qosc_mech import files
from qosc_mech.errors import warn
from qosc_mech.plots.theme import Colour, Theme

Point = tuple[float, float]

TITLE_SIZE = 26
BODY_SIZE = 17
SMALL_SIZE = 15
_LONGEST_TEXT = 1200


def font_file(bold: bool = False) -> Path:
    return files.bundled_folder("assets/fonts") / ("DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf")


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


def scale_for_frame(size: tuple[int, int]) -> float:
    """Small frames keep their text readable at the cost of room."""
    return max(0.78, min(max(size) / 1600, min(size) / 900))


def format_number(value: float, digits: int = 3) -> str:
    text = f"{value + 0.0:.{digits}g}"
    if 1 <= abs(value) < 1e4:
        text = f"{float(text):.{max(digits, 5)}g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text).replace("-", "−")


def round_ticks(low: float, high: float, max_ticks: int) -> list[float]:
    """At most about `most` round numbers from low to high."""
    rough = (high - low) / max(max_ticks, 1)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 2.5, 5, 10) if factor * power >= rough * 0.999)
    return [k * step for k in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


class Style:
    def __init__(self, theme: Theme, scale: float) -> None:
        pygame.font.init()
        self.theme = theme
        self.scale = scale
        self._font = lru_cache(maxsize=32)(lambda pixels, bold: pygame.Font(font_file(bold), pixels))
        self._rendered = lru_cache(maxsize=1024)(
            lambda text, pixels, bold, colour: self._font(pixels, bold).render(text, True, colour)
        )

    def px(self, length: float) -> int:
        return max(1, round(length * self.scale))

    def font(self, size: float, bold: bool = False) -> pygame.Font:
        return self._font(self.px(size), bold)

    def text_width(self, text: str, size: float = SMALL_SIZE, bold: bool = False) -> int:
        return self.font(size, bold).size(_one_line(text))[0]

    def line_height(self, size: float = SMALL_SIZE) -> int:
        return round(1.32 * self.px(size))

    def draw_text(
        self,
        surface: Surface,
        text: str,
        at: Point,
        anchor: str = "midleft",
        colour: Colour | None = None,
        size: float = SMALL_SIZE,
        bold: bool = False,
        max_width: float | None = None,
    ) -> Rect:
        """Draw one line, cut short with … if it is wider than `room`."""
        text = _one_line(text) if max_width is None else self.shorten_to_fit(text, max_width, size, bold)
        image = self._rendered(text or " ", self.px(size), bold, colour or self.theme.muted)
        box = image.get_rect(**{anchor: (round(at[0]), round(at[1]))})
        surface.blit(image, box)
        return box

    def shorten_to_fit(
        self, text: str, max_width: float, size: float = SMALL_SIZE, bold: bool = False
    ) -> str:
        text = _one_line(text)
        if text.count(" ") < 2 and (width := self.text_width(text, size, bold)) > max_width:
            # Names often differ only at their ends, so they lose their middles.
            half = max(1, (int(len(text) * max_width / width) - 2) // 2)
            text = f"{text[:half]}…{text[-half:]}"
        while len(text) > 1 and (width := self.text_width(text, size, bold)) > max_width:
            text = text[: max(0, min(len(text) - 2, int(len(text) * max_width / width)))].rstrip() + "…"
        return text

    def wrap_lines(
        self, text: str, max_width: float, size: float = SMALL_SIZE, max_lines: int = 99
    ) -> list[str]:
        lines: list[str] = []
        for word in _one_line(text).split():
            if lines and (
                len(lines) >= max_lines or self.text_width(f"{lines[-1]} {word}", size) <= max_width
            ):
                lines[-1] += f" {word}"
            else:
                lines.append(word)
        return [self.shorten_to_fit(line, max_width, size) for line in lines]

    def draw_paragraph(
        self, surface: Surface, text: str, box: Rect, colour: Colour | None = None, size: float = SMALL_SIZE
    ) -> int:
        """Draw as much as fits in the box, and return the height used."""
        height = self.line_height(size)
        lines = self.wrap_lines(text, box.width, size, box.height // height) if box.height >= height else []
        for row, line in enumerate(lines):
            self.draw_text(surface, line, (box.left, box.top + row * height), "topleft", colour, size)
        return len(lines) * height


def _one_line(text: str) -> str:
    text = text[:_LONGEST_TEXT]
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)
