"""Operators and states in the files that other programs write. The content decides the format."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from qosc_mech import files
from qosc_mech.errors import QoscError, redirect_warnings, warn
from qosc_mech.matrices import Matrix, stored_values
from qosc_mech.scene.matrix_files import binary, matrix_market, published, variables
from qosc_mech.scene.matrix_files.shape import check_shape
from qosc_mech.scene.matrix_files.text import read_text_matrix

MATRIX_FILE_SUFFIXES = (".npy", ".npz", ".mat", ".mtx", ".xlsx", ".csv", ".tsv", ".txt", ".dat")


def read_matrix(path: Path, name: str | None = None, length: int | None = None) -> Matrix:
    """A square matrix or, given its `length`, a vector. `name` picks one of several in the file."""
    # The app reads its scene again at every change of a parameter.
    stamp = (path.stat().st_mtime_ns, path.stat().st_size) if files.exists(path) else None
    matrix, notes = _remembered(path.absolute(), name, length, stamp)
    for note in notes:
        warn(f"{path.name}: {note}")
    return matrix


@lru_cache(maxsize=4)
def _remembered(path: Path, name: str | None, length: int | None, stamp: object) -> tuple[Matrix, list[str]]:
    notes: list[str] = []
    with redirect_warnings(notes.append):
        return _read(path, name, length), notes


def _read(path: Path, name: str | None, length: int | None) -> Matrix:
    data = binary.decompress_if_gzip(files.read_bytes(path))
    if not data:
        raise QoscError("the file is empty")
    matrix = binary.read_binary_matrix(data, path.suffix.lower(), name, length)
    if matrix is None:
        text = files.decode(data)
        if variables.is_octave_text(text):
            matrix = variables.read_octave_text(text, name)
        elif name is not None:
            raise QoscError(f"holds one matrix with no name, so leave out name = {name!r}")
        elif text.lstrip()[:14].lower() == "%%matrixmarket":
            matrix = matrix_market.read_matrix_market(text)
        else:
            matrix = read_text_matrix(text, length)
            published.warn_of_factor_in_title(text)
            published.warn_of_numbered_border(matrix)
    check_shape(matrix.shape, length)
    if not np.isfinite(stored_values(matrix)).all():
        raise QoscError("holds nan or inf; every entry must be finite")
    return matrix
