"""This module reads the samples of a drive's amplitude or a jump's rate from a table, in the scene's units.

Every `options` below is the scene's table that names the file, with its keys `name`, `columns` and `units`.
"""

import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from qosc_mech.errors import QoscError, prefix_errors, shorten, spelling_hint, warn
from qosc_mech.matrices import Array
from qosc_mech.scene.units import SceneUnits
from qosc_mech.tables import units
from qosc_mech.tables.columns import NO_NUMBERS, Column, find_column, list_labels, read_columns
from qosc_mech.tables.headings import Heading
from qosc_mech.tables.layout import Table, read_tables
from qosc_mech.tables.times import counts_rows, increases, time_columns

_REAL_PART = re.compile(r"re|real\w*|reel(le)?|reeel|i|inphase")
_IMAGINARY_PART = re.compile(r"im|im(ω|omega)|imag\w*|immag\w*|q|quad\w*|cuadratura")
_PHASE = re.compile(r"phase|fase|phi|φ|arg")
_OVER_TWO_PI = re.compile(r"(?i)(/|over)[ _(]*2 ?\*? ?(π|pi)")
_ARBITRARY_UNIT = re.compile(r"(?i)a\.? ?u\.?|u\.? ?a\.?|arb.*|norm.*|dimensionless|none")
_SAMPLE_SPACING = re.compile(r"(?i)increment|interval|sampl\w*[ _]?(rate|period|freq)|abtast|\bdt\b|delta")
_UNITS_ADVICE = 'say what is meant, as in units = ["ns", "MHz"] beside file, with "" for the scene\'s own'


def read_waveform(
    path: Path, options: dict[str, Any], scene_units: SceneUnits | None, is_rate: bool
) -> tuple[Array, Array]:
    """Return the times in the scene's unit of time, and the values in its unit of energy.

    If `is_rate` is true the values are in the inverse of its unit of time instead. `scene_units` is None for
    a scene without [units], where nothing can be converted.
    """
    table = _choose_table(read_tables(path), options.get("name"))
    columns = read_columns(table)
    if "columns" in options:
        chosen = _named_columns(options["columns"], columns)
    else:
        chosen = _guess_columns(table, columns)
    for column in chosen:
        column.require_numbers(may_be_missing=False)

    if "units" in options:
        chosen = _with_stated_units(chosen, options["units"])
    else:
        _warn_of_units_in_notes(table, chosen, scene_units)
    time, first_part, *other_parts = chosen
    times = _times_in_scene_unit(time, scene_units)
    convert = partial(_values_in_scene_unit, scene_units=scene_units, is_rate=is_rate)
    if not other_parts:
        return times, convert(first_part)

    (second_part,) = other_parts
    if _is_named(second_part, _PHASE):
        return times, convert(first_part) * np.exp(1j * _radians(second_part))
    if not second_part.heading.unit_text:  # a unit that is written once holds for both parts
        second_part = replace(second_part, heading=first_part.heading)
    elif not first_part.heading.unit_text:
        first_part = replace(first_part, heading=second_part.heading)
    return times, convert(first_part) + 1j * convert(second_part)


def _choose_table(tables: dict[str, Table], name: Any) -> Table:
    """Return the sheet, or the file in an archive, that is called `name`, or else the only one."""
    if not tables:
        raise QoscError(NO_NUMBERS)
    if name is None and len(tables) > 1:
        raise QoscError(
            f'holds several tables ({", ".join(tables)}); say which, with name = "{next(iter(tables))}" '
            "beside file"
        )
    if name is None:
        return next(iter(tables.values()))
    if "" in tables:
        raise QoscError(f"holds one table with no name, so leave out name = {shorten(name)}")
    if str(name) not in tables:
        raise QoscError(f"holds no table called {shorten(name)}; {spelling_hint(str(name), tables)}")
    return tables[str(name)]


def _named_columns(wanted: Any, columns: list[Column]) -> list[Column]:
    """Return the columns that the scene's key `columns` lists."""
    with prefix_errors("columns"):
        if not isinstance(wanted, list | tuple) or len(wanted) not in {2, 3}:
            raise QoscError(
                f"found {shorten(wanted)}; list the time, the value, and any imaginary part or phase, each "
                "by its name or its number from 1"
            )
        chosen = [find_column(str(name), columns) for name in wanted]
        if len(set(chosen)) < len(chosen):
            raise QoscError("lists one column twice")
    return chosen


