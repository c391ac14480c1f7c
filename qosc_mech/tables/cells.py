"""This module reads the number in one cell of a table, however a program or a person spelled it.

The spellings include those of Python, MATLAB, Julia, Mathematica, Fortran, spreadsheets and typeset papers.
A whole text first goes through `normalise_number_spelling`, is then split into cells, and each cell goes
through `read_cell`.
"""

import cmath
import re
import warnings
from typing import NamedTuple

MAX_CELL_LENGTH = 200  # a longer cell is taken for text, which keeps the patterns fast

UNSIGNED = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdDqQ][-+]?[0-9]+)?"  # Fortran's exponents use D and Q
_REAL = re.compile(rf"[-+]?{UNSIGNED}")
_IMAGINARY_UNITS = ("im", "i", "j", "I", "J")
_IMAGINARY_UNIT = r"(?:im|[ijIJ])"
_IMAGINARY = rf"(?:({UNSIGNED})\*?{_IMAGINARY_UNIT}|{_IMAGINARY_UNIT}\*?({UNSIGNED})?)"
_COMPLEX = re.compile(rf"(?:([-+]?{UNSIGNED})(?=[-+]))?([-+]?){_IMAGINARY}")
_MIXED_FRACTION = re.compile(r"(-?)([0-9]+) +([0-9]+)/([1-9][0-9]*)")  # spreadsheets show 1½ as 1 1/2
# Fortran leaves out the E when the exponent has three digits, as in 0.1000-100.
_BARE_EXPONENT = re.compile(r"([-+]?[0-9]?\.[0-9]+)([-+][1-3][0-9]{2})")
_NOT_FINITE = re.compile(
    r"(?i)(?<![a-z])(nan|inf|infinity|indeterminate|complexinfinity)(?:im|[ij])?(?![a-z])|∞"
)
_LETTER_OF_NO_NUMBER = re.compile("[a-df-hk-zA-DF-Z]")  # any but e, E, i and j
_ARITHMETIC = re.compile(r"[-+*/^().0-9a-zA-Z]+")
_MISSING = re.compile(r"(?i)|#?n[/.]?[abdv]\.?|<na>|nan|null|none|missing|k\.a\.|-+|[?.]")
_CLOCK = re.compile(
    r"(?P<date>\d{1,4}[-./]\d\d?[-./]\d{1,4}[T ,]+)?(?:(?P<hours>\d{1,4}):)?"
    r"(?P<minutes>\d\d?):(?P<seconds>\d\d)(?:[.,](?P<fraction>\d+))?"
    r" ?(?:(?P<half>[AaPp])[Mm])? ?(?:Z|UTC)?(?:[-+]\d\d:?\d\d)?"
)
_EXPONENT_LETTERS_TO_E = str.maketrans("dDqQ", "eeee")

