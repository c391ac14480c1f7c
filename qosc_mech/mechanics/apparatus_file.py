"""Convert an apparatus to and from JSON. `map --json` writes the file, and `--apparatus` reads it back.

A document is the parsed JSON: it lists the oscillators, and the parts that act on them. It also records
the picture, which says what quantum quantities the positions stand for, and the form of the force law.
Users may edit the file, so everything that is read is checked.
"""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from qosc_mech import files
from qosc_mech.errors import QoscError, match_choice, prefix_errors, require_keys, shorten
from qosc_mech.mechanics.apparatus import Apparatus
from qosc_mech.mechanics.parts import LAWS, Part, group_by_kind

FORMAT = 1  # the version of the file's layout
_LARGEST_NUMBER = 1e300  # this refuses infinity, and integers too large for a float


def to_document(apparatus: Apparatus, picture: str, form: str) -> dict[str, Any]:
    """Return the apparatus as plain lists and dictionaries, ready to be written as JSON."""
    columns = (apparatus.labels, apparatus.masses.tolist(), apparatus.x0.tolist(), apparatus.v0.tolist())
    # Adding 0.0 turns −0.0 into 0.0.
    oscillators = [
        {"label": label, "mass": mass, "x0": x0 + 0.0, "v0": v0 + 0.0}
        for label, mass, x0, v0 in zip(*columns, strict=True)
    ]
    parts = [{"kind": part.kind, "on": list(part.on), "value": part.value} for part in apparatus.parts]
    return {"format": FORMAT, "picture": picture, "form": form, "oscillators": oscillators, "parts": parts}


def read_document(path: Path) -> Any:
    """Parse a JSON file. Its contents are checked later, by `from_document`."""
    text = files.read_text(path)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise QoscError(f"is not JSON: {error}; start from the output of `map --json`") from error


def from_document(document: Any, picture: str, size: int) -> Apparatus:
    """Return the apparatus that a document describes.

    It must suit the scene that will read its motion, which is in this `picture` and has `size` oscillators.
    """
    _check_outline(document, picture, size)
    oscillators = [_read_oscillator(entry, index) for index, entry in enumerate(document["oscillators"])]
    parts = [_read_part(entry, index, size) for index, entry in enumerate(document["parts"])]
    labels = [str(entry.get("label", index)) for index, entry in enumerate(document["oscillators"])]
    masses, x0, v0 = np.array(oscillators).reshape(size, 3).T
    return Apparatus(masses, x0, v0, group_by_kind(parts), labels.__getitem__)


def _check_outline(document: Any, picture: str, size: int) -> None:
    """Check the document's version and top-level keys, its picture, and its number of oscillators."""
    version = document.get("format", FORMAT) if isinstance(document, dict) else FORMAT
    if version != FORMAT:
        raise QoscError(f"format: found {shorten(version)}; this version reads format {FORMAT}, so upgrade")
    _require_object(document, required=("oscillators", "parts"), optional=("format", "picture", "form"))
    if str(document.get("picture", picture)).lower() != picture:
        raise QoscError(
            f"picture: found {shorten(document['picture'])}, but the scene is in {picture!r}; "
            "use the same --set options as for `map`"
        )
    for key in ("oscillators", "parts"):
        if not isinstance(document[key], list):
            raise QoscError(f"{key}: found {shorten(document[key])}; expected a list")
    if len(document["oscillators"]) != size:
        raise QoscError(
            f"oscillators: found {len(document['oscillators'])}, but the scene is read from {size}; "
            "use the same scene and --set options as for `map`"
        )


def _read_oscillator(entry: Any, index: int) -> tuple[float, float, float]:
    """Return the mass, initial position and initial velocity in entry `index` of the oscillators."""
    with prefix_errors(f"oscillators[{index}]"):
        _require_object(entry, required=("x0", "v0"), optional=("label", "mass"))
        mass = _finite_number(entry.get("mass", 1), "mass")
        if mass <= 0:
            raise QoscError(f"mass: found {mass:g}; it must be positive")
        return mass, _finite_number(entry["x0"], "x0"), _finite_number(entry["v0"], "v0")


def _read_part(entry: Any, index: int, size: int) -> Part:
    """Return the part in entry `index` of the parts, for an apparatus of `size` oscillators."""
    with prefix_errors(f"parts[{index}]"):
        _require_object(entry, required=("kind", "on", "value"), optional=())
        kind = match_choice(entry["kind"], LAWS, "kind")
        law = LAWS[kind]
        on = entry["on"]
        value = _finite_number(entry["value"], "value")
        in_range = isinstance(on, list) and all(type(end) is int and 0 <= end < size for end in on)
        if not in_range or len(on) != law.ends or len(set(on)) != law.ends:
            wanted = "one oscillator" if law.ends == 1 else "two different oscillators"
            raise QoscError(f"on: found {shorten(on)}; this {kind} needs a list of {wanted}, 0 to {size - 1}")
        if law.must_be_positive and value < 0:
            raise QoscError(
                f"value: found {value:g}; a {kind} cannot be negative, so use the kind of the opposite sign"
            )
        return Part(kind, tuple(on), value)


def _require_object(entry: Any, required: tuple[str, ...], optional: tuple[str, ...]) -> None:
    """Refuse anything but a JSON object with all the required keys, and no others but optional ones."""
    if not isinstance(entry, dict):
        raise QoscError(f"found {shorten(entry)}; expected an object with {', '.join(required)}")
    require_keys(entry, required, optional)


def _finite_number(value: Any, key: str) -> float:
    """Return a JSON number as a float, and refuse anything else, even a boolean."""
    if type(value) not in (int, float) or abs(value) > _LARGEST_NUMBER or math.isnan(value):
        raise QoscError(f"{key}: found {shorten(value)}; expected a finite number")
    return float(value)
