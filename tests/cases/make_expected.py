"""Compute the expected values of the reference cases with QuTiP.

    python tests/cases/make_expected.py [--write] [NAME ...]

It prints how far each stored .json is from a fresh solution, and with --write it stores the fresh values.
It imports nothing from qosc_mech and reads the scenes for itself, so that it shares no mistake with what it
checks. It knows only the keys that these cases use, and it evaluates their expressions as Python.
"""

import argparse
import json
import math
import re
import tomllib
from itertools import pairwise
from pathlib import Path

import numpy as np
import qutip
from scipy import constants
from scipy.linalg import expm

FOLDER = Path(__file__).parent
# This method steps exactly onto each stop. QuTiP's Verner methods step past it and interpolate, which costs
# digits beside a narrow pulse, and they can crash if told not to.
SOLVER_OPTIONS = {
    "rtol": 1e-13,
    "atol": 1e-15,
    "method": "dop853",
    "nsteps": 10**8,
    "normalize_output": False,
}
PAULI = {"I": qutip.qeye(2), "X": qutip.sigmax(), "Y": qutip.sigmay(), "Z": qutip.sigmaz()}
FUNCTIONS = {name: getattr(math, name) for name in ("pi", "sqrt", "exp", "sin", "cos")}
SECONDS = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "fs": 1e-15}
RADIANS_PER_SECOND = {
    "Hz": 2 * math.pi,
    "MHz": 2e6 * math.pi,
    "rad/ns": 1e9,
    "eV": constants.e / constants.hbar,
    "cm^-1": 200 * math.pi * constants.c,
}
# The solver is stopped at these times, so that it cannot step over a narrow pulse or a jump.
EXTRA_STOPS = {
    "narrow-pulse": 61.3 + np.linspace(-0.5, 0.5, 11),
    "comb-ten": np.add.outer(np.arange(3, 100, 10), np.linspace(-5e-4, 5e-4, 11)).ravel(),
    "comb-20ps": np.add.outer(np.arange(5, 1000, 10), np.linspace(-0.1, 0.1, 11)).ravel(),
    "step-expression": [4],
    "waveform": np.arange(1, 4.1, 0.25),
}


def delayed(function, delay):
    return lambda t: function(t - delay)


