"""Make the programme of a driven flow, which says how the parts of the apparatus change over time.

The flow ṙ = Γr + F is a constant one plus, for each channel (a fixed operator of the model), a further flow
times a time-dependent weight. A form chooses the matrix S that turns it into Newton's law. When the parts
switch, each mass is kicked to the velocity Γx + F that the new flow calls for.

Cycle 0 is the run itself. The app plays on past its end in further cycles of the same length, which are
planned when they are first needed.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from qosc_mech.mapping.drives import refinement, schedule, smooth_steps
from qosc_mech.mapping.drives.channels import Channel, fit_weights
from qosc_mech.mapping.drives.mesh import initial_mesh
from qosc_mech.mapping.drives.quadratic_law import QuadraticLaw
from qosc_mech.mapping.flow import Flow
from qosc_mech.mapping.forms import FORMS, Form
from qosc_mech.mapping.request import LOOSEST_FIT_TOLERANCE, MappingRequest
from qosc_mech.mapping.waveforms.waveform import Waveform
from qosc_mech.matrices import Array, infinity_norm
from qosc_mech.mechanics.parametric_parts import Kick, ParametricParts
from qosc_mech.mechanics.programme import InitialConditions
from qosc_mech.mechanics.spring_engines import SeriesEngine
from qosc_mech.mechanics.stepping import Checkpoints, TimeSteps
from qosc_mech.mechanics.varying import CachedRun, CycleCache, VaryingProgramme

# The integrator may lose a twentieth of the tolerance over all the segments, and at most this in any one.
_INTEGRATOR_MARGIN = 20
_LOOSEST_SEGMENT_ACCURACY = 1e-9


@dataclass(frozen=True, eq=False)
class DrivenFlow:
    """A DrivenFlow holds a time-dependent flow, with all else that is needed to make its programme."""

    request: MappingRequest
    channels: list[Channel]
    flows: list[Flow]  # the constant one, then one for each channel
    form: Form
    is_conservative: bool  # every Γ is antisymmetric
    initial_conditions: InitialConditions

    def weights(self, cycle: int, loosest_tolerance: float = math.inf) -> Waveform:
        """Fit the channels' weights over one cycle, to the run's tolerance or the given one if tighter."""
        length = self.request.cycle_length
        tolerance = min(self.request.tolerance, loosest_tolerance)
        return fit_weights(self.request.model, self.channels, cycle * length, (cycle + 1) * length, tolerance)

    def parametric_parts(
        self, form: Form, kicks: bool, drop: float, with_derivatives: bool = False
    ) -> ParametricParts:
        """Return the parts in a given form as a function of the weights, with the kick if `kicks` is set.

        Couplings below `drop` times the strongest are left out. `with_derivatives` adds the terms Γ̇ and Ḟ
        of a smooth drive, so that the parts depend on the weights' time derivatives too.
        """
        law = QuadraticLaw(self.flows, form, self.is_conservative, drop, with_derivatives)
        kick = Kick([flow.generator for flow in self.flows], [flow.inflow for flow in self.flows])
        return ParametricParts(law.parts_for, kick if kicks else None, law.proportional_groups)


def kicked_programme(driven: DrivenFlow) -> VaryingProgramme:
    """Return the programme that holds the parts constant over short segments, with a kick at each switch."""
    request = driven.request
    options = request.options
    parametric_parts = driven.parametric_parts(driven.form, options.kicks, options.drop)

    # The steps are chosen for an ideal machine: kicked, with every coupling, and in a stable form. Finer
    # steps could not mend the lack of any of those.
    is_stable = driven.is_conservative or not driven.form.errors_grow
    is_ideal = options.kicks and not options.drop and is_stable
    if is_ideal:
        ideal_parts = parametric_parts
    else:
        stable_form = FORMS["damped"] if driven.form.errors_grow else driven.form
        ideal_parts = driven.parametric_parts(stable_form, kicks=True, drop=0.0)

    def plan(cycle: int) -> tuple[TimeSteps, Checkpoints | None]:
        """Return a cycle's steps, and the states of the ideal machine if it was run to choose them."""
        weights = driven.weights(cycle)
        if options.steps is not None:
            return _fixed_steps(request, weights, options.steps), None
        can_reuse_run = is_ideal and cycle == 0
        output_times = request.times if can_reuse_run else weights.edges[-1:]
        return _adaptive_steps(driven, weights, ideal_parts, output_times)

    first_steps, checkpoints = plan(0)
    cached_run = None
    if is_ideal and checkpoints is not None:
        cached_run = CachedRun(SeriesEngine, driven.initial_conditions, checkpoints)

    cycles = CycleCache(lambda cycle: plan(cycle)[0] if cycle else first_steps)
    needs = "The drive must switch the parts and kick the masses."
    return VaryingProgramme(parametric_parts, cycles, needs, cached_run)


