"""A scene that plays the measured rig, with its tracks to show over it."""

import math

import numpy as np
import tomlkit

from qosc_mech.measurement.rig import RigFit

_MOST_POINTS = 300
_MOST_SWINGS = 16
_AT_REST = 0.02  # of the energy, in the velocities


def scene_of(fitted: RigFit) -> str:
    """From a moment of rest if there is one, since a real state takes one mass for each level."""
    rig = fitted.rig
    samples = fitted.samples[0]
    record = fitted.records[0]
    carrier = float(rig.frequencies.mean())
    period = 2 * math.pi / rig.frequencies.min()
    moments = np.linspace(-period, max(period, min(samples.times[-1] / 4, 20 * period)), 4001)
    kets = (
        np.exp(np.outer(moments, rig.rates)) * rig.amplitudes[0] * np.sqrt(rig.frequencies / carrier)
    ) @ rig.shapes.T
    moving = (kets.imag**2).sum(axis=1) / (np.abs(kets) ** 2).sum(axis=1)
    is_lowest = np.append(np.diff(moving) > 0, False) & (moving < _AT_REST)
    first = (
        int(np.where(is_lowest, moving + 1e-4 * np.abs(moments) / period, 9).argmin())
        if is_lowest.any()
        else int(np.abs(moments).argmin())
    )
    ket = kets[first].real if is_lowest.any() else kets[first]
    start = float(moments[first])
    duration = float(f"{min(samples.times[-1] - start, _MOST_SWINGS * period):.4g}")
    rows = np.flatnonzero(
        (start <= samples.times) & (samples.times <= start + duration) & samples.weights.all(axis=1)
    )
    rows = rows[:: 1 + len(rows) // _MOST_POINTS]
    # The scene has no friction, so the tracks are shown without their common decay.
    sizes = np.linalg.norm(
        np.exp(np.outer(samples.times[rows], rig.rates))
        * rig.amplitudes[0]
        * np.sqrt(rig.frequencies / carrier),
        axis=1,
    )
    positions = (samples.values[rows] - rig.offsets[0]) / rig.gains / sizes[:, None]

    def plain(values: np.ndarray) -> list[object]:
        return [
            f"{v.real:.12g}{v.imag:+.12g}j" if v.imag else float(f"{v.real:.12g}") for v in values.tolist()
        ]

    def rows_of(values: list[list[object]]) -> object:
        return tomlkit.item(values).multiline(True)

    return tomlkit.dumps(
        {
            "format": 1,
            "title": f"The rig in {record.name}",
            "about": "The springs that were found in its motion. The crosses in the traces are the "
            "measured positions.",
            "system": {
                "hamiltonian": rows_of([plain(row) for row in (rig.hamiltonian + rig.hamiltonian.T) / 2]),
                "levels": record.channels,
                "state": plain(ket / np.linalg.norm(ket)),
            },
            "mapping": {"picture": "carrier", "carrier": float(f"{carrier:.12g}")},
            "run": {"duration": duration},
            "measured": {
                "tracks": rows_of(np.column_stack([samples.times[rows] - start, positions]).round(4).tolist())
            },
        }
    )
