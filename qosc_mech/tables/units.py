"""This module finds the size and the dimension of a unit, however a table's header writes it.

A unit may be in symbols or in words, in English, German, French, Spanish, Italian, Portuguese or Dutch. So
"N/mm", "N mm⁻¹", "N_per_mm" and "Newton pro Millimeter" are all the same.
"""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

# These are exact in the SI. They are written out because importing scipy.constants would slow every command.
PLANCK = 6.62607015e-34
ELEMENTARY_CHARGE = 1.602176634e-19
SPEED_OF_LIGHT = 299_792_458.0
STANDARD_GRAVITY = 9.80665
_POUND = 0.45359237


class Dimension(NamedTuple):
    """A Dimension holds the powers of length, mass and time in a unit."""

    length: int = 0
    mass: int = 0
    time: int = 0
    other: int = 0  # of what is recognised as a unit but never converted, such as volts or pixels


NUMBER = Dimension()
LENGTH = Dimension(length=1)
MASS = Dimension(mass=1)
TIME = Dimension(time=1)
FREQUENCY = Dimension(time=-1)
FORCE = Dimension(length=1, mass=1, time=-2)
ENERGY = Dimension(length=2, mass=1, time=-2)
_OTHER = Dimension(other=1)


class Unit(NamedTuple):
    """A Unit has a size in the SI, and a dimension. Angles are pure numbers, in radians."""

    size: float
    dimension: Dimension
    counts_cycles: bool = False  # as hertz does, so that an angular frequency is 2π times as large


_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "c": -2, "d": -1, "k": 3, "M": 6, "G": 9, "T": 12}
_PREFIX_WORDS = {
    "f": "femto",
    "p": "pico|piko",
    "n": "nano",
    "u": "micro|mikro",
    "m": "milli|mili",
    "c": "centi|zenti",
    "d": "deci|dezi",
    "k": "kilo|chilo|quilo",
    "M": "mega",
    "G": "giga",
    "T": "tera",
}


class _Spelling(NamedTuple):
    """A _Spelling gives the ways to write one unit."""

    symbols: str  # with spaces between them
    words: str  # a regular expression, in lower case and without accents
    unit: Unit
    prefixes: str = ""  # where two differ only in case, a symbol in the wrong case gets the earlier one


_SPELLINGS = [
    _Spelling("s sec secs sek seg", "s?(second[eio]?|sekunde|segundo)[sn]?", Unit(1, TIME), "munpf"),
    _Spelling("min mins", "minut[eio][sn]?|minuut", Unit(60, TIME)),
    _Spelling("h hr hrs", "hours?|stunden?|heures?|horas?|or[ae]|uur|uren", Unit(3600, TIME)),
    _Spelling("Hz", "hertz|herc?ios?", Unit(1, FREQUENCY, counts_cycles=True), "kMGTm"),
    _Spelling("cyc", "cycles?", Unit(1, NUMBER, counts_cycles=True)),
    _Spelling("rad", "radia(ns?|nt[ei]?|nes|nos?|al|len)", Unit(1, NUMBER), "kMGTm"),
    _Spelling("deg °", "degre(es?|s)?|grad(os?|i|en)?|graus?", Unit(math.pi / 180, NUMBER)),
    _Spelling("m", "met(ers?|ern|res?|ros?|ri)", Unit(1, LENGTH), "mcdun"),
    _Spelling('in "', "inch(es)?|zoll|pouces?|pulgadas?|pollic[ei]|polegadas?", Unit(0.0254, LENGTH)),
    _Spelling("ft", "foot|feet", Unit(0.3048, LENGTH)),
    _Spelling("g gr", "gram(s|m|mes?|m[io]|[ao]s?|men)?", Unit(1e-3, MASS), "km"),
    _Spelling("lb lbs", "pounds?", Unit(_POUND, MASS)),
    _Spelling("oz", "ounces?", Unit(_POUND / 16, MASS)),
    _Spelling("N", "newtons?", Unit(1, FORCE), "mck"),
    _Spelling("daN", "de[ck]anewtons?", Unit(10, FORCE)),
    _Spelling("lbf", "poundforce", Unit(_POUND * STANDARD_GRAVITY, FORCE)),
    _Spelling("gf", "gramforce", Unit(1e-3 * STANDARD_GRAVITY, FORCE), "k"),
    _Spelling("J", "joules?", Unit(1, ENERGY)),
    _Spelling("eV", "ele[ck]tron(en)?volts?", Unit(ELEMENTARY_CHARGE, ENERGY), "munpkM"),
    _Spelling("kayser", "wavenumbers?", Unit(100, Dimension(length=-1))),
    _Spelling("pcs pc ea stk st pz uds", "pieces?|each|stuck|stuks?|piezas?|pezzi|pecas?", Unit(1, NUMBER)),
    _Spelling("V", "volts?|voltios?", Unit(1, _OTHER), "mu"),
    _Spelling("% dB dBm mT uT mW mA px LSB", "pixels?|percent|ticks|samples|frames|gauss", Unit(1, _OTHER)),
]

