"""This package reads operators and states from the files that other programs write.

The content of a file decides its format.

`read_matrix` tries the formats that announce themselves first: those in `binary` (NumPy, MATLAB, and Excel
through `workbook`), Octave's text format in `variables`, and `matrix_market`. Any other file is free text:

1. `printouts` and `brackets` strip what programs print around a matrix.
2. `text` tries each way of splitting the lines into cells, with the help of `tables.separators`.
3. `tables.cells` reads the number in each cell.
4. `table` takes off titles and labels, `published` knows the habits of journals, and `triangle` completes a
   Hermitian matrix from one half.

`shape` checks the result of every format. Nothing is guessed in silence: what could be read in two ways is
refused, or is read with a warning. `stated_unit` compares a unit in the title with the scene's.
"""

from functools import lru_cache
from pathlib import Path

import numpy as np

from qosc_mech import files
from qosc_mech.errors import QoscError, redirect_warnings, warn
from qosc_mech.matrices import Matrix, stored_values
from qosc_mech.scene.matrix_files import binary, matrix_market, published, variables
from qosc_mech.scene.matrix_files.shape import check_shape
from qosc_mech.scene.matrix_files.text import read_text_matrix
from qosc_mech.tables.file_kinds import decode_table, decompress_if_gzip

MATRIX_FILE_SUFFIXES = (".npy", ".npz", ".mat", ".mtx", ".xlsx", ".csv", ".tsv", ".txt", ".dat")


def read_matrix(path: Path, name: str | None = None, length: int | None = None) -> Matrix:
    """Return the square matrix in a file or, if `length` is given, the vector of that length.

    `name` picks one of several variables or sheets. The result is cached until the file changes, because the
    app reads its scene again whenever a parameter moves. Its warnings are given again each time.
    """
    file_version = (path.stat().st_mtime_ns, path.stat().st_size) if files.exists(path) else None
    matrix, messages = _read_with_warnings(path.absolute(), name, length, file_version)
    for message in messages:
        warn(f"{path.name}: {message}")
    return matrix


@lru_cache(maxsize=4)
def _read_with_warnings(
    path: Path, name: str | None, length: int | None, file_version: object
) -> tuple[Matrix, list[str]]:
    """Return the matrix and the warnings about it. `file_version` serves only as part of the cache's key."""
    messages: list[str] = []
    with redirect_warnings(messages.append):
        return _read_any_format(path, name, length), messages


def _read_any_format(path: Path, name: str | None, length: int | None) -> Matrix:
    """Read the file as `read_matrix` describes, and check that its shape is right and its entries finite."""
    data = decompress_if_gzip(files.read_bytes(path))
    if not data:
        raise QoscError("the file is empty")
    matrix = binary.read_binary_matrix(data, path.suffix.lower(), name, length)
    if matrix is None:
        matrix = _read_any_text(decode_table(data), name, length)

    check_shape(matrix.shape, length)
    if not np.isfinite(stored_values(matrix)).all():
        raise QoscError("holds nan or inf; every entry must be finite")
    return matrix


def _read_any_text(text: str, name: str | None, length: int | None) -> Matrix:
    """Return the array in Octave's text format, in Matrix Market, or else in free text."""
    if variables.is_octave_text(text):
        return variables.read_octave_text(text, name)
    if name is not None:
        raise QoscError(f"holds one matrix with no name, so leave out name = {name!r}")
    if matrix_market.is_matrix_market(text):
        return matrix_market.read_matrix_market(text)

    matrix = read_text_matrix(text, length)
    published.warn_of_factor_in_title(text)
    published.warn_of_numbered_border(matrix)
    return matrix
