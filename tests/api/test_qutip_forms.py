"""Whatever linear problem `mesolve` takes runs and agrees with it, or is refused with the reason."""

import numpy as np
import pytest
import qutip
from helpers import TIGHT, assert_close, slow
from scipy.interpolate import CubicSpline, make_interp_spline
from scipy.sparse import csr_array

from qosc_mech import QoscError, QoscWarning, simulate

pytestmark = pytest.mark.filterwarnings("ignore:`cython`")

TIMES = np.linspace(0, 3, 13)
A = qutip.destroy(3)
N = qutip.num(3)
Q = A + A.dag()
FROM_1_TO_0 = A * qutip.fock_dm(3, 1)
FROM_2_TO_1 = A * qutip.fock_dm(3, 2)
DECAYING = qutip.liouvillian(N, [A])
PUSHED = qutip.liouvillian(Q)
KET = qutip.Qobj([0.6, 0.48j, 0.64])
ARGS = {"w": 1.3, "shape": "cosine", "on": True, "ws": [0.5, 2.0], "envelope": np.cos, "nothing": None}
SPLINE_TIMES = np.linspace(0.5, 2, 5)


def turning(t, w):
    """Return exp(iwtN²)·Q·exp(−iwtN²)."""
    lowering = np.exp(-1j * w * t) * FROM_1_TO_0 + np.exp(-3j * w * t) * FROM_2_TO_1
    return lowering + lowering.dag()


REDFIELD = qutip.bloch_redfield_tensor(
    N + 0.3 * Q, [(Q, lambda w: 0.2 * (w > 0))], sec_cutoff=-1, fock_basis=True
)
FORMS = {
    "a function": (turning, []),
    "a function in a list": ([N, Q, lambda t, w: np.sin(w * t) * Q], []),
    "a QobjEvo of one, scaled": (2 * qutip.QobjEvo(turning, args={"w": 9}) + N, []),
    "a function with a short pulse": (lambda t: N + (40 * Q if 1 < t < 1.02 else 0 * Q), []),
    "a jump that is a function": (Q, [lambda t: np.exp(1j * t) * A + 0.2 * t * N]),
    "a jump that is a sum": (Q, [[0.5 * A, [N, "exp(1j*w*t)"], [A.dag(), 0.2 * np.cos(TIMES)]]]),
    "a Liouvillian that varies": (
        qutip.liouvillian(qutip.QobjEvo([N, [A, "exp(1j*t)"], [A.dag(), "exp(-1j*t)"]]), [A]),
        [],
    ),
    "a function that gives one": (lambda t: DECAYING + t * PUSHED, []),
    "a rate that goes negative": (Q, [[qutip.lindblad_dissipator(N), "0.3*cos(2*t)"]]),
    "Bloch-Redfield": (REDFIELD, []),
    "any arguments": (
        [N, [Q, lambda t, **args: args["on"] * args["envelope"](t) * (args["shape"] == "cosine")]],
        [],
    ),
    "conditionals": ([N, [Q, "np.sin(w*t) if on and t > 1 else np.arctan(t)"]], []),
    "other np names": ([N, [Q, "np.where(t > 1, np.hypot(t, w), spe.j0(t)) + np.e + norm(t) - t//2"]], []),
    "arguments in a string": ([N, [Q, "envelope(ws[1]*t)*(shape == 'cosine')"]], []),
    "splines that end": (
        [
            N,
            [Q, make_interp_spline(SPLINE_TIMES, SPLINE_TIMES**3)],
            [N, make_interp_spline(SPLINE_TIMES, np.sin(SPLINE_TIMES))],
        ],
        [],
    ),
}
COSTLY_FORMS = {"a function", "a function with a short pulse", "a function that gives one"}


@pytest.mark.parametrize("name", [slow(name) if name in COSTLY_FORMS else name for name in FORMS])
def test_a_form_agrees_with_mesolve(name):
    hamiltonian, jumps = FORMS[name]
    run = simulate(hamiltonian, KET, TIMES, jumps, parameters=ARGS)
    options = TIGHT | {"max_step": 0.005}
    expected = qutip.mesolve(hamiltonian, KET.proj(), TIMES, jumps, args=ARGS, options=options)
    assert_close(run.rho, [state.full() for state in expected.states], 3e-6)


@pytest.mark.parametrize("name", ["a jump that is a sum", "a Liouvillian that varies", "Bloch-Redfield"])
@pytest.mark.parametrize("options", [{"form": "reciprocal"}, {"drive": "smooth"}])
def test_superoperators_verify_in_other_machines(name, options):
    assert simulate(FORMS[name][0], KET, TIMES, FORMS[name][1], parameters=ARGS, **options).max_error() < 1e-6