def _guess_columns(table: Table, columns: list[Column]) -> list[Column]:
    """Return the time, the value, and any imaginary part or phase, or raise an error if they are in doubt."""
    # Oscilloscopes put their settings in a short column beside the samples.
    short = [column for column in columns if not column.heading.text and np.isnan(column.values).mean() > 0.5]
    candidates = [column for column in columns if column not in short]
    has_header = any(column.heading.text for column in columns)
    if has_header and len(candidates) > 2:
        candidates = [column for column in candidates if not _is_index(column)]
    if len(candidates) < 2:
        raise QoscError("has only one whole column of numbers; it needs times, and values beside them")

    times = time_columns(candidates)
    time = times[0] if times else candidates[0]
    # The time may be repeated for each channel.
    copies = [column for column in times if np.array_equal(column.values, time.values)]
    values = [column for column in candidates if column is not time and column not in copies]
    if len(values) == 2 and _is_named(values[0], _IMAGINARY_PART) and _is_named(values[1], _REAL_PART):
        values.reverse()
    if len(values) != 1 and not _are_parts_of_one_value(values):
        example = f'["{time.label}", "{(values or candidates)[-1].label}"]'
        turn = "; if the samples run along its rows, transpose it" if len(columns) > len(time.values) else ""
        raise QoscError(
            f"has {len(candidates)} columns ({list_labels(candidates)}); say which are the time and the "
            f"value, as in columns = {example} beside file, and list a third for an imaginary part{turn}"
        )

    if short:
        warn(
            f"the samples are taken from {list_labels([time, *values])}, and {list_labels(short)} is left "
            "out, since it is mostly empty"
        )
    if not times:
        _check_unnamed_time(table, time, values[0])
    return [time, *values]


def _is_index(column: Column) -> bool:
    """Return whether both the heading and the numbers of a column say that it numbers the rows."""
    return column.heading.may_be_index and not column.heading.is_time and counts_rows(column)


def _is_named(column: Column, pattern: re.Pattern[str]) -> bool:
    """Return whether a word in the column's name matches. "In phase" is the real part, and no phase."""
    words = " ".join(column.heading.words).replace("in phase", "inphase").split()
    return any(map(pattern.fullmatch, words))


def _are_parts_of_one_value(columns: list[Column]) -> bool:
    """Return whether there are two columns, the second named as the first's imaginary part or phase."""
    if len(columns) != 2:
        return False
    first, second = columns
    if _is_named(second, _PHASE):
        return not _is_named(first, _PHASE)
    # So q0 and q1 are two channels, and so are I1 and Q2.
    numbers = [[word for word in column.heading.words if word.isdigit()] for column in columns]
    is_same_channel = numbers[1] in ([], numbers[0])
    return is_same_channel and _is_named(second, _IMAGINARY_PART) and not _is_named(first, _IMAGINARY_PART)


def _check_unnamed_time(table: Table, time: Column, value: Column) -> None:
    """Warn or raise if a first column that is not named as the time shows signs of being something else."""
    advice = f'if it is the time, say columns = ["{time.label}", "{value.label}"] beside file'
    if counts_rows(time) and len(time.values) > 2:
        header_texts = [line for _, line in table.notes] + [heading.text for heading in table.headings]
        if any(map(_SAMPLE_SPACING.search, header_texts)):
            raise QoscError(
                f"{time.label} only counts the samples, and their increment is given apart, in the header; "
                f"add a column of times, or {advice}"
            )
        if time.heading.text or value.heading.text:
            warn(f"{time.label} seems only to count the samples, but is taken for the time; {advice}")

    later_values = value.values[1:]
    if time.values[0] == 0 and value.values[0] == 1 and not value.heading.text and increases(time):
        largest_step = np.abs(np.diff(later_values)).max(initial=0)
        if 0 < 5 * largest_step < abs(later_values[0] - 1):
            warn(
                f"line {time.line_numbers[0]} is taken for a sample, but its 0 and 1 may be a header that "
                "numbers the columns, as pandas writes; delete it, or put the header time, value above it"
            )


def _with_stated_units(columns: list[Column], stated: Any) -> list[Column]:
    """Return the columns with the units that the scene's key `units` lists, in place of the header's."""
    is_list_of_text = isinstance(stated, list | tuple) and all(isinstance(text, str) for text in stated)
    if not is_list_of_text or len(stated) not in {2, len(columns)}:
        raise QoscError(f"units: found {shorten(stated)}; {_UNITS_ADVICE}")
    for text in stated:
        if text and units.parse_unit(text) is None:
            raise QoscError(f"units: {shorten(text)} is no known unit")

    texts = list(stated)
    if len(texts) < len(columns):
        texts.append(columns[2].heading.unit_text if _is_named(columns[2], _PHASE) else texts[1])
    return [
        replace(column, heading=column.heading._replace(unit_text=text))
        for column, text in zip(columns, texts, strict=True)
    ]


