"""This module reads all the files of a fit, so that they follow the same oscillators and no others."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from qosc_mech.errors import QoscError, prefix_errors, prefix_warnings, redirect_warnings, warn
from qosc_mech.measurement.column_choice import swings_at_all
from qosc_mech.measurement.tracks import MotionRecord, RecordOptions, read_record


def read_records(paths: Sequence[Path], options: RecordOptions) -> list[MotionRecord]:
    """Read a record from each file, and raise unless they can all have the same number of channels."""
    if not paths:
        raise QoscError("give one or more files of tracks")
    records = []
    for path in paths:
        with prefix_errors(str(path)), prefix_warnings(path.name):
            records.append(read_record(path, options, may_be_one_sensor=len(paths) > 1))

    fullest = max(records, key=lambda record: len(record.channels))
    for index, (path, record) in enumerate(zip(paths, records, strict=True)):
        if len(record.channels) == len(fullest.channels):
            continue
        if not set(fullest.channels) <= {*record.channels, *record.unused_columns}:
            raise QoscError(
                f"{path}: {len(record.channels)} of its columns swing, and {len(fullest.channels)} of those "
                f"of {fullest.name}; name them with --columns"
            )
        # An oscillator that rests in this record still belongs to the rig.
        with prefix_errors(str(path)), redirect_warnings():
            records[index] = read_record(
                path, options._replace(columns=[record.time_name, *fullest.channels])
            )
    return _without_still_channels(records)


def _without_still_channels(records: list[MotionRecord]) -> list[MotionRecord]:
    """Leave out, with a warning, the channels that move in no record, unless that would be all of them."""
    moves = np.any(
        [[swings_at_all(record.times, channel) for channel in record.values.T] for record in records], axis=0
    )
    if moves.all() or not moves.any():
        return records
    kept_records = []
    for record in records:
        names = np.array(record.channels)
        kept_records.append(
            record._replace(
                values=record.values[:, moves],
                channels=names[moves].tolist(),
                unused_columns=record.unused_columns + names[~moves].tolist(),
            )
        )
    still = ", ".join(np.array(records[0].channels)[~moves])
    warn(f"{still} never swings, and is left out; the other oscillators are fitted as if it were held")
    return kept_records