# These spellings hold spaces or commas, so they must be rewritten before a line is split into cells.
_SIGNED = rf"[-+]?(?:{UNSIGNED}(?:[-+][0-9]{{3}})?|(?i:nan|inf|infinity))"
_COMPLEX_PAIR = re.compile(  # (1.0, 2.0), complex(1, 2) or Complex[1, 2]
    rf"(?:\b(?i:complex|cmplx))?\( *({_SIGNED}) *, *({_SIGNED}) *\)"
    rf"|\bComplex\[ *({_SIGNED}) *, *({_SIGNED}) *\]"
)
_COMPLEX_PAIR_WITH_DECIMAL_COMMAS = re.compile(r"\( *([-+0-9,eEdD]{1,40}) *; *([-+0-9,eEdD]{1,40}) *\)")
# This matches 2×10^3 and its kin, but not after / or ^, where 1/2*10^3 would turn into 1/2e3.
_TIMES_POWER_OF_TEN = re.compile(
    r"(?<![\w./^])(?<![/^][ -])([0-9.]++) ?[×x*·] ?10"
    r"(?:\^\{([-+]?\d+)\}|\^\(([-+]?\d+)\)|\^([-+]?\d+)|([⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+))"
)
_BRACKETED_ROOT = re.compile(r"\\?[Ss]qrt[\[{]([^\][{}]{1,40})[\]}]")  # Sqrt[2] or \sqrt{2}
_SUPERSCRIPTS_TO_ASCII = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_FRACTION_SYMBOLS = {"½": "1/2", "¼": "1/4", "¾": "3/4", "⅓": "1/3", "⅔": "2/3", "⅛": "1/8"}
_TYPESET_TO_ASCII = str.maketrans(
    dict.fromkeys("−–—‐‑‒－", "-")
    | dict.fromkeys("\xa0\u2002\u2003\u2009\u202f\u3000\f\v", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060", "")
    | dict.fromkeys("“”„", '"')
    | {"⁄": "/", "ⅈ": "i", "𝑖": "i", "，": ",", "；": ";", "＋": "+", "．": "."}
    | {chr(ord("０") + digit): str(digit) for digit in range(10)}
)


def normalise_number_spelling(text: str) -> str:
    """Rewrite the numbers in a text so that it can be split into cells at commas, spaces or brackets.

    For instance, (1, -2) becomes 1-2j, 5 × 10⁻³ becomes 5e-3, and Sqrt[2] becomes sqrt(2).
    """
    if not text.isascii():
        text = text.translate(_TYPESET_TO_ASCII)

    # These are Mathematica's precision marks (1.5`16), exponents (1.5*^3) and named characters.
    text = re.sub(r"(?<=[0-9.])`{1,2}[0-9.]*", "", text)
    text = text.replace("*^", "e").replace("\\[ImaginaryI]", "I")
    text = re.sub(r"\\\[\w*Space\]", "", text)

    text = _TIMES_POWER_OF_TEN.sub(_in_e_notation, text)
    text = _COMPLEX_PAIR.sub(_pair_as_sum, text)
    text = _COMPLEX_PAIR_WITH_DECIMAL_COMMAS.sub(_pair_as_sum, text)
    return _BRACKETED_ROOT.sub(r"sqrt(\1)", text)


def _in_e_notation(match: re.Match[str]) -> str:
    """Rewrite a match such as 2×10^3 as 2e3. Its groups hold the mantissa and one form of the exponent."""
    mantissa, exponent = filter(None, match.groups())
    return f"{mantissa}e{exponent.translate(_SUPERSCRIPTS_TO_ASCII)}"


def _pair_as_sum(match: re.Match[str]) -> str:
    """Rewrite a match such as (1, 2) as 1+2j. Its two filled groups hold the real and imaginary parts."""
    real, imaginary = (_with_exponent_letter(part) for part in match.groups() if part)
    plus = "" if imaginary[0] in "+-" else "+"
    return f"{real}{plus}{imaginary}j"


def _with_exponent_letter(text: str) -> str:
    """Put back the E that Fortran leaves out of a long exponent, so that 0.1-100 becomes 0.1e-100."""
    return _BARE_EXPONENT.sub(r"\1e\2", text)


def _parse_float(text: str) -> float:
    """Return the value of a real number, whose exponent may be marked with Fortran's D or Q."""
    return float(text.translate(_EXPONENT_LETTERS_TO_E))


def read_cell(cell: str) -> complex | None:
    """Return the number in a cell, or None if it holds no number, or could be read in more than one way.

    Every spelling of infinity or not-a-number gives nan, so that the caller can tell it from a label.
    """
    if len(cell) > MAX_CELL_LENGTH:
        return None
    if _REAL.fullmatch(cell):
        return _parse_float(cell)
    if cell == "⋅":  # this is how Julia prints a structural zero
        return 0.0
    if mixed_fraction := _MIXED_FRACTION.fullmatch(cell):
        minus, whole, numerator, denominator = mixed_fraction.groups()
        magnitude = float(whole) + float(numerator) / float(denominator)
        return -magnitude if minus else magnitude
    if re.search(r"[0-9.] +[0-9.]", cell):  # "12 410" may be one number or two
        return None

    compact = re.sub(r"(?<=[0-9.)]) +(?=I\b)", "*", cell)  # Mathematica's "2 I" is a product
    compact = compact.replace(" ", "").replace("+-", "-")
    complex_value = _parse_complex(compact)
    if complex_value is not None:
        return complex_value
    if _REAL.fullmatch(compact):
        return _parse_float(compact)
    if _BARE_EXPONENT.fullmatch(cell):
        return _parse_float(_with_exponent_letter(cell))
    if _NOT_FINITE.search(cell) and not _LETTER_OF_NO_NUMBER.search(_NOT_FINITE.sub("", cell)):
        return complex("nan")
    return _evaluate_arithmetic(compact)


def _parse_complex(text: str) -> complex | None:
    """Return the value of a text with an imaginary part, such as (1-2j), I*3 or -im, or else None."""
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1]
    match = _COMPLEX.fullmatch(text)
    if match is None:
        return None
    real, sign, factor_before_unit, factor_after_unit = match.groups()
    magnitude = factor_before_unit or factor_after_unit or "1"
    return complex(_parse_float(real or "0"), _parse_float(sign + magnitude))


