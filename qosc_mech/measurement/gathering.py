"""This module reads all the files of a fit, so that they follow the same oscillators and no others."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from qosc_mech.errors import QoscError, prefix_errors, prefix_warnings, redirect_warnings, warn
from qosc_mech.measurement.tracks import MotionRecord, RecordOptions, read_record


def read_records(paths: Sequence[Path], options: RecordOptions, rod_count: int = 0) -> list[MotionRecord]:
    """Read a record from each file, and raise unless they can all have the same number of channels.

    `rod_count` is given for a bench of unconnected groups, whose rods may move alike, or one at a time. If
    the files have just so many columns, each is taken to follow a rod.
    """
    if not paths:
        raise QoscError("give one or more files of tracks")
    records = []
    for path in paths:
        with prefix_errors(str(path)), prefix_warnings(path.name):
            records.append(read_record(path, options, may_be_one_sensor=len(paths) > 1))

    # An oscillator that rests in one record still belongs to the rig, if it swings in another.
    swinging = {name for record in records for name in record.channels}
    are_sensors = all(len(record.channels) == 1 for record in records)
    has_rod_columns = all(len(record.column_names) == rod_count for record in records)
    if has_rod_columns and not options.columns and (len(swinging) > 1 or not are_sensors):
        swinging = set(records[0].column_names)
    elif are_sensors:
        return records
    names = [name for name in records[0].column_names if name in swinging]
    if all(swinging <= set(record.column_names) for record in records):
        for index, (path, record) in enumerate(zip(paths, records, strict=True)):
            if len(record.channels) < len(swinging):
                with prefix_errors(str(path)), redirect_warnings():
                    records[index] = read_record(path, options._replace(columns=[record.time_name, *names]))
    for path, record in zip(paths, records, strict=True):
        if len(record.channels) != len(records[0].channels):
            raise QoscError(
                f"{path}: {len(record.channels)} of its columns swing, and {len(records[0].channels)} of the "
                "first file's; name them with --columns"
            )
    return _without_still_channels(records)


def _without_still_channels(records: list[MotionRecord]) -> list[MotionRecord]:
    """Leave out, with a warning, the channels that move in no record, unless that would be all of them."""
    moves = np.zeros(len(records[0].channels), bool)
    for record in records:
        moves[record.swinging_channels()] = True
    if moves.all() or not moves.any():
        return records
    still = ", ".join(np.array(records[0].channels)[~moves])
    warn(f"{still} never swings, and is left out; the other oscillators are fitted as if it were held")
    return [record.with_channels(np.flatnonzero(moves)) for record in records]
