"""This module makes a commented scene whose Hamiltonian is a matrix file and whose initial level is 0."""

import json
import math
from pathlib import Path

import numpy as np

from qosc_mech import files
from qosc_mech.errors import prefix_errors, redirect_warnings
from qosc_mech.matrices import Matrix, adjoint, dense, infinity_norm, max_abs
from qosc_mech.quantum import checks
from qosc_mech.scene.file_references import file_reference
from qosc_mech.scene.matrix_files import read_matrix

_MAX_SCENE_BYTES = 2**22  # a larger file is taken for a matrix without being searched
_MAX_LEVELS_FOR_MANY_SAMPLES = 100_000  # every sample stores a whole state, so larger systems get few

# These choose the default duration. They are rules of thumb, and affect no result's accuracy.
_BEAT_COUNT = 3
_MAX_PHASE = 2e4  # radians of the largest energy; well within what rounding allows
_MAX_E_FOLDINGS = 3  # of an amplitude under gain or loss
_MAX_LEVELS_TO_DIAGONALISE = 512
_NEGLIGIBLE_GAP = 1e-9  # as a fraction of the largest entry
_NEGLIGIBLE_BEAT_STRENGTH = 1e-12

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
{comment_if_hermitian}hermitian = false  # allows complex energies

# Decay from the last level to the first.
# [[jump]]
# operator = {{ size = {size}, entries = [[0, {last_level}, 1]] }}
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


def scene_text_for_matrix_file(
    path: Path, folder: Path, name: str | None = None, hermitian: bool = True, symmetrize: bool = False
) -> str:
    """Return the TOML of a scene, to be kept in `folder`, whose Hamiltonian is the matrix at `path`.

    `name` picks one of several matrices in the file. `hermitian` and `symmetrize` set the scene's keys of
    those names: the first forbids complex energies, and the second makes the matrix Hermitian.
    """
    # The warnings are dropped here, because they come again when the scene is read.
    with prefix_errors(str(path)), redirect_warnings():
        matrix = read_matrix(path, name)
        if symmetrize:
            matrix = checks.symmetrized(matrix, "")
    size = matrix.shape[0]
    duration = _default_duration(matrix)
    return _TEMPLATE.format(
        title=_toml_string(path.stem),
        file=_toml_string(file_reference(path, folder)),
        name="" if name is None else f", name = {_toml_string(name)}",
        symmetrize=", symmetrize = true" if symmetrize else "",
        comment_if_hermitian="# " if hermitian else "",
        size=size,
        last_level=size - 1,
        rate=1 / duration,
        duration=duration,
        samples=201 if size <= _MAX_LEVELS_FOR_MANY_SAMPLES else 11,
    )


def is_scene_file(path: Path) -> bool:
    """Return whether a file of any suffix is a scene, judged by the [system] table that every scene has."""
    if not path.is_file() or path.stat().st_size >= _MAX_SCENE_BYTES:
        return False
    content = files.read_bytes(path).replace(b"\0", b"")  # UTF-16 and UTF-32 pad ASCII with zeros
    return b"[system]" in content


def _toml_string(text: str) -> str:
    """Return the text in quotes, escaped for TOML. JSON escapes alike, except that it leaves DEL as it is."""
    encodable = text.encode("utf-8", "replace").decode()  # a file's name may hold bytes that are not UTF-8
    return json.dumps(encodable, ensure_ascii=False).replace("\x7f", "\\u007f")


def _default_duration(matrix: Matrix) -> float:
    """Return a duration, to two digits, that shows a few beats of a system with this H and ħ = 1.

    It is cut short if the fastest phase would run too far, or if gain or loss would change the state's size
    too much.
    """
    largest_entry = max_abs(matrix)
    if not 1e-140 < largest_entry < 1e140:  # the squares of its entries would underflow or overflow
        return 1.0

    hermitian_part = (matrix + adjoint(matrix)) / 2
    beat_frequency = _beat_frequency(hermitian_part, _NEGLIGIBLE_GAP * largest_entry)
    if beat_frequency <= _NEGLIGIBLE_GAP * largest_entry:
        beat_frequency = largest_entry
    duration = min(_BEAT_COUNT * math.tau / beat_frequency, _MAX_PHASE / infinity_norm(matrix))

    growth_rate = infinity_norm(matrix - adjoint(matrix)) / 2  # an upper bound
    if growth_rate:
        duration = min(duration, _MAX_E_FOLDINGS / growth_rate)
    return float(f"{duration:.2g}")


def _beat_frequency(hamiltonian: Matrix, negligible_gap: float) -> float:
    """Estimate the angular frequency of the strongest beat in the population of level 0.

    The beat of two eigenstates has the frequency of their gap, and a strength that is the product of their
    populations in level 0. Gaps up to `negligible_gap` do not count. A system that is too large to
    diagonalise is judged by a fraction of the total coupling of level 0 to the others.
    """
    coupling = np.linalg.norm(dense(hamiltonian[1:, :1]))
    if hamiltonian.shape[0] > _MAX_LEVELS_TO_DIAGONALISE:
        return float(coupling / 10)

    energies, eigenvectors = np.linalg.eigh(dense(hamiltonian))
    populations = np.abs(eigenvectors[0]) ** 2
    gaps = np.abs(energies[:, None] - energies)  # [eigenstate, eigenstate], as `strengths` is
    strengths = np.outer(populations, populations) * (gaps > negligible_gap)
    has_a_beat = strengths.max() > _NEGLIGIBLE_BEAT_STRENGTH
    gap = gaps.flat[strengths.argmax()] if has_a_beat else gaps.max()
    # In a lattice the strongest beat is between neighbouring modes, and is far too slow.
    return float(max(gap, coupling / 3))
