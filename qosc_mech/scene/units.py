"""Energy and time units, and the one factor between them that makes ħ = 1."""

import math

from qosc_mech.errors import QoscError, choices_hint, match_choice, shorten

# Exact in the SI. Written out because importing scipy.constants would slow every command.
_PLANCK = 6.62607015e-34
_CHARGE = 1.602176634e-19
_LIGHT = 299_792_458.0
_HBAR = _PLANCK / math.tau

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15}
RADIANS_PER_SECOND = {
    **{f"{prefix}Hz": math.tau * 1e3**power for power, prefix in enumerate(["", "k", "M", "G", "T"])},
    **{f"rad/{time}": 1 / SECONDS[time] for time in ("s", "ms", "us", "µs", "ns")},
    "eV": _CHARGE / _HBAR,
    "meV": 1e-3 * _CHARGE / _HBAR,
    "cm^-1": math.tau * _LIGHT * 100,
    "J": 1 / _HBAR,
}

_SPELLINGS = {"cm-1": "cm^-1", "cm⁻¹": "cm^-1", "1/cm": "cm^-1"}
# In these the letter case is the difference between milli and mega.
_OTHER_UNITS = {"MeV": "meV", "Mev": "meV", "MEV": "meV", "mHz": "MHz", "Ms": "ms"}


def unit_name(written: str, known: dict[str, float], key: str) -> str:
    word = written.strip().replace("μ", "µ").replace("Μ", "µ")
    if word in _OTHER_UNITS:
        raise QoscError(
            f"{key}: {word!r} is not known, and is not {_OTHER_UNITS[word]!r}, since m is milli and M is "
            f"mega; use one of: {', '.join(known)}"
        )
    word = _SPELLINGS.get(word.lower(), word)
    if word.lower() not in map(str.lower, known):  # the nearest name would be another unit
        raise QoscError(f"{key}: {shorten(written)} is not known; {choices_hint(word, known)}")
    return match_choice(word, known, key)