@pytest.mark.slow
def test_a_large_function_stays_sparse():
    a = qutip.destroy(300)
    run = simulate(lambda t: 0.5 * np.cos(t) * (a + a.dag()), qutip.basis(300), [0, 1])
    assert run.populations[-1, 0] == pytest.approx(np.exp(-((0.5 * np.sin(1)) ** 2)), abs=1e-6)


def test_entries_that_a_sparse_function_stores_twice_are_added():
    def hamiltonian(t):
        return csr_array(([t, t, 2 * t], [1, 1, 0], [0, 2, 3]))

    assert simulate(hamiltonian, 0, [0, 1]).populations[-1, 1] == pytest.approx(np.sin(1) ** 2, abs=1e-6)


def test_a_term_that_the_samples_missed_is_an_error_and_its_edges_mend_it():
    def hamiltonian(t):
        return np.diag([0, np.cos(t)]) + (2e4 if 0.50002 <= t < 0.50004 else 0) * np.array([[0, 1], [1, 0]])

    with pytest.raises(QoscError, match="not seen before"):
        simulate(hamiltonian, 0, [0, 1]).max_error()
    run = simulate(hamiltonian, 0, [0, 1], edges=[0.50002, 0.50004])
    assert run.populations[-1, 1] == pytest.approx(np.sin(0.4) ** 2, abs=1e-5)


def test_an_array_holds_its_first_value_before_its_first_time():
    times = np.linspace(1, 2, 5)
    run = simulate([[qutip.sigmax(), times**2]], qutip.basis(2), times, start=0)
    assert run.populations[0, 1] == pytest.approx(np.sin(1) ** 2, abs=1e-6)


def test_a_piecewise_polynomial_holds_its_last_value():
    run = simulate([[qutip.sigmax(), CubicSpline([0, 0.5, 1], [0, 0.25, 1])]], qutip.basis(2), [0, 2])
    assert run.populations[-1, 1] == pytest.approx(np.sin(4 / 3) ** 2, abs=1e-6)


def test_where_qutip_would_differ_it_warns():
    with pytest.warns(QoscWarning, match="QuTiP would put it at 5"):
        simulate(Q, KET, [5, 6])
    assert_close(simulate(Q, KET, [5, 6], start=5).psi[0], KET.full().ravel())
    with pytest.warns(QoscWarning, match="QuTiP by default would normalise"):
        simulate(Q - 0.1j * N, KET, TIMES, hermitian=False)
    with pytest.warns(QoscWarning, match="taken for a density matrix, and not for a propagator"):
        simulate(Q, qutip.qeye(3), TIMES)


def test_an_expectation_checks_its_dims():
    with pytest.raises(QoscError, match="dims"):
        simulate(qutip.qeye([2, 3]), 0, [0]).expect(qutip.qeye([3, 2]))


def test_a_state_as_a_vector():
    assert_close(simulate(N, qutip.operator_to_vector(KET.proj()), [0]).rho[0], KET.proj().full())


FEEDBACK = {"z": qutip.SESolver.ExpectFeedback(N, default=1.0)}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"H": qutip.QobjEvo([Q, [N, lambda t, z: z]], args=FEEDBACK)}, "nonlinear"),
        ({"H": [Q, [N, lambda t, z: z]], "parameters": FEEDBACK}, "nonlinear"),
        ({"H": qutip.qeye([2, 3]), "state": qutip.basis([3, 2], [0, 1])}, r"\[3, 2\].*\[2, 3\]"),
        ({"H": qutip.qeye([2, 3]), "state": 0, "jumps": [qutip.destroy(6)]}, "dims"),
        ({"H": qutip.qeye([2, 3]), "state": 0, "subsystems": {"c": 3, "s": 2}}, "subsystems"),
        ({"H": lambda t: Q, "state": None, "density": {"thermal": 1}}, "constant terms"),
        ({"H": qutip.spre(Q)}, "do not keep ρ Hermitian"),
        ({"jumps": [[qutip.spre(N) + qutip.spost(N), "sin(t)"]]}, "trace of ρ"),
        ({"H": qutip.liouvillian(Q), "picture": "schrodinger"}, "liouville"),
        ({"H": lambda t: qutip.num(3 + (t > 2))}, "different sizes"),
        ({"H": [Q, [N, "__import__('os').getcwd()"]]}, "cannot read|not a function"),
        ({"H": [Q, [N, "np.load('x')"]]}, "cannot read|not a function"),
        ({"H": [Q, [N, "t.__class__"]]}, "cannot read"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(QoscError, match=words):
        simulate(**{"H": Q, "state": KET, "times": TIMES, **arguments})


def test_a_qobjevo_whose_feedback_cannot_be_seen_is_refused():
    class RenamedAttributes:
        def __call__(self, time):
            return qutip.sigmax()

        def to_list(self):
            return [qutip.sigmax()]

    with pytest.raises(QoscError, match="cannot tell whether a QobjEvo takes feedback"):
        simulate(RenamedAttributes(), 0, [0, 1])
