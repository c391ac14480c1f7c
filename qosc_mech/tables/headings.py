"""This module parts the name of a column from its unit, and knows the words for a time and an index.

The unit may stand in brackets, as in "t (ns)", or follow the name, as in "t/ns", "t_ns" and "Zeit in ns".
"""

import re
from typing import NamedTuple

from qosc_mech.tables.units import TIME, Unit, parse_unit, without_accents

_MAX_LENGTH = 200  # a longer cell is prose, in which no unit is sought
_FULL_WIDTH_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_BRACKETS = re.compile(r"\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]|<([^<>]*)>|(?<![_^])\{([^{}]*)\}")
_BEFORE_UNIT = re.compile(
    r"(?i:[ _,]+(?:in|en|em)[ _]+)|[ _,:.-]*/ *+(?!\(?2 ?(?:π|pi)\)? ?/)"
    r"|[ _,:.-]+|(?<=[a-z])(?<![kmun])(?=[A-Z])"
    r"|(?=[kmg]hz$|kHz$)|(?:(?<=^t)|(?<=^time))(?=[mµμunp]s$)"
)
_UNIT_INSIDE_NAME = re.compile(r"(?i)[_ ]([mµμunp]s|[kmgt]?hz|[mµμun]?ev)(?=[_ ])")  # as in t_ns_corrected
_BEFORE_UNKNOWN_UNIT = re.compile(r"/| (?:in|en|em) ")
# These are part of a name, though they stand where a unit might: Ω(t), Ω/2π, and the parts of a value.
_NO_UNIT = re.compile(r"(?i)t|\(?2 ?\*? ?(π|pi)\)?|ħ|hbar|re|im|real|imag|[iqxyz]|\d+|-*")
_FUNCTION = re.compile(r"(?i)\b(re|im|real|imag|abs|arg) ?$")

_TIME_WORDS = re.compile(
    r"times?|timestamps?|datetime|elapsed|(uhr|mess|lauf)?zeit(stempel|punkt)?|temps|horodatage|tiempo|tempo"
    r"|tijd(stip|stempel)?|instante?|heure|hora|czas|tid|cas|aika|время|时间|時間"
)
_INDEX_WORDS = re.compile(
    r"index|idx|indice|unnamed|row|zeile|ligne|fila|riga|linha|rij|n|no|nr|num|number|nummer|numero|id"
    r"|samples?|points?|sequence|step|frames?|bild|image|fotograma|fotogramma|quadro|beeld|muestra|campione"
)


class Heading(NamedTuple):
    """A Heading is what the header of a table says of one column."""

    text: str  # as it is written
    name: str  # without the unit
    unit_text: str  # empty if it names no unit
    group: str = ""  # from a row above, such as the name of the mass over Tracker's "x"

    @property
    def unit(self) -> Unit | None:
        """Return the column's unit, or None if it has none or an unknown one."""
        return parse_unit(self.unit_text)

    @property
    def words(self) -> list[str]:
        """Return the words and the numbers in the name, in lower case and without accents."""
        return plain_words(self.name)

    @property
    def names_a_time(self) -> bool:
        """Return whether the name is that of a time, and the unit does not contradict it."""
        if self.unit is not None and self.unit.dimension != TIME and not self.unit.dimension.other:
            return False
        return self.words[:1] == ["t"] or any(map(_TIME_WORDS.fullmatch, self.words))

    @property
    def is_time(self) -> bool:
        """Return whether the name or the unit shows that the column holds times."""
        return self.names_a_time or (self.unit is not None and self.unit.dimension == TIME)

    @property
    def may_be_index(self) -> bool:
        """Return whether the name is empty, or is one that a column of row numbers would have."""
        return not self.words or any(map(_INDEX_WORDS.fullmatch, self.words))


def plain_words(text: str) -> list[str]:
    """Return the words and the numbers in a text, in lower case and without accents."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_accents(text))
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def read_heading(text: str) -> Heading:
    """Return the name and the unit in one cell of a header."""
    text = text.translate(_FULL_WIDTH_TO_ASCII)
    if len(text) > _MAX_LENGTH:
        return Heading(text, text, "")
    # A single letter is more likely a name, as in "s", "m2" and "m/g".
    if re.match(r"[^\W\d_]{2}|N[ /]|1/", text) and parse_unit(text):
        return Heading(text, text, text)

    in_brackets = []
    for match in reversed(list(_BRACKETS.finditer(text))):
        name = f"{text[: match.start()]} {text[match.end() :].strip()}".strip(" /_,")
        content = "".join(filter(None, match.groups())).strip()
        if not _NO_UNIT.fullmatch(content) and (parse_unit(content) or not _FUNCTION.search(name)):
            in_brackets.append(Heading(text, name, content))
    after_name = [_split_at(match) for match in _BEFORE_UNIT.finditer(text) if match.start()]
    inside_name = [
        Heading(text, text[: match.start()] + text[match.end() :], match[1])
        for match in _UNIT_INSIDE_NAME.finditer(text)
    ]
    for heading in in_brackets + after_name + inside_name:
        if heading.unit:
            return heading

    unknown = in_brackets + [_split_at(match) for match in _BEFORE_UNKNOWN_UNIT.finditer(text)][-1:]
    if unknown and not _NO_UNIT.fullmatch(unknown[0].unit_text):
        return unknown[0]
    return Heading(text, text, "")


def _split_at(match: re.Match[str]) -> Heading:
    """Return the heading whose name comes before the match, and whose unit comes after it."""
    text = match.string
    unit_text = text[match.end() :].strip()
    return Heading(text, text[: match.start()].strip(), unit_text)


def unit_in_cell(cell: str) -> str:
    """Return the unit that a cell in a row of units gives, without brackets. A dash gives none."""
    text = cell.translate(_FULL_WIDTH_TO_ASCII).strip("()[]{}<> ")
    return "" if _NO_UNIT.fullmatch(text) else text


def is_row_of_units(cells: list[str]) -> bool:
    """Return whether at least half of the filled cells are units, and none is a name with a unit."""
    units = [unit for unit in map(unit_in_cell, cells) if unit]
    unknown = [unit for unit in units if not parse_unit(unit)]
    if any(read_heading(text).unit for text in unknown):
        return False
    return bool(units) and 2 * len(unknown) <= len(units)
