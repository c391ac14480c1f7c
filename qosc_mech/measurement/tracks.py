"""From the files of a tracker or a sensor to the columns that swing."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qosc_mech import files, limits
from qosc_mech.errors import QoscError, name_hint, shorten
from qosc_mech.matrices import Array
from qosc_mech.scene.matrix_files.columns import NumericColumns, read_columns

FEWEST_ROWS = 30
_COHERENT = 0.4  # of a column's variance, in its strongest few frequencies
_POSITION = re.compile(r"(?i)([xyzθφ]|theta|phi|angle|pos\w*)(\b|_|[0-9]).*")
_DERIVED = re.compile(r"(?i)([vapr]|[vap]_?\{?[xyz]|ω|α|omega|alpha|vel\w*|acc\w*|pixel\w*)(\b|_|[0-9]).*")


class MotionRecord(NamedTuple):
    name: str
    times: Array  # increasing
    values: Array  # rows × channels; nan for a lost frame
    channels: list[str]


def read_record(path: Path, wanted: Sequence[str]) -> MotionRecord:
    columns = read_columns(_text_of(path))
    if len(columns.values) < FEWEST_ROWS:
        raise QoscError(
            f"has {len(columns.values)} rows, as a matrix might; a record of motion needs "
            f"{FEWEST_ROWS} or more"
        )
    if np.iscomplexobj(columns.values) or np.isinf(columns.values).any():
        raise QoscError("holds complex or infinite numbers; a record of motion has real ones")
    names = _names(columns)
    others = [k for k in range(columns.values.shape[1]) if k != columns.time_column]
    rows = np.flatnonzero(
        ~np.isnan(columns.values[:, columns.time_column]) & ~np.isnan(columns.values[:, others]).all(axis=1)
    )
    times = columns.values[rows, columns.time_column]
    values = columns.values[rows]
    if len(rows) < FEWEST_ROWS or (backward := np.diff(times) < 0).any() or times[-1] == times[0]:
        place = (
            f"line {columns.line_numbers[rows[backward.argmax() + 1]]}: " if len(rows) >= FEWEST_ROWS else ""
        )
        raise QoscError(
            f"{place}{names[columns.time_column]} must be the time, and must increase; this may be a matrix"
        )
    chosen = [_named(name, names) for name in wanted] or _swinging(
        times, values, others, names, columns.names
    )
    if columns.time_column in chosen:
        raise QoscError(
            f"column {columns.time_column + 1} is the time; choose two or more of: "
            f"{', '.join(names[i] for i in others)}"
        )
    if len(set(chosen)) < max(len(chosen), 2):
        raise QoscError(
            "a fit needs two or more different columns that swing, one for each oscillator; "
            "put separate sensors side by side in one file, on one clock"
        )
    limits.FITTED_COLUMNS.check(len(chosen), "name fewer with --columns")
    return MotionRecord(path.name, times, values[:, chosen], [names[index] for index in chosen])


def looks_like_motion_record(path: Path) -> bool:
    """Whether it has far more rows than columns."""
    try:
        rows, columns = read_columns(_text_of(path)).values.shape
    except QoscError:
        return False
    return rows >= max(FEWEST_ROWS, 2 * columns)


def _text_of(path: Path) -> str:
    data = files.read_bytes(path)
    if not data.startswith(b"PK"):
        return files.read_text(path)
    from qosc_mech.scene.matrix_files.workbook import longest_sheet_as_text

    return longest_sheet_as_text(data)


def _names(columns: NumericColumns) -> list[str]:
    """Where a name comes again, as in Tracker's x, the row above says whose it is."""
    plain = [re.sub(r"\s*[(\[/].*", "", name).strip() or name for name in columns.names]
    above = columns.headers.index(columns.names) - 1 if columns.names in columns.headers else -1
    owners = columns.headers[above] if above >= 0 else [""] * len(plain)
    owner = ""
    names = []
    for index, name in enumerate(plain):
        owner = owners[index] or owner
        names.append(f"{owner} {name}".strip() if plain.count(name) > 1 and name else name)
    return [
        name if name and names.count(name) == 1 else f"{name} column {k + 1}".strip()
        for k, name in enumerate(names)
    ]


def _named(word: str, names: list[str]) -> int:
    """By its name, or by its number from 1."""
    lowered = [name.lower() for name in names]
    word = re.sub(r"\s*[(\[].*", "", word).strip()
    if word.lower() in lowered:
        return lowered.index(word.lower())
    if word.isascii() and word.isdigit() and 1 <= int(word[:9]) <= len(names):
        return int(word) - 1
    # A mass's name alone is its x.
    if f"{word.lower()} x" in lowered:
        return lowered.index(f"{word.lower()} x")
    raise QoscError(f"--columns: there is no {shorten(word)}; {name_hint(word, names)}")


def spectrum(times: Array, values: Array) -> tuple[Array, Array]:
    """Frequencies, and the power of one channel at each, on an even grid."""
    is_there = ~np.isnan(values)
    grid = np.linspace(times[0], times[-1], len(times))
    even = np.interp(grid, times[is_there], values[is_there])
    even -= np.polyval(np.polyfit(grid - grid[0], even, 1), grid - grid[0])
    return 2 * np.pi * np.fft.rfftfreq(len(grid), grid[1] - grid[0]), np.abs(np.fft.rfft(even)) ** 2


def _swinging(
    times: Array, values: Array, others: list[int], names: list[str], headers: list[str]
) -> list[int]:
    pitches = {}
    sizes = {}
    for index in others:
        column = values[:, index]
        if np.isnan(column).mean() > 0.7 or not np.nanmax(column) > np.nanmin(column):
            continue
        frequencies, power = spectrum(times, column)
        strongest = np.sort(power[3:])[-max(4, min(len(power) // 16, 2000)) :].sum()
        if strongest > _COHERENT * power.sum() and power.sum() > 1e-6 * len(column) ** 2 * np.nanvar(column):
            pitches[index] = frequencies[power.argmax()]
            sizes[index] = np.nanstd(column)
    if not pitches:
        raise QoscError(
            "no column swings: each is noise, a drift, or at rest; to fit some anyway, name them "
            "with --columns"
        )
    # Beside a position, its velocity or its acceleration says nothing new.
    has_positions = any(_POSITION.fullmatch(headers[index]) for index in pitches)
    kept = [
        index
        for index in pitches
        if not (has_positions and _DERIVED.fullmatch(headers[index]))
        and not headers[index].lower().startswith("abs")
    ] or list(pitches)
    kinds = defaultdict(list)
    for index in others:
        kinds[headers[index]].append(index)
    repeated = [own for kind, own in kinds.items() if kind and len(own) > 1 and set(own) & set(kept)]
    if not repeated:
        # A bob's height swings twice as fast as the bob, and far less.
        widest = max(kept, key=sizes.__getitem__)
        is_a_height = {
            k: abs(pitches[k] / pitches[widest] - 2) < 0.3 and sizes[k] < 0.15 * sizes[widest] for k in kept
        }
        return [index for index in kept if not is_a_height[index]]

    def size(own: list[int]) -> float:
        return float(sum(sizes.get(index, 0) for index in own))

    # An angle and a length are the same swing in other units, so only two directions leave a doubt.
    directions = sorted((own for own in repeated if headers[own[0]][:1] in "xyz"), key=size, reverse=True)
    if len(directions) > 1 and size(directions[1]) > 0.3 * size(directions[0]):
        first, second = (names[own[0]] for own in directions[:2])
        raise QoscError(f"both {first} and {second} swing; say which to fit, with --columns")
    return (directions or repeated)[0]
