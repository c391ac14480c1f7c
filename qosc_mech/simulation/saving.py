"""Results as NPZ or CSV."""

import csv
from pathlib import Path

import numpy as np

from qosc_mech import files
from qosc_mech.simulation.result import Result

FORMAT = 1
SUFFIXES = (".npz", ".csv")


def save_result(result: Result, path: Path) -> None:
    suffix = files.check_output_suffix(path, SUFFIXES)
    columns = {"t": result.t, "x": result.x, "v": result.v, "populations": result.populations}
    with files.atomic_write(path) as scratch:
        if suffix == ".npz":
            state = "psi" if result._states.ndim == 2 else "rho"
            expected = {f"expect_{name}": values for name, values in result.observables.items()}
            arrays = {**columns, **expected, state: result._states, "format": np.array(FORMAT)}
            np.savez(scratch, **arrays)  # type: ignore[arg-type]
            return
        prefixes = {"x": result.x, "v": result.v, "population": result.populations}
        header = [f"{name}{i}" for name, values in prefixes.items() for i in range(values.shape[1])]
        for name, values in result.observables.items():
            parts = {"_re": values.real, "_im": values.imag} if np.iscomplexobj(values) else {"": values}
            header += [name + suffix for suffix in parts]
            columns[f"expect_{name}"] = np.column_stack(list(parts.values()))
        with scratch.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["t", *header])
            for row in zip(*columns.values(), strict=True):
                writer.writerow(np.hstack(row).tolist())
