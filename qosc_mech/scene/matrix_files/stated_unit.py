"""A matrix file's title may name a unit of energy, which is compared here with the scene's own."""

import math
import re
from functools import lru_cache
from pathlib import Path

from qosc_mech.errors import QoscError, redirect_warnings, warn
from qosc_mech.tables.file_kinds import read_texts
from qosc_mech.tables.units import parse_unit, radians_per_second

_TITLE_CHARACTERS = 2000
_TITLE_LINES = 10
# A unit stands in brackets, or after "in", "unit:" or a slash, as in "H (GHz)", "in cm^-1" and "H / meV".
_UNIT_CANDIDATE = re.compile(
    r"[(\[]([^()\[\]\t]+)[)\]]|(?:\bin |\b[Uu]nits?(?: of|:| ?=)|/) ?([^\s,;)\]\"]+)"
)


def warn_of_another_unit(path: Path, scene_unit: str, scene_radians_per_second: float) -> None:
    """Warn if the file's title names units of energy, and the scene's is not among them."""
    stated = _units_in_title(path.absolute(), path.stat().st_mtime_ns)
    if not stated or any(
        math.isclose(size, scene_radians_per_second, rel_tol=1e-6) for size in stated.values()
    ):
        return
    warn(
        f"{path.name}: its title names the unit {next(iter(stated))}, but its entries are taken in the "
        f"scene's unit, {scene_unit}; change units.energy, or convert the entries"
    )


@lru_cache(maxsize=4)
def _units_in_title(path: Path, file_version: int) -> dict[str, float]:
    """Return the size in rad/s of each unit of energy in the first lines. The version only keys the cache."""
    try:
        with redirect_warnings():  # Reading the matrix has given them already.
            texts = read_texts(path)
    except QoscError:  # A binary file has no title.
        return {}
    sizes = {}
    for text in texts.values():
        title = "\n".join(text[:_TITLE_CHARACTERS].splitlines()[:_TITLE_LINES])
        for in_brackets, after_word in _UNIT_CANDIDATE.findall(title):
            name = (in_brackets or after_word).strip(" .")
            unit = parse_unit(name)
            size = None if unit is None else radians_per_second(unit)
            if size is not None:
                sizes[name] = size
    return sizes
