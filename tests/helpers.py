import os
import shutil
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

from qosc_mech.mechanics.apparatus import Apparatus
from qosc_mech.mechanics.parts import Part, group_by_kind

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
COMMAND = [str(Path(sysconfig.get_path("scripts"), "qosc-mech"))]
X = np.array([[0, 1], [1, 0]])
Y = np.array([[0, -1j], [1j, 0]])
Z = np.diag([1, -1])
LOWERING = np.array([[0, 0], [1, 0]])
TIGHT = {"rtol": 1e-12, "atol": 1e-14, "method": "vern9", "nsteps": 10**6, "normalize_output": False}

FORCE_LAWS = {
    "anchor": lambda x, v: [-x[0]],
    "spring": lambda x, v: [x[1] - x[0], x[0] - x[1]],
    "lever": lambda x, v: [-x.sum()] * 2,
    "nonreciprocal": lambda x, v: [x[1], -x[0]],
    "drag": lambda x, v: [-v[0]],
    "dashpot": lambda x, v: [v[1] - v[0], v[0] - v[1]],
    "lever-dashpot": lambda x, v: [-v.sum()] * 2,
    "load": lambda x, v: [1],
}

generators = st.integers(0, 2**32).map(np.random.default_rng)


def random_matrix(rng, size):
    return (rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))) / np.sqrt(2 * size)


def random_hermitian(rng, size):
    matrix = random_matrix(rng, size)
    return matrix + matrix.conj().T


def random_ket(rng, size):
    ket = random_matrix(rng, size)[0]
    return ket / np.linalg.norm(ket)


def random_density(rng, size):
    root = random_matrix(rng, size)
    return root @ root.conj().T / np.vdot(root, root)


def apparatus_of(parts, x0, v0=None, masses=None):
    x0 = np.array(x0, float)
    v0 = np.zeros(len(x0)) if v0 is None else np.array(v0, float)
    masses = np.ones(len(x0)) if masses is None else np.array(masses, float)
    return Apparatus(masses, x0, v0, group_by_kind([Part(*part) for part in parts]))


def values_by_place(apparatus):
    return {(part.kind, *part.on): part.value for part in apparatus.parts}


def slope(sizes, errors):
    return np.polyfit(np.log(sizes), np.log(errors), 1)[0]


def assert_close(actual, expected, tolerance=1e-9):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)


def slow(*values):
    """Return one set of a test's parameters, marked as slow."""
    return pytest.param(*values, marks=pytest.mark.slow)


def slow_except(names, *quick_names):
    """Return the names as a test's parameters, all but the quick ones marked as slow."""
    assert set(quick_names) <= set(names)
    return [name if name in quick_names else slow(name) for name in names]


def require_programs(*names):
    missing = [name for name in names if shutil.which(name) is None]
    if missing:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{' and '.join(missing)} must be installed")