def _warn_of_units_in_notes(table: Table, columns: list[Column], scene_units: SceneUnits | None) -> None:
    """Warn if the time or the value has no unit, while a line above the table names one that could be its."""
    time, value = columns[:2]
    mentions: dict[str, str] = {}  # the first for each column
    for line_number, line in table.notes:
        # A unit after a number belongs to that number, as in "a pulse of 40 ns".
        for word in re.findall(r"(?<![\w/])(?<!\d )(?:[^\W\d_][\w/^-]+|(?<=[(\[])s|s$|(?<=in )s\b)", line):
            unit = units.parse_unit(word)
            if unit is None:
                continue
            if unit.dimension == units.TIME:
                column = time
                is_scenes_own = scene_units is not None and math.isclose(unit.size, scene_units.seconds)
            elif size := units.radians_per_second(unit):
                column = value
                is_scenes_own = scene_units is not None and math.isclose(size, scene_units.radians_per_second)
            else:
                continue
            if not column.heading.unit_text and not is_scenes_own:
                role = "time" if column is time else "value"
                mentions.setdefault(role, f"line {line_number} names the unit {word}")
    if mentions:
        warn(f"{', and '.join(mentions.values())}, but only a unit over a column is applied; {_UNITS_ADVICE}")


def _times_in_scene_unit(column: Column, scene_units: SceneUnits | None) -> Array:
    """Return the column's times in the scene's unit, or as they are if they cannot be converted."""
    unit = column.heading.unit
    if scene_units is None or unit is None or unit.dimension != units.TIME:
        _warn_of_ignored_unit(column.heading, "time", scene_units)
        return column.values
    # Dividing by a whole power of ten keeps a time such as 100 ns at exactly the float 0.1 µs.
    if unit.size < scene_units.seconds:
        return column.values / _without_rounding_error(scene_units.seconds / unit.size)
    return column.values * _without_rounding_error(unit.size / scene_units.seconds)


def _values_in_scene_unit(column: Column, scene_units: SceneUnits | None, is_rate: bool) -> Array:
    """Return amplitudes in the scene's unit of energy, or rates per unit of its time, if they convert."""
    heading = column.heading
    unit = heading.unit
    is_over_two_pi = _OVER_TWO_PI.search(heading.name) is not None
    if unit is not None and is_over_two_pi and unit.dimension == units.FREQUENCY:
        unit = unit._replace(counts_cycles=True)
    size = None if unit is None else units.radians_per_second(unit)
    if scene_units is None or unit is None or size is None:
        _warn_of_ignored_unit(heading, "rate" if is_rate else "energy", scene_units)
        return column.values
    if not is_rate:
        return column.values * _without_rounding_error(size / scene_units.radians_per_second)

    if unit.counts_cycles and not is_over_two_pi:
        size = unit.size
        warn(
            f"a rate in {heading.unit_text} is taken as {size:g} decays a second, with no factor 2π; "
            f'to settle it, write the unit as 1/s, 1/ms and so on, or as "2π {heading.unit_text}"'
        )
    return column.values * _without_rounding_error(size * scene_units.seconds)


def _radians(column: Column) -> Array:
    """Return a column of phases in radians, which is their unit if none is named and all are small."""
    unit = column.heading.unit
    if unit is not None and unit.dimension == units.NUMBER:
        return column.values * unit.size * (math.tau if unit.counts_cycles else 1)
    if column.heading.unit_text or np.abs(column.values).max() > 1.01 * math.tau:
        raise QoscError(
            f"the unit of {column.label} is in doubt; give it in radians or in degrees, "
            "and write (rad) or (deg) after its name"
        )
    return column.values


def _without_rounding_error(ratio: float) -> float:
    """Return a ratio of two units, rounded so that one such as 1000 is exact."""
    return float(f"{ratio:.15g}")


def _warn_of_ignored_unit(heading: Heading, quantity: str, scene_units: SceneUnits | None) -> None:
    """Warn that a column's unit is not converted, if it has one."""
    if not heading.unit_text or (scene_units is None and _ARBITRARY_UNIT.fullmatch(heading.unit_text)):
        return
    reason = "the scene has no [units]" if scene_units is None else f"it is no known unit of {quantity}"
    warn(
        f"the unit {heading.unit_text!r} of {shorten(heading.name)} is not converted, since {reason}, so its "
        f"numbers are taken as they are; {_UNITS_ADVICE}"
    )
