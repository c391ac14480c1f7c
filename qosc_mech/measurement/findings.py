"""This module runs a whole fit, from the files of measured motion to the results as text, JSON and a scene.

The rig is the real apparatus of coupled oscillators. A record is one file of its motion, and a channel is a
column of that file which follows one oscillator. The design is the scene that the rig was built to play.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import numpy as np

from qosc_mech.errors import QoscError, prefix_errors, prefix_warnings, redirect_warnings, warn
from qosc_mech.measurement.adjustments import adjustments_to_match, measured_apparatus_document
from qosc_mech.measurement.cleaning import longest_free_motion, without_stray_points
from qosc_mech.measurement.rig import RigFit
from qosc_mech.measurement.rig_fitting import fit_rig
from qosc_mech.measurement.scene_text import scene_text_for_fit
from qosc_mech.measurement.summary import summary_text
from qosc_mech.measurement.tracks import MotionRecord, read_record
from qosc_mech.scene.source import SceneSource
from qosc_mech.simulation.machine import Machine


@dataclass(frozen=True, eq=False)
class FitFindings:
    """FitFindings holds all that a fit found. The last two fields are None if no design was given."""

    rig_fit: RigFit
    warnings: list[str]
    adjustments: list[dict[str, Any]] | None = None  # what to change so that the rig matches its design
    apparatus: dict[str, Any] | None = None  # the contents of a file for `--apparatus`

    @cached_property
    def scene_source(self) -> SceneSource:
        """Return a scene that plays the measured rig, named after the first record."""
        name = Path(self.rig_fit.records[0].name).stem + ".toml"
        return SceneSource(name, scene_text_for_fit(self.rig_fit), Path.cwd())

    def as_json(self) -> dict[str, Any]:
        """Return what `fit --json` prints: the fitted figures, the warnings and any adjustments."""
        document = self.rig_fit.as_json()
        record = self.rig_fit.records[0]
        document["time_column"] = record.time_name
        document["unused_columns"] = record.unused_columns
        document["warnings"] = self.warnings
        if self.adjustments is not None:
            document["adjustments"] = self.adjustments
        return document

    def as_text(self) -> str:
        """Return what `fit` prints: the modes, the matrices and any adjustments."""
        return summary_text(self.as_json(), self.rig_fit)


def fit_files(paths: Sequence[Path], columns: Sequence[str], design: SceneSource | None) -> FitFindings:
    """Fit one rig to the records in all the files, and compare it with its `design` if that is given.

    `columns` gives the channels by name or by number. If it is empty, those that oscillate are taken.
    The fit's warnings are both issued and kept in the result.
    """
    warnings: list[str] = []
    try:
        with redirect_warnings(warnings.append):
            records = _read_records(paths, columns)
            with prefix_errors(", ".join(map(str, paths))):
                rig_fit = _clean_and_fit(records)
    finally:  # what was left out may be why the fit failed
        for warning in warnings:
            warn(warning)

    if design is None:
        return FitFindings(rig_fit, warnings)
    machine = Machine(design.setup)
    adjustments = adjustments_to_match(rig_fit, machine)
    return FitFindings(rig_fit, warnings, adjustments, measured_apparatus_document(rig_fit, machine))


def _read_records(paths: Sequence[Path], columns: Sequence[str]) -> list[MotionRecord]:
    """Read a record from each file, and raise unless they all have the same number of channels."""
    if not paths:
        raise QoscError("give one or more files of tracks")
    wanted_columns = [name for name in columns if name.strip()]
    records: list[MotionRecord] = []
    for path in paths:
        with prefix_errors(str(path)), prefix_warnings(path.name):
            record = read_record(path, wanted_columns)
            if records and len(record.channels) != len(records[0].channels):
                raise QoscError(
                    f"{len(record.channels)} of its columns swing, and {len(records[0].channels)} of the "
                    "first file's; name them with --columns"
                )
        records.append(record)
    return records


def _clean_and_fit(records: Sequence[MotionRecord]) -> RigFit:
    """Remove what is not free motion and fit the rest, turning a numerical breakdown into a QoscError."""
    try:
        # The optimiser may try parameters that overflow, and then rejects them by itself.
        with np.errstate(over="ignore", invalid="ignore"):
            # NumPy warns of the variance of a window in which every frame is lost.
            with catch_warnings(action="ignore", category=RuntimeWarning):
                cleaned = [longest_free_motion(without_stray_points(record)) for record in records]
            return fit_rig(cleaned)
    except (np.linalg.LinAlgError, FloatingPointError) as error:
        raise QoscError("this is no sum of modes; none could be found in it") from error
