"""This module defines a scene's units of energy and time, and the factors that convert them so that ħ = 1."""

import math
from typing import NamedTuple

from qosc_mech.errors import QoscError, choices_hint, match_choice, shorten
from qosc_mech.tables.units import ELEMENTARY_CHARGE, PLANCK, SPEED_OF_LIGHT

_HBAR = PLANCK / math.tau

# The length of each unit of time.
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15}

# The angular frequency E/ħ of each unit of energy.
RADIANS_PER_SECOND = {
    **{f"{prefix}Hz": math.tau * 1e3**power for power, prefix in enumerate(["", "k", "M", "G", "T"])},
    **{f"rad/{time}": 1 / SECONDS[time] for time in ("s", "ms", "us", "µs", "ns")},
    "eV": ELEMENTARY_CHARGE / _HBAR,
    "meV": 1e-3 * ELEMENTARY_CHARGE / _HBAR,
    "cm^-1": math.tau * SPEED_OF_LIGHT * 100,
    "J": 1 / _HBAR,
}

_OTHER_SPELLINGS = {"cm-1": "cm^-1", "cm⁻¹": "cm^-1", "1/cm": "cm^-1"}
# Each of these differs from a known unit only in letter case, but that is the difference of milli and mega.
_MILLI_MEGA_LOOKALIKES = {"MeV": "meV", "Mev": "meV", "MEV": "meV", "mHz": "MHz", "Ms": "ms"}


class SceneUnits(NamedTuple):
    """SceneUnits holds the sizes of the two units that a scene's [units] names."""

    radians_per_second: float  # E/ħ for its unit of energy
    seconds: float  # in its unit of time


def scene_units(energy: str, time: str) -> SceneUnits:
    """Return the sizes of the units of energy and time that the user wrote."""
    return SceneUnits(
        RADIANS_PER_SECOND[unit_name(energy, RADIANS_PER_SECOND, "units.energy")],
        SECONDS[unit_name(time, SECONDS, "units.time")],
    )


def unit_name(written: str, known: dict[str, float], key: str) -> str:
    """Return the name in `known` of the unit that the user wrote under the scene's `key`.

    Letter case is ignored, except where that would confuse milli with mega.
    """
    name = written.strip().replace("μ", "µ").replace("Μ", "µ")  # Greek mu, in either case, to the micro sign
    if name in _MILLI_MEGA_LOOKALIKES:
        raise QoscError(
            f"{key}: {name!r} is not known, and is not {_MILLI_MEGA_LOOKALIKES[name]!r}, since m is milli "
            f"and M is mega; use one of: {', '.join(known)}"
        )
    name = _OTHER_SPELLINGS.get(name.lower(), name)
    if name.lower() not in map(str.lower, known):
        # No near spelling is suggested, because it would be a different unit.
        raise QoscError(f"{key}: {shorten(written)} is not known; {choices_hint(name, known)}")
    return match_choice(name, known, key)
