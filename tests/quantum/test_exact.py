"""Test the exact propagators against SciPy, QuTiP and closed forms."""

import numpy as np
import pytest
import qutip
from helpers import (
    TIGHT,
    X,
    Y,
    Z,
    assert_close,
    generators,
    random_density,
    random_hermitian,
    random_ket,
    random_matrix,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import expm
from scipy.special import jv

from qosc_mech.quantum import basis
from qosc_mech.quantum.closed_forms import cayley_klein_propagator, normal_mode_propagator
from qosc_mech.quantum.exact import Propagator
from qosc_mech.quantum.model import Drive, Jump, Model
from qosc_mech.quantum.signals import Signal

TIMES = np.linspace(0, 4, 5)


def propagate(model, times=TIMES):
    propagator = Propagator(model)
    return propagator(propagator.initial_state, 0.0, times)


@given(generators, st.sampled_from([0, 1]))
def test_cayley_klein_is_the_exponential(rng, scale):
    hamiltonian = scale * random_hermitian(rng, 2) + 3 * np.eye(2)
    assert_close(
        cayley_klein_propagator(hamiltonian, TIMES), [expm(-1j * hamiltonian * t) for t in TIMES], 1e-12
    )


@given(generators, st.integers(1, 7))
def test_normal_modes_are_the_exponential_even_with_a_zero_mode(rng, size):
    rotation = random_hermitian(rng, size).imag
    assert_close(normal_mode_propagator(rotation, TIMES), [expm(rotation * t) for t in TIMES], 1e-12)


def test_gell_mann_order_and_normalisation():
    assert_close(basis.gell_mann_rows(2)[:3].reshape(3, 2, 2), [X, Y, Z], 1e-15)
    qutrit_basis = basis.gell_mann_rows(3).reshape(9, 3, 3)
    assert (qutrit_basis[2][0, 2], qutrit_basis[3][0, 2], qutrit_basis[4][1, 2]) == (1, -1j, 1)
    assert_close(qutrit_basis[7], np.diag([1, 1, -2]) / np.sqrt(3), 1e-15)
    sparse_basis = basis.gell_mann_rows(12)
    assert_close((sparse_basis.conj() @ sparse_basis.T).toarray(), 2 * np.eye(144), 1e-14)


@given(generators, st.integers(2, 5))
def test_open_systems_match_qutip(rng, size):
    hamiltonian = random_hermitian(rng, size)
    jump = random_matrix(rng, size)
    rho = random_density(rng, size)
    expected = qutip.mesolve(
        qutip.Qobj(hamiltonian), qutip.Qobj(rho), TIMES, [0.5 * qutip.Qobj(jump)], options=TIGHT
    )
    model = Model(hamiltonian, rho, jumps=(Jump(jump, rate=0.25),))
    assert_close(propagate(model), [state.full() for state in expected.states], 1e-10)


@given(generators, st.integers(3, 8))
def test_closed_systems_match_the_exponential(rng, size):
    hamiltonian = random_hermitian(rng, size)
    ket = random_ket(rng, size)
    assert_close(
        propagate(Model(hamiltonian, ket)), [expm(-1j * hamiltonian * t) @ ket for t in TIMES], 1e-12
    )


def test_exceptional_point():
    psi = propagate(Model(np.array([[1j, 1], [1, -1j]]), np.array([1, 0j]), hermitian=False))
    assert_close(psi, np.column_stack([1 + TIMES, -1j * TIMES]), 1e-13)


def test_a_long_sparse_chain():
    chain = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(5001, 5001), format="csr")
    middle_site = np.eye(1, 5001, 2500, dtype=complex)[0]
    psi = propagate(Model(chain, middle_site))
    assert_close(psi[:, 2500], jv(0, 2 * TIMES), 1e-12)


@pytest.mark.parametrize("width", [0.3, 2e-3])
def test_a_pulse_turns_by_its_area(width):
    pulse = Signal(lambda t: np.exp(-(((t - 61.3) / width) ** 2)) / (width * np.sqrt(np.pi)), "pulse")
    model = Model(0.0 * Z, np.array([1, 0j]), drives=(Drive(1.0 * X, pulse),))
    psi = propagate(model, np.array([0, 100.0]))
    assert_close(psi[-1], [np.cos(1), -1j * np.sin(1)], 1e-9)
