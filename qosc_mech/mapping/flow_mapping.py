"""The mapping by way of a flow: a picture gives ṙ = Γr + F, and a form makes Newton's law of it."""

from functools import cached_property

import numpy as np

from qosc_mech.mapping import stability
from qosc_mech.mapping.coordinates import Coordinates, mirror_signs
from qosc_mech.mapping.drives import channels
from qosc_mech.mapping.flow import Flow, check_scale
from qosc_mech.mapping.forms import FORMS, newtons_law
from qosc_mech.mapping.mapping import GrowthRates, Mapping
from qosc_mech.mapping.pictures import FLOW_PICTURES, resolve_picture_name
from qosc_mech.mapping.pictures.picture import FlowPicture
from qosc_mech.mapping.reduction import moving_components
from qosc_mech.mapping.request import MappingRequest
from qosc_mech.mapping.splitting import entries_of, parts_from
from qosc_mech.matrices import Array, max_abs
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.mechanics.parts import PartGroup, Parts, without_zero_parts
from qosc_mech.mechanics.programme import InitialConditions, Programme
from qosc_mech.quantum.model import MatrixRelaxation


class FlowMapping(Mapping):
    picture: FlowPicture

    def __init__(self, brief: MappingRequest) -> None:
        super().__init__(brief)
        model = brief.model
        choices = brief.options
        form = FORMS[brief.options.form]
        self.picture = picture = FLOW_PICTURES[resolve_picture_name(model, choices.picture)](
            model, choices.offset
        )
        kinds = {
            "drive": picture.hamiltonian_flow,
            "jump": picture.jump_flow,
            "superoperator": picture.superoperator_flow,
        }
        varying = {channel: kinds[channel.kind](channel.operator) for channel in channels.channels_of(model)}
        self._channels = [channel for channel, flow in varying.items() if not flow.is_zero]
        flows = [picture.constant_flow(), *map(varying.__getitem__, self._channels)]
        start = picture.start
        for flow in flows:
            check_scale(max_abs(flow.generator))

        kept = np.arange(len(start))
        resting = None
        if choices.reduce:
            moving = moving_components(flows, start)
            kept = np.flatnonzero(moving)
            resting = np.where(moving, 0, start)
            flows = [flow.restricted(kept, resting) for flow in flows]
            start = start[moving]
        kept = kept[: np.searchsorted(kept, picture.built_count)]
        has_reference = (
            form.has_reference_mass and len(kept) == len(start) and any(f.inflow.any() for f in flows)
        )
        if has_reference:
            flows = [flow.homogeneous() for flow in flows]
            start = np.append(start, 1.0)
        self.coordinates = Coordinates(kept, resting, mirror_signs(choices.mirror, len(kept) + has_reference))
        if choices.mirror:
            signs = np.append(self.coordinates.signs, np.ones(len(start) - self.size))
            flows = [flow.mirrored(signs) for flow in flows]
            start = start * signs

        self._flows = flows
        self._start = start
        self.is_reduced = len(kept) < picture.built_count
        self._form = FORMS["damped"] if brief.force_stable_form and form.errors_grow else form
        self.is_conservative = model.hermitian and not model.is_open and not has_reference
        self.errors_grow = self._form.errors_grow and not self.is_conservative

    def _flow(self, dials: Array) -> Flow:
        total = self._flows[0]
        for weight, flow in zip(dials, self._flows[1:], strict=False):
            total = total.plus(flow, weight) if weight else total
        return total

    @cached_property
    def _first_flow(self) -> Flow:
        return (
            self._flow(channels.first_weights(self.model, self._channels))
            if self._channels
            else self._flows[0]
        )

    @cached_property
    def initial_conditions(self) -> InitialConditions:
        velocities = self._first_flow.velocity(self._start)
        return InitialConditions(np.ones(self.size), self._start[: self.size], velocities[: self.size])

    def _first_parts(self) -> Parts:
        if self._channels and self.size and self.options.drive == "smooth":  # which needs the slopes too
            return self.programme.initial_parts
        law = newtons_law(self._first_flow, self._form, self.is_conservative)
        parts = without_zero_parts(parts_from(entries_of(law), self.options.drop))
        return _on_the_first(parts, self.size) if self.size < len(self._start) else parts

    def _varying_programme(self) -> Programme | None:
        if not (self._channels and self.size):
            return None
        from qosc_mech.mapping.drives.programmes import PROGRAMMES, DrivenFlow

        driving = DrivenFlow(
            self.request,
            self._channels,
            self._flows,
            self._form,
            self.is_conservative,
            self.initial_conditions,
        )
        return PROGRAMMES[self.options.drive](driving)

    def read_states(self, motion: Motion, times: Array) -> Array:
        components = self.coordinates.components
        return self.picture.read_states(
            components(motion.x), lambda: components(motion.v, at_rest=False), times
        )

    def positions_for_states(self, series: list[Array], times: Array) -> Array:
        return self.coordinates.positions(self.picture.positions_for_states(series, times))

    @property
    def _can_gain(self) -> bool:
        model = self.model
        return (
            not model.hermitian
            or bool(model.superoperators)
            or isinstance(model.relaxation, MatrixRelaxation)
        )

    def growth_rates(self, dials: Array) -> GrowthRates:
        if self.is_conservative:
            return GrowthRates()
        return stability.growth(self._flow(dials).generator, self._form, self._can_gain)

    def reachable_growth_rates(self, dials: Array) -> GrowthRates:
        if not (self._can_gain or self.errors_grow):
            return GrowthRates()
        generator = stability.touched(self._flow(dials).generator, self._flows, self._start)
        of_model, of_errors = stability.growth(generator, self._form, self._can_gain)
        return GrowthRates(max(of_model, 0.0) * self._can_gain, max(of_errors, 0.0) * self.errors_grow)

    def is_quantum_mode(self, shape: Array, rate: complex) -> bool:
        if self.is_conservative:
            return True
        generator = self._first_flow.generator
        return max_abs(generator @ shape - rate * shape) <= 1e-6 * max_abs(generator) * max_abs(shape)


def _on_the_first(parts: Parts, count: int) -> Parts:
    inside = {kind: (group.on < count).all(axis=1) for kind, group in parts.items()}
    return {
        k: PartGroup(parts[k].on[rows], parts[k].values[rows]) for k, rows in inside.items() if rows.any()
    }
