"""This module finds fonts for characters that matplotlib's own font lacks, such as Chinese ones.

A finished figure that is handed to the user goes through `add_fallback_fonts`. One that is written to a file
is saved inside `saving_with_fallback_fonts`, as `plots.html_page.figure_as_html` does for every report.
"""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

from qosc_mech.errors import warn

_UNASSIGNED_CHARACTER = "\u0378"  # a font that claims to have this draws mere placeholders
_MAX_CHARACTERS_QUOTED = 8


def add_fallback_fonts(*figures: Figure) -> None:
    """Give each text of these figures the installed fonts that it needs, and warn once of what none has."""
    fallbacks: list[str] = []
    lost: set[str] = set()
    with _without_font_notices():
        for text in _non_ascii_texts(figures):
            missing = {character for character in text.get_text() if character.isprintable()}
            for family in text.get_fontfamily():
                missing -= _characters_in(family, text, missing)

            # Fonts that served an earlier text come first, so that one script keeps to one font.
            missing = _fall_back_on(fallbacks, text, missing)
            if missing - lost:
                families = _families_that_have(missing)
                fallbacks += families
                lost |= _fall_back_on(families, text, missing)
    if lost:
        quoted = "".join(sorted(lost)[:_MAX_CHARACTERS_QUOTED])
        warn(
            f"no installed font has {len(lost)} of the characters, such as {quoted} "
            f"(U+{ord(quoted[0]):04X}), so boxes are drawn for them; install one that does, such as "
            "Noto Sans CJK for Chinese, Japanese or Korean"
        )


@contextmanager
def saving_with_fallback_fonts(*figures: Figure) -> Iterator[None]:
    """Add fallback fonts to figures that the block saves, and keep matplotlib from repeating the warning."""
    add_fallback_fonts(*figures)
    with _without_font_notices():
        yield


def _non_ascii_texts(figures: tuple[Figure, ...]) -> Iterator[Text]:
    """Yield the figures' titles, labels and other texts that hold more than ASCII."""
    for figure in figures:
        for axes in figure.axes:  # Ticks have no text until it is asked for.
            axes.get_xticklabels()
            axes.get_yticklabels()
        yield from (text for text in figure.findobj(Text) if not text.get_text().isascii())


def _fall_back_on(families: list[str], text: Text, missing: set[str]) -> set[str]:
    """Add to a text those font families that have some of its missing characters, and return the rest."""
    for family in families:
        found = _characters_in(family, text, missing)
        if found:
            text.set_fontfamily([*text.get_fontfamily(), family])
            missing = missing - found
    return missing


def _characters_in(family: str, text: Text, characters: set[str]) -> set[str]:
    """Return those of the characters that a font family has, in the weight and style of the text."""
    properties: FontProperties = text.get_fontproperties().copy()
    properties.set_family([family])
    return _characters_in_file(font_manager.findfont(properties), characters)


def _characters_in_file(path: str, characters: set[str]) -> set[str]:
    """Return those of the characters that a font file has. One that is damaged or gone has none."""
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):
        return set()
    if font.get_char_index(ord(_UNASSIGNED_CHARACTER)):
        return set()
    return {character for character in characters if font.get_char_index(ord(character))}


def _families_that_have(characters: set[str]) -> list[str]:
    """Return the installed font families that have any of the characters, those with the most first."""
    _register_new_fonts()
    counts = {}
    for entry in font_manager.fontManager.ttflist:
        count = len(_characters_in_file(entry.fname, characters))
        if count:
            counts[entry.name] = count
    # Among equals, a sans-serif font matches the rest of the figure best.
    return sorted(counts, key=lambda family: (-counts[family], "Sans" not in family, family))


def _register_new_fonts() -> None:
    """Tell matplotlib of the fonts installed since it made its list, which it keeps from run to run."""
    known = {entry.fname for entry in font_manager.fontManager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - known):
        with suppress(OSError, RuntimeError, ValueError):  # It is damaged, or holds only bitmaps.
            font_manager.fontManager.addfont(path)


@contextmanager
def _without_font_notices() -> Iterator[None]:
    """Silence matplotlib's warning for each missing glyph, and its notice that a font has no bold face."""

    def is_worth_logging(record: logging.LogRecord) -> bool:
        return "font weight" not in record.getMessage()

    logger = logging.getLogger(font_manager.__name__)
    logger.addFilter(is_worth_logging)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
            yield
    finally:
        logger.removeFilter(is_worth_logging)
