"""The programme of a driven flow."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qosc_mech.mapping.drives import channels, refinement, schedule, smooth_steps
from qosc_mech.mapping.drives.mesh import first_mesh
from qosc_mech.mapping.drives.quadratic_law import QuadraticLaw
from qosc_mech.mapping.flow import Flow
from qosc_mech.mapping.forms import FORMS, Form
from qosc_mech.mapping.request import LOOSEST_FIT_TOLERANCE, MappingRequest
from qosc_mech.mapping.waveforms.waveform import Waveform
from qosc_mech.matrices import infinity_norm
from qosc_mech.mechanics.parametric_parts import Kick, ParametricParts
from qosc_mech.mechanics.programme import InitialConditions
from qosc_mech.mechanics.spring_engines import SeriesEngine
from qosc_mech.mechanics.stepping import Checkpoints, TimeSteps
from qosc_mech.mechanics.varying import CachedRun, CycleCache, VaryingProgramme


@dataclass(frozen=True, eq=False)
class DrivenFlow:
    brief: MappingRequest
    channels: list[channels.Channel]
    flows: list[Flow]  # the constant one, then one for each channel
    form: Form
    is_conservative: bool
    released: InitialConditions

    def weights(self, lap: int, loosest: float = math.inf) -> Waveform:
        model = self.brief.model
        length = self.brief.cycle_length
        tolerance = min(self.brief.tolerance, loosest)
        return channels.weights(model, self.channels, lap * length, (lap + 1) * length, tolerance)

    def rack(self, form: Form, kicks: bool, drop: float, with_slopes: bool = False) -> ParametricParts:
        blend = QuadraticLaw(self.flows, form, self.is_conservative, drop, with_slopes)
        kick = Kick([flow.generator for flow in self.flows], [flow.inflow for flow in self.flows])
        return ParametricParts(blend.parts, kick if kicks else None, blend.gangs)


def kicked(driving: DrivenFlow) -> VaryingProgramme:
    brief = driving.brief
    choices = driving.brief.options
    form = driving.form
    rack = driving.rack(form, choices.kicks, choices.drop)
    order = schedule.ORDERS[choices.order]
    rule = schedule.rule_of(order.planned if choices.steps is None else order.fixed)
    # The steps are chosen for the machine as it should be, so that a failing of it is not chased.
    is_ideal = choices.kicks and not choices.drop and (driving.is_conservative or not form.errors_grow)
    ideal = rack if is_ideal else driving.rack(FORMS["damped"] if form.errors_grow else form, True, 0.0)

    def planned(lap: int) -> tuple[TimeSteps, Checkpoints | None]:
        weights = driving.weights(lap)
        if choices.steps is not None:
            windows = np.array(
                [edge for signal in brief.model.signals for edge in (signal.window.start, signal.window.stop)]
            )
            return schedule.course(
                weights, schedule.even_edges(weights, choices.steps, windows), rule, 0.0
            ), None
        mesh = first_mesh(weights, driving.flows, choices.order, brief.tolerance)

        def course_of(fineness: int) -> TimeSteps:
            course = schedule.course(weights, mesh.edges(fineness), rule, 0.0)
            # The engine may lose a little in each segment, since the tolerance is what set their number.
            return replace(course, accuracy=min(brief.tolerance / 20 / (1 + course.switches), 1e-9))

        times = brief.times if is_ideal and not lap else weights.edges[-1:]
        return refinement.refine(mesh, course_of, ideal, driving.released, brief.tolerance, times)

    course, trail = planned(0)
    rehearsal = CachedRun(SeriesEngine, driving.released, trail) if is_ideal and trail is not None else None
    needs = "The drive must switch the parts and kick the masses."
    laps = CycleCache(lambda lap: planned(lap)[0] if lap else course)
    return VaryingProgramme(rack, laps, needs, rehearsal)


def smooth(driving: DrivenFlow) -> VaryingProgramme:
    """With K = Γ̇ − SΓ and f = Ḟ − SF, only a true jump needs a kick. The dials end with the slopes."""
    choices = driving.brief.options
    count = len(driving.channels)
    rack = driving.rack(driving.form, choices.kicks, 0.0, with_slopes=True)
    rates = np.array([infinity_norm(flow.generator) for flow in driving.flows])

    def course(lap: int) -> TimeSteps:
        assert rack.proportional_groups is not None
        weights = driving.weights(lap, LOOSEST_FIT_TOLERANCE).joined()
        bounds = rates[0] + np.abs(weights.series).sum(axis=2) @ rates[1:]
        dials = weights.beside(weights.derivative())
        jumps = weights.breaks
        found = smooth_steps.course(dials, rack.proportional_groups.strengths, bounds, jumps)
        if lap:  # an amplitude may jump just as the lap begins
            before = driving.weights(lap - 1, LOOSEST_FIT_TOLERANCE).then(weights)
            found.opens_with_switch[0] = before.breaks[-len(weights.widths)]
        return found

    laps = CycleCache(course)
    needs = "The drive must vary the parts smoothly" + (
        ", and kick the masses where it jumps." if laps[0].switches and choices.kicks else "."
    )
    return smooth_steps.dropping(
        VaryingProgramme(rack, laps, needs, first_derivative_index=count), choices.drop
    )


PROGRAMMES = {"kicked": kicked, "smooth": smooth}
