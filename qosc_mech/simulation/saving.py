"""Write the result of a run to an NPZ or a CSV file."""

import csv
from pathlib import Path

import numpy as np

from qosc_mech import files
from qosc_mech.simulation.result import Result

FORMAT = 1  # the version of the NPZ layout, which is stored in the file
SUFFIXES = (".npz", ".csv")


def save_result(result: Result, path: Path) -> None:
    """Write the result in the format that the path's suffix names. A failure leaves no partial file."""
    suffix = files.check_output_suffix(path, SUFFIXES)
    with files.atomic_write(path) as temporary_path:
        if suffix == ".npz":
            _write_npz(result, temporary_path)
        else:
            _write_csv(result, temporary_path)


def _write_npz(result: Result, path: Path) -> None:
    """Write the motion, the populations, the observables and the states, as one named array each."""
    arrays = {"t": result.t, "x": result.x, "v": result.v, "populations": result.populations}
    for name, values in result.observables.items():
        arrays[f"expect_{name}"] = values
    state_name = "psi" if result._states.ndim == 2 else "rho"
    arrays[state_name] = result._states
    arrays["format"] = np.array(FORMAT)
    np.savez(path, **arrays)  # type: ignore[arg-type]


def _write_csv(result: Result, path: Path) -> None:
    """Write a row for each sample, with the time, the motion, the populations and the observables."""
    header = ["t"]
    blocks = [result.t]  # each has a row for each sample, and one column or more
    for prefix, values in {"x": result.x, "v": result.v, "population": result.populations}.items():
        header += [f"{prefix}{index}" for index in range(values.shape[1])]
        blocks.append(values)
    for name, values in result.observables.items():
        if np.iscomplexobj(values):
            header += [f"{name}_re", f"{name}_im"]
            blocks += [values.real, values.imag]
        else:
            header.append(name)
            blocks.append(values)

    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        for sample in zip(*blocks, strict=True):
            writer.writerow(np.hstack(sample).tolist())
