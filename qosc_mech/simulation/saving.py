"""Results as NPZ or CSV."""

import csv
from pathlib import Path

import numpy as np

from qosc_mech import files
from qosc_mech.simulation.result import Result

FORMAT = 1
SUFFIXES = (".npz", ".csv")


def save_result(result: Result, path: Path) -> None:
    suffix = files.output_format(path, SUFFIXES)
    columns = {"t": result.t, "x": result.x, "v": result.v, "populations": result.populations}
    with files.replacing(path) as scratch:
        if suffix == ".npz":
            state = "psi" if result._states.ndim == 2 else "rho"
            arrays = {**columns, state: result._states, "format": np.array(FORMAT)}
            np.savez(scratch, **arrays)  # type: ignore[arg-type]
            return
        prefixes = {"x": result.x, "v": result.v, "population": result.populations}
        header = [f"{name}{i}" for name, values in prefixes.items() for i in range(values.shape[1])]
        with scratch.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["t", *header])
            for row in zip(*columns.values(), strict=True):
                writer.writerow(np.hstack(row).tolist())