class Case:
    """One scene, read into QuTiP's objects."""

    def __init__(self, name):
        self.name = name
        self.scene = tomllib.loads((FOLDER / f"{name}.toml").read_text("utf-8"))
        self.system = self.scene["system"]
        self.subsystems = self.system.get("subsystems", {})
        self.names = dict(FUNCTIONS)
        for parameter, value in self.scene.get("parameters", {}).items():
            self.names[parameter] = value["value"] if isinstance(value, dict) else value
        units = self.scene.get("units")
        self.energy_unit = RADIANS_PER_SECOND[units["energy"]] * SECONDS[units["time"]] if units else 1
        self.size = 1  # until H is read
        self.hamiltonian = self.energy_unit * self.operator(self.system["hamiltonian"])
        self.size = self.hamiltonian.shape[0]

    def number(self, value):
        return eval(value, self.names) if isinstance(value, str) else value

    def operator(self, value):
        if isinstance(value, str):
            return qutip.Qobj(self._operator_expression(value).data)
        if isinstance(value, list):
            return qutip.Qobj([[self.number(entry) for entry in row] for row in value])
        matrix = np.zeros((value["size"], value["size"]), complex)
        for row, column, entry in value["entries"]:
            matrix[row, column] += entry
        return qutip.Qobj(matrix)

    def _operator_expression(self, text):
        names = dict(self.names)
        if self.subsystems:
            return eval(text, names | self._subsystem_operators())
        for word in re.findall(r"\b[IXYZ]+\b", text):
            names[word] = qutip.tensor([PAULI[letter] for letter in word])
        indexed = re.findall(r"\b([XYZ])(\d)\b", text)
        for letter, qubit in indexed:
            qubits = 1 + max(int(index) for _, index in indexed)
            qubits = max(qubits, self.size.bit_length() - 1)
            names[letter + qubit] = qutip.expand_operator(PAULI[letter], [2] * qubits, int(qubit))
        return eval(text, names)

    def _subsystem_operators(self):
        sizes = list(self.subsystems.values())

        def on_subsystem(make):
            return lambda index, *levels: qutip.expand_operator(make(sizes[index], *levels), sizes, index)

        return {name: index for index, name in enumerate(self.subsystems)} | {
            "a": on_subsystem(qutip.destroy),
            "adag": on_subsystem(qutip.create),
            "n": on_subsystem(qutip.num),
            "op": on_subsystem(qutip.projection),
            "Z": on_subsystem(lambda size: qutip.sigmaz()),
            "Sp": on_subsystem(lambda size: qutip.sigmap()),
            "Sm": on_subsystem(lambda size: qutip.sigmam()),
        }

    def initial_state(self):
        for key in ("density", "deviation"):
            if key in self.system:
                return self.operator(self.system[key])
        state = self.system["state"]
        if isinstance(state, dict) and "eigenstate" in state:
            terms = [term for start, stop, term in self.pulses() if start <= 0 < stop]
            _, kets = qutip.QobjEvo([self.hamiltonian, *terms])(0).eigenstates()
            return kets[state["eigenstate"]]
        if isinstance(state, dict):
            kets = [self._subsystem_ket(state[name], size) for name, size in self.subsystems.items()]
            return qutip.Qobj(qutip.tensor(kets).full())
        if isinstance(state, list):
            return qutip.Qobj([[self.number(amplitude)] for amplitude in state]).unit()
        if isinstance(state, str):
            levels = self.system.get("levels", [])
            state = levels.index(state) if state in levels else int(state, 2)
        return qutip.basis(self.size, state)

    @staticmethod
    def _subsystem_ket(state, size):
        if isinstance(state, dict):
            return qutip.coherent(size, state["coherent"], method="analytic").unit()
        return qutip.basis(size, state)

    def jumps(self):
        jumps = [
            math.sqrt(jump["rate"]) * self.operator(jump["operator"]) for jump in self.scene.get("jump", [])
        ]
        if "relaxation" in self.scene:
            relaxation = self.scene["relaxation"]
            rate = 1 / relaxation["T1"]
            equilibrium = relaxation.get("M0", 1)
            jumps.append(math.sqrt(rate * (1 + equilibrium) / 2) * qutip.sigmap())
            jumps.append(math.sqrt(rate * (1 - equilibrium) / 2) * qutip.sigmam())
            jumps.append(math.sqrt((1 / relaxation["T2"] - rate / 2) / 2) * qutip.sigmaz())
        return jumps

    def pulses(self):
        """List each opening of each drive as its start, its stop, and a term [operator, amplitude]."""
        pulses = []
        for drive in self.scene.get("drive", []):
            operator = self.energy_unit * self.operator(drive["operator"])
            amplitude = self._amplitude(drive["amplitude"])
            for repeat in range(drive.get("count", 1)):
                delay = repeat * drive.get("period", 0)
                start = drive.get("start", -math.inf) + delay
                shape = delayed(amplitude, start) if drive.get("clock") == "window" else amplitude
                pulses.append((start, drive.get("stop", math.inf) + delay, [operator, shape]))
        return pulses

    def _amplitude(self, value):
        if isinstance(value, dict):
            times, values = np.loadtxt(FOLDER / value["file"], delimiter=",", skiprows=1).T
            return lambda t: np.interp(t, times, values, left=0, right=0)
        return eval(f"lambda t: {value}", self.names)

    def sample_times(self):
        run = self.scene["run"]
        return np.array(run["times"]) if "times" in run else np.linspace(0, run["duration"], run["samples"])

    def solve(self, times):
        """Return the density matrix at each time, given that the first is that of the initial state."""
        jumps = self.jumps()
        pulses = self.pulses()
        state = self.initial_state()
        # A deviation relaxes as the ρ of trace 1 does that differs from it by a multiple of the identity.
        background = 0
        if "deviation" in self.system and "relaxation" in self.scene:
            background = (1 - state.tr()) / self.size * qutip.qeye(self.size)
            state += background
        if jumps and state.isket:
            state = state.proj()
        window_edges = [time for start, stop, _ in pulses for time in (start, stop)]
        stops = np.unique([*times, *window_edges, *EXTRA_STOPS.get(self.name, [])])
        stops = stops[(times[0] <= stops) & (stops <= times[-1])]

        states = {stops[0]: state}
        for begin, end in pairwise(stops):
            terms = [term for start, stop, term in pulses if start <= (begin + end) / 2 < stop]
            if terms:
                terms = [self.hamiltonian, *terms]
                state = qutip.mesolve(terms, state, [begin, end], jumps, options=SOLVER_OPTIONS).states[-1]
            else:
                state = self._propagate_exactly(state, jumps, end - begin)
            states[end] = state
        return [states[time].proj() if states[time].isket else states[time] - background for time in times]

    def _propagate_exactly(self, state, jumps, duration):
        if state.isket:
            return qutip.Qobj(expm(-1j * duration * self.hamiltonian.full()) @ state.full())
        propagator = expm(duration * qutip.liouvillian(self.hamiltonian, jumps).full())
        return qutip.Qobj(qutip.unstack_columns(propagator @ qutip.stack_columns(state.full())))


def expected_values(name, rows):
    """Return the populations, the coherence ρ[0, 1] and any observables of a case at these samples."""
    case = Case(name)
    times = case.sample_times()
    densities = case.solve(times[[0, *rows]])[1:]
    values = {
        "populations": [rho.diag().real.tolist() for rho in densities],
        "coherence": [[rho[0, 1].real, rho[0, 1].imag] for rho in densities],
    }
    if "observables" in case.scene:
        values["observables"] = {
            observable: [(case.operator(text) @ rho).tr().real for rho in densities]
            for observable, text in case.scene["observables"].items()
        }
    return values


def largest_difference(fresh, stored):
    if isinstance(fresh, dict):
        return max(largest_difference(fresh[key], stored[key]) for key in fresh)
    return np.abs(np.subtract(fresh, stored)).max()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", default=sorted(path.stem for path in FOLDER.glob("*.json")))
    parser.add_argument("--write", action="store_true", help="store the fresh values")
    arguments = parser.parse_args()
    for name in arguments.names:
        path = FOLDER / f"{name}.json"
        stored = json.loads(path.read_text("utf-8"))
        fresh = expected_values(name, stored["rows"])
        if "populations" in stored:
            share = largest_difference(fresh, stored) / stored["tolerance"]
            print(f"{name}: the stored values differ by {share:.1e} of the tolerance", flush=True)
        if arguments.write:
            path.write_text(json.dumps(stored | fresh) + "\n", "utf-8")


if __name__ == "__main__":
    main()
