"""A whole fit, from the files to what is said of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import numpy as np

from qosc_mech.errors import QoscError, prefix_errors, redirect_warnings, warn
from qosc_mech.measurement import adjustments, cleaning
from qosc_mech.measurement.rig import RigFit, fit_rig
from qosc_mech.measurement.scene import scene_of
from qosc_mech.measurement.tracks import read_record
from qosc_mech.scene.source import SceneSource
from qosc_mech.simulation.machine import Machine


def _with_error(value: float, error: float) -> str:
    decimals = int(np.clip(1 - math.floor(math.log10(error or 1e-9)), 0, 9))
    return f"{round(value, decimals) + 0.0:.{decimals}f} ± {error:.{decimals}f}"


@dataclass(frozen=True, eq=False)
class FitFindings:
    rig_fit: RigFit
    warnings: list[str]
    adjustments: list[dict[str, Any]] | None = None
    apparatus: dict[str, Any] | None = None

    @cached_property
    def scene_source(self) -> SceneSource:
        return SceneSource(
            Path(self.rig_fit.records[0].name).stem + ".toml", scene_of(self.rig_fit), Path.cwd()
        )

    def as_json(self) -> dict[str, Any]:
        compared = {} if self.adjustments is None else {"adjustments": self.adjustments}
        return self.rig_fit.as_json() | {"warnings": self.warnings} | compared

    def as_text(self) -> str:
        found = self.as_json()
        lines = [
            f"Fitted {', '.join(found['columns'])}; {found['residual']:.1%} of the motion is left over.",
            "Each ± is one standard error. Frequencies are in radians for each unit of the file's time.",
            "",
        ]
        for index, (frequency, error, q, q_error) in enumerate(
            zip(*(found[key] for key in ("frequencies", "frequency_errors", "q", "q_errors")), strict=True)
        ):
            friction = "no decay to be seen" if q is None else f"Q = {_with_error(q, q_error)}"
            lines.append(f"  mode {index}: {_with_error(frequency, error)}, {friction}")
        for title, key in (
            ("Stiffness", "stiffness"),
            (f"H, on a carrier of {found['carrier']:.6g}", "hamiltonian"),
        ):
            cells = np.vectorize(_with_error)(found[key], found[f"{key}_errors"])
            width = max(map(len, cells.ravel())) + 3
            lines += ["", f"{title}:", *("".join(cell.rjust(width) for cell in row) for row in cells)]
        if self.adjustments is not None:
            steps = [f"  {one['words']}" for one in self.adjustments]
            lines += [
                "",
                "To match the design:" if steps else "It matches the design as closely as can be set.",
                *steps,
            ]
        return "\n".join(lines)


def fit_files(paths: Sequence[Path], columns: Sequence[str], design: SceneSource | None) -> FitFindings:
    if not paths:
        raise QoscError("give one or more files of tracks")
    records = []
    warnings = list[str]()
    for path in paths:
        with prefix_errors(str(path)):
            records.append(read_record(path, [name for name in columns if name.strip()]))
            if len(records[-1].channels) != len(records[0].channels):
                counts = len(records[-1].channels), len(records[0].channels)
                raise QoscError(
                    f"{counts[0]} of its columns swing, and {counts[1]} of the first file's; name "
                    "them with --columns"
                )
    with (
        prefix_errors(", ".join(map(str, paths))),
        redirect_warnings(warnings.append),
        np.errstate(over="ignore", invalid="ignore"),
    ):
        try:
            with catch_warnings(action="ignore", category=RuntimeWarning):  # of stretches with no frame
                records = [cleaning.from_the_release(cleaning.without_strays(record)) for record in records]
            fitted = fit_rig(records)
        except (np.linalg.LinAlgError, FloatingPointError) as error:
            raise QoscError("this is no sum of modes; none could be found in it") from error
    for warning in warnings:
        warn(warning)
    if design is None:
        return FitFindings(fitted, warnings)
    machine = Machine(design.setup)
    return FitFindings(
        fitted,
        warnings,
        adjustments.adjustments(fitted, machine),
        adjustments.measured_apparatus(fitted, machine),
    )
