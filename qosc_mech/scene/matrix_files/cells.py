"""Cells, and the number in each however a program or a person spelled it."""

import re
from typing import NamedTuple

from qosc_mech.errors import QoscError
from qosc_mech.scene.expression import parse_expression

UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdDqQ][-+]?[0-9]+)?"
_UNIT = r"(?:im|[ijIJ])"
_IMAGINARY = rf"(?:({UNSIGNED})\*?{_UNIT}|{_UNIT}\*?({UNSIGNED})?)"
_COMPLEX = re.compile(rf"(?:([-+]?{UNSIGNED})(?=[-+]))?([-+]?){_IMAGINARY}")
_REAL = re.compile(rf"[-+]?{UNSIGNED}")
# Fortran leaves out the E when the exponent has three digits.
_BARE_EXPONENT = re.compile(r"([-+]?[0-9]?\.[0-9]+)([-+][1-3][0-9]{2})")
_NOT_FINITE = re.compile(
    r"(?i)(?<![a-z])(nan|inf|infinity|indeterminate|complexinfinity)(?:im|[ij])?(?![a-z])|∞"
)
_EXPONENT_LETTERS = str.maketrans("dDqQ", "eeee")
_LONGEST = 200

# Spellings that hold spaces or commas, and so must go before a line is cut into cells.
_SIGNED = rf"[-+]?(?:{UNSIGNED}(?:[-+][0-9]{{3}})?|(?i:nan|inf|infinity))"
_PAIR = re.compile(
    rf"(?:\b(?i:complex|cmplx))?\( *({_SIGNED}) *, *({_SIGNED}) *\)"
    rf"|\bComplex\[ *({_SIGNED}) *, *({_SIGNED}) *\]"
)
_PAIR_WITH_DECIMAL_COMMAS = re.compile(r"\( *([-+0-9,eEdD]{1,40}) *; *([-+0-9,eEdD]{1,40}) *\)")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
# Not after / or ^, where 1/2*10^3 would turn into 1/2e3.
_POWER_OF_TEN = re.compile(
    r"(?<![\w./^])(?<![/^][ -])([0-9.]++) ?[×x*·] ?10"
    r"(?:\^\{([-+]?\d+)\}|\^\(([-+]?\d+)\)|\^([-+]?\d+)|([⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+))"
)
_FRACTIONS = {"½": "1/2", "¼": "1/4", "¾": "3/4", "⅓": "1/3", "⅔": "2/3", "⅛": "1/8"}
_TYPESET = str.maketrans(
    dict.fromkeys("−–—‐‑‒－", "-")
    | dict.fromkeys("\xa0\u2002\u2003\u2009\u202f\u3000\f\v", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060", "")
    | dict.fromkeys("“”„", '"')
    | {"⁄": "/", "ⅈ": "i", "𝑖": "i", "，": ",", "；": ";", "＋": "+", "．": "."}
    | {chr(ord("０") + digit): str(digit) for digit in range(10)}
)


def _as_sum(real: str, imaginary: str) -> str:
    real, imaginary = (_BARE_EXPONENT.sub(r"\1e\2", part) for part in (real, imaginary))
    return f"{real}{'' if imaginary[0] in '+-' else '+'}{imaginary}j"


def normalise_number_spelling(text: str) -> str:
    text = text if text.isascii() else text.translate(_TYPESET)
    text = re.sub(r"(?<=[0-9.])`{1,2}[0-9.]*", "", text).replace("*^", "e").replace("\\[ImaginaryI]", "I")
    text = re.sub(r"\\\[\w*Space\]", "", text)
    text = _POWER_OF_TEN.sub(
        lambda found: f"{found[1]}e" + found[found.lastindex or 0].translate(_SUPERSCRIPTS), text
    )
    text = _PAIR.sub(lambda found: _as_sum(*filter(None, found.groups())), text)
    text = _PAIR_WITH_DECIMAL_COMMAS.sub(lambda found: _as_sum(*found.groups()), text)
    return re.sub(r"\\?[Ss]qrt[\[{]([^\][{}]{1,40})[\]}]", r"sqrt(\1)", text)


def _float(text: str) -> float:
    return float(text.translate(_EXPONENT_LETTERS))


def read_cell(cell: str) -> complex | None:
    """None if it is no number, or could be more than one. Not-a-number is given as such."""
    if len(cell) > _LONGEST:
        return None
    if _REAL.fullmatch(cell):
        return _float(cell)
    if cell == "⋅":  # how Julia prints a structural zero
        return 0.0
    if mixed := re.fullmatch(r"(-?)([0-9]+) +([0-9]+)/([1-9][0-9]*)", cell):  # as spreadsheets show 1½
        return (-1 if mixed[1] else 1) * (float(mixed[2]) + float(mixed[3]) / float(mixed[4]))
    if re.search(r"[0-9.] +[0-9.]", cell):
        return None
    compact = re.sub(r"(?<=[0-9.)]) +(?=I\b)", "*", cell).replace(" ", "").replace("+-", "-")
    inner = compact[1:-1] if compact[:1] + compact[-1:] == "()" else compact
    if found := _COMPLEX.fullmatch(inner):
        real, sign, before, after = found.groups()
        return complex(_float(real or "0"), _float(sign + (before or after or "1")))
    if _REAL.fullmatch(compact):
        return _float(compact)
    if _BARE_EXPONENT.fullmatch(cell):
        return _float(_BARE_EXPONENT.sub(r"\1e\2", cell))
    if _NOT_FINITE.search(cell) and not re.search("[a-df-hk-zA-DF-Z]", _NOT_FINITE.sub("", cell)):
        return complex("nan")
    return _by_arithmetic(compact)


def _by_arithmetic(text: str) -> complex | None:
    """Fractions, roots and multiples of π, as in 1/2 - I/4."""
    for symbol, fraction in _FRACTIONS.items():
        text = re.sub(rf"(?<![0-9]){symbol}", f"({fraction})", text)
    text = re.sub(rf"√({UNSIGNED})", r"sqrt(\1)", text).replace("√", "sqrt").replace("//", "/")
    text = re.sub("Pi|π", "pi", text)
    words = set(re.findall("[a-zA-Z]+", re.sub(UNSIGNED, " ", text)))
    # 1/2i is i/2 to a person and 1/(2i) to MATLAB; 1/2/3 is a date; 2*0.5 may be Fortran's "twice".
    doubtful = re.search(rf"/{UNSIGNED}{_UNIT}|/[0-9]+/", text) or not (words or "/" in text)
    if doubtful or not words <= {"sqrt", "pi", "im", "i", "j", "I", "J"}:
        return None
    text = re.sub(r"(?<=[0-9.)])(?=sqrt|pi|[ijIJ])", "*", text)
    try:
        return complex(parse_expression(text).evaluate(dict.fromkeys(("im", "i", "j", "I", "J"), 1j)))
    except QoscError:
        return None


CellLine = tuple[int, list[str]]  # its number in the file, and its cells


class CellRow(NamedTuple):
    line: int
    cells: list[str]
    values: list[complex | None]
    numbers_start: int  # where the numbers that run to its end begin

    @property
    def numbers(self) -> list[complex]:
        return [value for value in self.values[self.numbers_start :] if value is not None]

    @property
    def filled_cells(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def words(self) -> list[str]:
        return [cell for cell, value in zip(self.cells, self.values, strict=True) if cell and value is None]

    @property
    def label_count(self) -> int:
        """How many of its words are not numbers with a slip, such as 3O.8."""
        return sum(not re.match(r"[-+]?\.?[0-9]|.*\.[0-9]", word) for word in self.words)

    @property
    def is_labels_then_numbers(self) -> bool:
        return bool(self.numbers) and len(self.filled_cells) == len(self.words) + len(self.numbers)

    @property
    def has_leading_text(self) -> bool:
        return any(self.cells[: self.numbers_start])

    @property
    def has_any_number(self) -> bool:
        return any(value is not None for value in self.values)


def read_rows(lines: list[CellLine]) -> list[CellRow]:
    rows = []
    for line, cells in lines:
        end = max((index + 1 for index, cell in enumerate(cells) if cell), default=0)
        values = [read_cell(cell) if cell else None for cell in cells[:end]]
        first = max((index + 1 for index, value in enumerate(values) if value is None), default=0)
        if end:
            rows.append(CellRow(line, cells[:end], values, first))
    return rows
