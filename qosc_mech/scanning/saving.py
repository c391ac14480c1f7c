"""The result of a scan is written here to an NPZ or a CSV file."""

import csv
import zipfile
from pathlib import Path

import numpy as np

from qosc_mech import files, progress
from qosc_mech.matrices import Array
from qosc_mech.scanning.result import ScanResult
from qosc_mech.simulation.saving import FORMAT

SUFFIXES = (".npz", ".csv")
PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_NUMBERS_PER_WRITE = 2**18


def save_scan(result: ScanResult, path: Path) -> None:
    """Write the result in the format that the path's suffix names. A failure leaves no partial file."""
    suffix = files.check_output_suffix(path, SUFFIXES)
    with files.atomic_write(path) as scratch:
        if suffix == ".npz":
            _write_npz(result, scratch)
        else:
            _write_csv(result, scratch)


def _write_npz(result: ScanResult, path: Path) -> None:
    """Write each axis and each result as a named array."""
    arrays = result.request.grid.axes | result.arrays() | {"format": np.array(FORMAT)}
    # numpy.savez takes the names as keywords, so it would fail on a parameter named `file`.
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array)


def _write_csv(result: ScanResult, path: Path) -> None:
    """Write a row for each point, or for each sample of each point of a history."""
    grid = result.request.grid
    points_per_write = max(1, _NUMBERS_PER_WRITE // result.request.numbers_per_point)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        for first in range(0, grid.size, points_per_write):
            progress.report("Writing", first / grid.size)
            columns = _columns(result, np.arange(first, min(first + points_per_write, grid.size)))
            if first == 0:
                writer.writerow(name for name, _ in columns)
            writer.writerows(np.column_stack([column.ravel() for _, column in columns]).tolist())


def _columns(result: ScanResult, points: Array) -> list[tuple[str, Array]]:
    """Return the heading and the values of each column of the CSV file, for some of the points."""
    request = result.request
    samples = request.sample_shape[0] if request.sample_shape else 1
    columns = [(name, np.repeat(values, samples)) for name, values in request.grid.values_at(points).items()]
    if request.quantity == "history":
        times = (
            result.values["t"][points] if "t" in result.values else np.tile(result.arrays()["t"], len(points))
        )
        columns.append(("t", times))

    for name, heading in (("populations", "population"), ("energies", "energy")):
        if name in result.values:
            by_level = np.moveaxis(result.values[name][points], -1, 0)
            columns += [(f"{heading}{level}", values) for level, values in enumerate(by_level)]
    for name in request.setup.observables if request.quantity != "energies" else ():
        values = result.values[f"expect_{name}"][points]
        if np.iscomplexobj(values):
            columns += [(f"{name}_re", values.real), (f"{name}_im", values.imag)]
        else:
            columns.append((name, values))
    return columns
