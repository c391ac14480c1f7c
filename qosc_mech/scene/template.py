"""A commented scene around a matrix file."""

import json
import math
from pathlib import Path

import numpy as np

from qosc_mech import files
from qosc_mech.errors import prefix_errors, redirect_warnings
from qosc_mech.matrices import Matrix, adjoint, dense, infinity_norm, max_abs
from qosc_mech.quantum import checks
from qosc_mech.scene.matrix_files import read_matrix
from qosc_mech.scene.operators import file_reference

_BEATS = 3
_LONGEST_PHASE = 2e4  # radians of the largest energy; well within what rounding allows

_TEMPLATE = """format = 1
title = {title}
about = "It starts in level 0."

# Named numbers, for use in any expression below. Each gets a slider in the app.
# [parameters]
# g = {{ value = 0.1, min = 0, max = 1 }}

# Without units, ħ = 1 and time is in the inverse of the matrix's unit.
# With them, change the duration to suit.
# [units]
# energy = "cm^-1"
# time = "fs"

[system]
hamiltonian = {{ file = {file}{name}{symmetrize} }}  # {size} levels
state = 0  # a level, a ket such as [1, 0, …], or {{ file = "…" }}
{hermitian}hermitian = false  # allows complex energies

# Decay from the last level to the first.
# [[jump]]
# operator = {{ size = {size}, entries = [[0, {last}, 1]] }}
# rate = {rate:.2g}

[mapping]
picture = "auto"  # or schrodinger, carrier, liouville, ensemble, phase-space
form = "damped"  # or reciprocal, frictionless, augmented

[apparatus]
kind = "springs"  # or pendulums; `design --aim bench` makes a bench

[run]
duration = {duration!r}
samples = {samples}
"""


def _quoted(text: str) -> str:
    return json.dumps(text.encode("utf-8", "replace").decode(), ensure_ascii=False).replace("\x7f", "\\u007f")


def scene_text_for_matrix_file(
    path: Path, folder: Path, name: str | None = None, hermitian: bool = True, symmetrize: bool = False
) -> str:
    """The text of a scene that works from `folder`."""
    with prefix_errors(str(path)), redirect_warnings():  # the scene gives them when it is read
        matrix = read_matrix(path, name)
        matrix = checks.symmetrized(matrix, "") if symmetrize else matrix
    size = matrix.shape[0]
    duration = _sensible_duration(matrix)
    return _TEMPLATE.format(
        title=_quoted(path.stem),
        file=_quoted(file_reference(path, folder)),
        name="" if name is None else f", name = {_quoted(name)}",
        symmetrize=", symmetrize = true" * symmetrize,
        hermitian="# " * hermitian,
        size=size,
        last=size - 1,
        rate=1 / duration,
        duration=duration,
        samples=201 if size <= 100_000 else 11,
    )


def is_scene_file(path: Path) -> bool:
    """For a scene under another suffix: it has the one table that every scene needs."""
    return (
        path.is_file()
        and path.stat().st_size < 2**22
        and b"[system]" in files.read_bytes(path).replace(b"\0", b"")
    )


def _sensible_duration(matrix: Matrix) -> float:
    """A few of the strongest beats that level 0 takes part in."""
    scale = max_abs(matrix)
    if not 1e-140 < scale < 1e140:
        return 1.0
    hamiltonian = (matrix + adjoint(matrix)) / 2
    if hamiltonian.shape[0] <= 512:
        energies, vectors = np.linalg.eigh(dense(hamiltonian))
        gaps = np.abs(energies[:, None] - energies)
        weights = np.abs(vectors[0]) ** 2
        strengths = np.outer(weights, weights) * (gaps > 1e-9 * scale)
        gap = gaps.flat[strengths.argmax()] if strengths.max() > 1e-12 else gaps.max()
        # In a lattice the strongest beat is between neighbouring modes, and is far too slow.
        gap = max(gap, np.linalg.norm(dense(hamiltonian[1:, :1])) / 3)
    else:
        gap = np.linalg.norm(dense(hamiltonian[1:, :1])) / 10
    duration = min(
        _BEATS * math.tau / (gap if gap > 1e-9 * scale else scale), _LONGEST_PHASE / infinity_norm(matrix)
    )
    # Gain must not carry the state out of sight.
    gain = infinity_norm(matrix - adjoint(matrix)) / 2
    return float(f"{min(duration, 3 / gain) if gain else duration:.2g}")