def _evaluate_arithmetic(text: str) -> complex | None:
    """Return the value of fractions, roots and multiples of π, such as 1/2-I/√2, or None if in any doubt."""
    for symbol, fraction in _FRACTION_SYMBOLS.items():
        text = re.sub(rf"(?<![0-9]){symbol}", f"({fraction})", text)
    text = re.sub(rf"√({UNSIGNED})", r"sqrt(\1)", text).replace("√", "sqrt")
    text = text.replace("//", "/")  # Julia's rationals
    text = re.sub("Pi|π", "pi", text)

    words = set(re.findall("[a-zA-Z]+", re.sub(UNSIGNED, " ", text)))
    if not words <= {"sqrt", "pi", *_IMAGINARY_UNITS}:
        return None
    if re.search(rf"/{UNSIGNED}{_IMAGINARY_UNIT}", text):  # 1/2i is i/2 to a person, and 1/(2i) to MATLAB
        return None
    if re.search("/[0-9]+/", text):  # 1/2/3 is a date
        return None
    if not words and "/" not in text:  # 2*0.5 may be Fortran's way to write 0.5 twice
        return None

    text = re.sub(r"(?<=[0-9.)])(?=sqrt|pi|[ijIJ])", "*", text)  # as in 2pi
    if not _ARITHMETIC.fullmatch(text):
        return None
    # With floats alone, a large power overflows at once, and a leading zero is no syntax error.
    text = re.sub(UNSIGNED, lambda number: repr(_parse_float(number[0])), text).replace("^", "**")
    from simpleeval import InvalidExpression, simple_eval

    names = dict.fromkeys(_IMAGINARY_UNITS, 1j) | {"pi": cmath.pi}
    try:
        with warnings.catch_warnings(action="ignore"):
            return complex(simple_eval(text, names=names, functions={"sqrt": cmath.sqrt}))
    except (InvalidExpression, SyntaxError, ArithmeticError, TypeError, ValueError, AttributeError):
        return None


def is_missing(cell: str) -> bool:
    """Return whether a cell is empty, or holds one of the marks that programs write for a missing value."""
    return _MISSING.fullmatch(cell) is not None


class ClockTime(NamedTuple):
    """A ClockTime is a time as a clock or a stopwatch shows it."""

    seconds: float  # since midnight, or since the stopwatch started
    has_date: bool


def read_clock(cell: str) -> ClockTime | None:
    """Return the time in a cell such as 14:03:07.25 or 03:07.25, which may follow a date, or else None."""
    match = _CLOCK.fullmatch(cell)
    if match is None or not (match["hours"] or match["fraction"]):  # 14:03 may be hours or minutes
        return None
    hours = int(match["hours"] or 0)
    if match["half"]:
        hours = hours % 12 + (12 if match["half"].lower() == "p" else 0)
    seconds = float(f"{match['seconds']}.{match['fraction'] or 0}")
    return ClockTime(3600 * hours + 60 * int(match["minutes"]) + seconds, bool(match["date"]))


CellLine = tuple[int, list[str]]  # a line's number in the file, and its cells


class CellRow(NamedTuple):
    """A CellRow is one line of a table: any labels or other text, and then a run of numbers to its end."""

    line: int  # its number in the file, counted from 1
    cells: list[str]  # without empty ones at the end
    values: list[complex | None]  # the number in each cell, or None for text or an empty cell
    numbers_start: int  # the index of the cell at which the final run of numbers starts

    @property
    def numbers(self) -> list[complex]:
        """Return the unbroken run of numbers that ends the row."""
        return [value for value in self.values[self.numbers_start :] if value is not None]

    @property
    def filled_cells(self) -> list[str]:
        """Return the cells that are not empty."""
        return [cell for cell in self.cells if cell]

    @property
    def words(self) -> list[str]:
        """Return the cells that are neither empty nor numbers."""
        return [cell for cell, value in zip(self.cells, self.values, strict=True) if cell and value is None]

    @property
    def label_count(self) -> int:
        """Return how many of the words look like labels, and not like mistyped numbers such as 3O.8."""
        return sum(not re.match(r"[-+]?\.?[0-9]|.*\.[0-9]", word) for word in self.words)

    @property
    def is_labels_then_numbers(self) -> bool:
        """Return whether the row has numbers, and all of them are in its final run."""
        return bool(self.numbers) and len(self.filled_cells) == len(self.words) + len(self.numbers)

    @property
    def has_leading_text(self) -> bool:
        """Return whether any cell before the final run of numbers is filled."""
        return any(self.cells[: self.numbers_start])

    @property
    def has_any_number(self) -> bool:
        """Return whether any cell holds a number, wherever it is in the row."""
        return any(value is not None for value in self.values)


def read_rows(lines: list[CellLine]) -> list[CellRow]:
    """Read the number in every cell. Empty lines, and empty cells at the end of a line, are dropped."""
    rows = []
    for line_number, all_cells in lines:
        cell_count = max((index + 1 for index, cell in enumerate(all_cells) if cell), default=0)
        if not cell_count:
            continue
        cells = all_cells[:cell_count]
        values = [read_cell(cell) if cell else None for cell in cells]
        numbers_start = max((index + 1 for index, value in enumerate(values) if value is None), default=0)
        rows.append(CellRow(line_number, cells, values, numbers_start))
    return rows
