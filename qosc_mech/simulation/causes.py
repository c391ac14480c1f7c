"""Why a run left its tolerance. A cause is named only if taking it away is seen to help."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from qosc_mech.errors import QoscError, redirect_warnings
from qosc_mech.matrices import EPSILON, Array, max_abs
from qosc_mech.mechanics.alteration import scaling_alteration
from qosc_mech.mechanics.parts import all_values, with_values
from qosc_mech.quantum import states
from qosc_mech.quantum.exact import Propagator
from qosc_mech.simulation.as_built import altered_machine
from qosc_mech.simulation.engine_inputs import HardwareOptions
from qosc_mech.simulation.machine import Machine
from qosc_mech.simulation.result import Result

Remedy = Callable[[Machine], Machine]
_NARROW = 2e-4  # of the run


def diagnose_failure(result: Result) -> str:
    machine = result._machine
    error = result.max_error(relative=True)
    if mishap := machine.mechanical_fault(result._times, result.x):
        return mishap
    for cause, remedy in _suspects(result):
        machine = remedy(machine)
        left = _distance(machine, result._times, result._exact_states)
        if left <= max(error / 2, result.tolerance):
            return cause
    return _of_the_ideal_machine(result, machine, error)


def _distance(machine: Machine, times: Array, others: Array) -> float:
    try:
        with redirect_warnings():
            read = machine.setup.mapping.read_states(machine.run(times)[0], times)
    except QoscError:
        return math.inf
    return float((machine.setup.state_distances(read, others) / states.error_scales(others)).max())


def _choosing(**changes: object) -> Remedy:
    return lambda machine: replace(machine, setup=machine.setup.with_mapping_options(**changes))


def _suspects(result: Result) -> Iterator[tuple[str, Remedy]]:
    """Each way in which the machine is not ideal."""
    machine = result._machine
    setup = result._setup
    choices = result._setup.mapping_options
    if machine.built_apparatus is not None:
        yield "the apparatus given differs from the design", lambda machine: Machine(machine.setup)
    if choices.drop:
        cause = "mapping.drop leaves out the weakest couplings, which makes the apparatus an approximation"
        yield cause, _choosing(drop=0.0)
    if machine.programme.switches and not choices.kicks:
        cause = "the kicks are off, so after each switch the velocities no longer suit the positions"
        yield cause, _choosing(kicks=True)
    if machine.programme.is_stepped and choices.steps is not None:
        cause = "mapping.steps is too few for this drive; leave it out and it is chosen to suit"
        yield cause, _choosing(steps=None)
    if setup.mapping.errors_grow:
        cause = f'in the "{choices.form}" form the smallest errors grow; "damped" and "reciprocal" would hold'
        cause = cause if result._forecast is None else result._forecast.message
        yield cause, lambda machine: Machine(machine.setup.with_request(force_stable_form=True))
    if setup.hardware != HardwareOptions():
        yield machine.engine.error_explanation, Machine.as_springs


def _of_the_ideal_machine(result: Result, machine: Machine, error: float) -> str:
    setup = machine.setup
    times = result._times
    exact = result._exact_states
    doubt = result._propagator.estimate_error(times, exact)
    if doubt > error / 4:
        return f"the exact solution is itself uncertain by {doubt:.1g} here, so it cannot judge the run"
    if result._forecast is not None and result._forecast.time < math.inf:
        return result._forecast.message
    if _feels_rounding(machine, times) > error / 30:
        instead = "try a shorter one, or another form or picture"
        return f"rounding in the parts' values adds up over this run; {instead}"
    if machine.programme.varies:
        if missed := _missed_feature(result, machine, error):
            return missed
        finer = Machine(setup.with_request(stated_tolerance=machine.tolerance / 30))
        if _distance(finer, times, exact) < error / 2:
            return "the steps of the schedule are too long for this drive; lower run.tolerance"
    return "none was found; the parts, the steps and the exact solution were each tried"


def _missed_feature(result: Result, machine: Machine, error: float) -> str:
    """Each side is told of the narrow cells that the other has found."""
    setup = machine.setup
    times = result._times
    outside = int((result._relative_errors > error / 2).argmax())
    between = times[outside - 1] if outside else 0.0, times[outside]

    def told(who: str, edges: Array) -> tuple[Array, str]:
        widths = np.diff(edges)
        narrow = np.flatnonzero(widths < _NARROW * setup.mapped_model.cycle_length)
        near = narrow[(between[0] <= edges[narrow + 1]) & (edges[narrow] <= between[1])]
        where = (
            f"near t = {edges[near[widths[near].argmin()]] + setup.origin:.9g}" if len(near) else "somewhere"
        )
        cause = f"{who} missed a narrow feature of an amplitude {where}; name its edges in run.edges"
        return edges[np.union1d(narrow, narrow + 1)], cause

    edges, cause = told("the machine", result._propagator.cell_edges)
    informed = Machine(setup.with_request(model=setup.model.with_edges(edges)))
    if len(edges) and _distance(informed, times, result._exact_states) < error / 2:
        return cause
    edges, cause = told("the exact solution", machine.programme.edges)
    propagator = Propagator(setup.mapping.picture.reference_model.with_edges(edges))
    if len(edges) and _distance(machine, times, propagator(propagator.initial_state, 0.0, times)) < error / 2:
        return cause
    return ""


def _feels_rounding(machine: Machine, times: Array) -> float:
    """How far the run moves when the last digit of every part is changed."""
    parts = machine.programme.strongest_parts
    released = machine.release_state
    blur = 1 + 2 * EPSILON * np.random.default_rng(0).choice([-1, 1], len(all_values(parts)))
    twin = altered_machine(machine, scaling_alteration(with_values(parts, blur), {}), released.x, released.v)
    try:
        x, other = (one.run(times)[0].x for one in (machine, twin))
    except QoscError:
        return 0.0
    return max_abs((x - other) / states.error_scales(x)[:, None])