_MAX_LENGTH = 60
_PER = re.compile(r"(?i)(?<![^\W_])(per|pro|par|por|je|al|inverse)(?![^\W_])")
_LEAD_IN = re.compile(r"(?i)^((in|en|em) (?=\S))?(units of )?")
_TWO_PI = re.compile(r"(?i)\(?2 ?[*·×]? ?(π|pi)\)?[ *·×x_]*")
_POWER_OF_TEN = re.compile(r"[x×*]? ?(?:10\^?[({]?(?=-)|10\^[({]?|1[eE])([-+]?\d\d?)[)}]?[ *·×]*")
_FACTOR = re.compile(r'([ _*·⋅./]*)([^\W\d_]+|[°%"])(?:(?:\^|\*\*)?[({]?(-[1-3]|[23])[)}]?)?\.?')


def without_accents(text: str) -> str:
    """Return the text with plain letters for accented ones, and plain digits for raised ones."""
    decomposed = unicodedata.normalize("NFKD", text.replace("º", "°"))
    return "".join(character for character in decomposed if not unicodedata.combining(character))


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """Return the unit that a text names, or None if it names none.

    No column that we read has a product of units. So two with only a space or an underscore between them, as
    in "rad_s", are taken for a quotient.
    """
    if len(text) > _MAX_LENGTH:
        return None
    text = without_accents(text).replace("−", "-").replace("⁄", "/").replace("μ", "u").replace("Μ", "u")
    text = re.sub(r"(?i)\b(micro|milli|nano|kilo|mega|electron)[- ]", r"\1", text)
    text = re.sub(r"^Nm(?=\^?-1)", "N m", _PER.sub("/", text).strip())
    size = 1.0
    if power_of_ten := _POWER_OF_TEN.match(text):
        size = 10.0 ** int(power_of_ten[1])
        text = text[power_of_ten.end() :]
    text, two_pi_count = _TWO_PI.subn("", text)
    text = re.sub(r"^1 ?(?=/)", "", _LEAD_IN.sub("", text)).strip(" *·×")

    factors = list(_FACTOR.finditer(text))
    if not factors or "".join(factor[0] for factor in factors) != text:
        return None
    dimension = NUMBER
    counts_cycles = False
    for factor in factors:
        joint, name, exponent = factor.groups()
        unit = _simple_unit(name)
        if unit is None:
            return None
        power = int(exponent or 1)
        if "/" in joint or (factor.start() > 0 and not exponent and not joint.strip(" _")):
            power = -power
        size *= unit.size**power
        dimension = Dimension(
            *(old + power * new for old, new in zip(dimension, unit.dimension, strict=True))
        )
        counts_cycles |= unit.counts_cycles
    if two_pi_count:  # in "2π MHz" the factor is written out, and must not be applied twice
        return Unit(math.tau * size, dimension)
    return Unit(size, dimension, counts_cycles)


def _with_prefix(unit: Unit, prefix: str) -> Unit:
    """Return a multiple of the unit, for the symbol of an SI prefix, which may be empty."""
    return unit._replace(size=unit.size * 10.0 ** _PREFIXES.get(prefix, 0))


@lru_cache(maxsize=1)
def _symbols() -> dict[str, Unit]:
    """Return every unit by its symbol, with each prefix that it takes."""
    return {
        prefix + symbol: _with_prefix(spelling.unit, prefix)
        for spelling in _SPELLINGS
        for symbol in spelling.symbols.split()
        for prefix in ["", *spelling.prefixes]
    }


def _simple_unit(name: str) -> Unit | None:
    """Return the unit that one symbol or word names. Letter case counts only where it tells two apart."""
    if name in _symbols():
        return _symbols()[name]
    lower_name = name.lower()
    for symbol, unit in _symbols().items():
        if symbol.lower() == lower_name:
            return unit
    for spelling in _SPELLINGS:
        for prefix in ["", *spelling.prefixes]:
            prefix_words = _PREFIX_WORDS.get(prefix, "")
            if re.fullmatch(
                f"({prefix_words})({spelling.words}|{spelling.symbols.replace(' ', '|')})", lower_name
            ):
                return _with_prefix(spelling.unit, prefix)
    return None


def radians_per_second(unit: Unit) -> float | None:
    """Return the angular frequency E/ħ of a unit of frequency, energy or wavenumber, or else None."""
    if unit.dimension == FREQUENCY:
        return unit.size * math.tau if unit.counts_cycles else unit.size
    if unit.dimension == ENERGY:
        return unit.size * math.tau / PLANCK
    if unit.dimension == Dimension(length=-1):
        return unit.size * math.tau * SPEED_OF_LIGHT
    return None