def _fixed_steps(request: MappingRequest, weights: Waveform, step_count: int) -> TimeSteps:
    """Return `step_count` equal steps, which are also cut where a signal's window starts or stops."""
    rule = schedule.segment_rule(schedule.ORDERS[request.options.order].fixed_step_segments)
    windows = [signal.window for signal in request.model.signals]
    window_edges = np.ravel([(window.start, window.stop) for window in windows])
    return schedule.kicked_time_steps(weights, schedule.even_edges(weights, step_count, window_edges), rule)


def _adaptive_steps(
    driven: DrivenFlow, weights: Waveform, parametric_parts: ParametricParts, output_times: Array
) -> tuple[TimeSteps, Checkpoints | None]:
    """Return steps with which these parts meet the tolerance, found by running ever finer ones.

    The second result, if there is one, holds the last run's states from which `output_times` are reached.
    """
    order = driven.request.options.order
    tolerance = driven.request.tolerance
    rule = schedule.segment_rule(schedule.ORDERS[order].adaptive_step_segments)
    mesh = initial_mesh(weights, driven.flows, order, tolerance)

    def steps_for_fineness(fineness: int) -> TimeSteps:
        """Return the mesh's steps, each cut into `fineness` shorter ones where the weights vary."""
        steps = schedule.kicked_time_steps(weights, mesh.edges(fineness), rule)
        # The integrator may lose a little in each segment, since the tolerance is what set their number.
        accuracy = tolerance / _INTEGRATOR_MARGIN / (1 + steps.switches)
        return replace(steps, accuracy=min(accuracy, _LOOSEST_SEGMENT_ACCURACY))

    return refinement.refine_steps(
        mesh, steps_for_fineness, parametric_parts, driven.initial_conditions, tolerance, output_times
    )


def smooth_programme(driven: DrivenFlow) -> VaryingProgramme:
    """Return the programme whose parts vary continuously, as K = Γ̇ − SΓ and f = Ḟ − SF.

    Only a true jump in a weight then needs a kick. The programme's coefficients are the weights, followed
    by their time derivatives.
    """
    options = driven.request.options
    parametric_parts = driven.parametric_parts(driven.form, options.kicks, drop=0.0, with_derivatives=True)
    flow_rates = np.array([infinity_norm(flow.generator) for flow in driven.flows])

    def plan(cycle: int) -> TimeSteps:
        """Return the steps of one cycle."""
        groups = parametric_parts.proportional_groups
        assert groups is not None  # they are missing only if couplings are dropped
        weights = driven.weights(cycle, LOOSEST_FIT_TOLERANCE).made_continuous()
        weight_bounds = np.abs(weights.series).sum(axis=2)  # no Chebyshev polynomial exceeds 1
        rate_bounds = flow_rates[0] + weight_bounds @ flow_rates[1:]
        coefficients = weights.with_channels_of(weights.derivative())
        steps = smooth_steps.smooth_time_steps(
            coefficients, groups.strengths, rate_bounds, weights.any_channel_jumps
        )
        if cycle:  # an amplitude may jump just as the cycle begins
            both_cycles = driven.weights(cycle - 1, LOOSEST_FIT_TOLERANCE).followed_by(weights)
            steps.opens_with_switch[0] = both_cycles.any_channel_jumps[-len(weights.widths)]
        return steps

    cycles = CycleCache(plan)
    if cycles[0].switches and options.kicks:
        needs = "The drive must vary the parts smoothly, and kick the masses where it jumps."
    else:
        needs = "The drive must vary the parts smoothly."
    programme = VaryingProgramme(parametric_parts, cycles, needs, first_derivative_index=len(driven.channels))
    return smooth_steps.without_weak_couplings(programme, options.drop)


PROGRAMMES = {"kicked": kicked_programme, "smooth": smooth_programme}
