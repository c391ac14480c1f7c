"""The mapping by way of a flow: a picture gives ṙ = Γr + F, and a form makes Newton's law of it."""

from functools import cached_property

import numpy as np

from qosc_mech.mapping import channels, stability
from qosc_mech.mapping.brief import Brief
from qosc_mech.mapping.coordinates import Coordinates, mirror_signs
from qosc_mech.mapping.flow import Flow, check_scale
from qosc_mech.mapping.forms import FORMS, newtons_law
from qosc_mech.mapping.mapping import Growth, Mapping
from qosc_mech.mapping.pictures import FLOW_PICTURES, picture_name
from qosc_mech.mapping.pictures.picture import FlowPicture
from qosc_mech.mapping.reduction import moving_components
from qosc_mech.mapping.splitting import entries_of, parts_from
from qosc_mech.matrices import Array, largest
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.mechanics.parts import PartGroup, Parts, present
from qosc_mech.mechanics.programme import Programme, Start
from qosc_mech.quantum.model import MatrixRelaxation


class FlowMapping(Mapping):
    picture: FlowPicture

    def __init__(self, brief: Brief) -> None:
        super().__init__(brief)
        model, choices, form = brief.model, brief.choices, FORMS[brief.choices.form]
        self.picture = picture = FLOW_PICTURES[picture_name(model, choices.picture)](model, choices.offset)
        kinds = {
            "drive": picture.hamiltonian_flow,
            "jump": picture.jump_flow,
            "superoperator": picture.superoperator_flow,
        }
        varying = {channel: kinds[channel.kind](channel.operator) for channel in channels.channels_of(model)}
        self._channels = [channel for channel, flow in varying.items() if not flow.is_zero]
        flows, start = [picture.constant_flow(), *map(varying.__getitem__, self._channels)], picture.start
        for flow in flows:
            check_scale(largest(flow.generator))

        kept, resting = np.arange(len(start)), None
        if choices.reduce:
            moving = moving_components(flows, start)
            kept, resting = np.flatnonzero(moving), np.where(moving, 0, start)
            flows, start = [flow.restricted(kept, resting) for flow in flows], start[moving]
        kept = kept[: np.searchsorted(kept, picture.built)]
        has_reference = (
            form.has_reference_mass and len(kept) == len(start) and any(f.inflow.any() for f in flows)
        )
        if has_reference:
            flows, start = [flow.homogeneous() for flow in flows], np.append(start, 1.0)
        self.coordinates = Coordinates(kept, resting, mirror_signs(choices.mirror, len(kept) + has_reference))
        if choices.mirror:
            signs = np.append(self.coordinates.signs, np.ones(len(start) - self.size))
            flows, start = [flow.mirrored(signs) for flow in flows], start * signs

        self._flows, self._start, self.is_reduced = flows, start, len(kept) < picture.built
        self._form = FORMS["damped"] if brief.is_steadied and form.errors_grow else form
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
    def released(self) -> Start:
        velocities = self._first_flow.velocity(self._start)
        return Start(np.ones(self.size), self._start[: self.size], velocities[: self.size])

    def _first_parts(self) -> Parts:
        if self._channels and self.size and self.choices.drive == "smooth":  # which needs the slopes too
            return self.programme.first_parts
        law = newtons_law(self._first_flow, self._form, self.is_conservative)
        parts = present(parts_from(entries_of(law), self.choices.drop))
        return _on_the_first(parts, self.size) if self.size < len(self._start) else parts

    def _varying_programme(self) -> Programme | None:
        if not (self._channels and self.size):
            return None
        from qosc_mech.mapping.driving import PROGRAMMES, Driving

        driving = Driving(
            self.brief, self._channels, self._flows, self._form, self.is_conservative, self.released
        )
        return PROGRAMMES[self.choices.drive](driving)

    def read(self, motion: Motion, times: Array) -> Array:
        components = self.coordinates.components
        return self.picture.read(components(motion.x), lambda: components(motion.v, at_rest=False), times)

    def positions(self, series: list[Array], times: Array) -> Array:
        return self.coordinates.positions(self.picture.positions(series, times))

    @property
    def _can_gain(self) -> bool:
        model = self.model
        return (
            not model.hermitian
            or bool(model.superoperators)
            or isinstance(model.relaxation, MatrixRelaxation)
        )

    def growth(self, dials: Array) -> Growth:
        if self.is_conservative:
            return Growth()
        return stability.growth(self._flow(dials).generator, self._form, self._can_gain)

    def growth_in_a_run(self, dials: Array) -> Growth:
        if not (self._can_gain or self.errors_grow):
            return Growth()
        generator = stability.touched(self._flow(dials).generator, self._flows, self._start)
        of_model, of_errors = stability.growth(generator, self._form, self._can_gain)
        return Growth(max(of_model, 0.0) * self._can_gain, max(of_errors, 0.0) * self.errors_grow)

    def is_quantum_mode(self, shape: Array, rate: complex) -> bool:
        if self.is_conservative:
            return True
        generator = self._first_flow.generator
        return largest(generator @ shape - rate * shape) <= 1e-6 * largest(generator) * largest(shape)


def _on_the_first(parts: Parts, count: int) -> Parts:
    inside = {kind: (group.on < count).all(axis=1) for kind, group in parts.items()}
    return {
        k: PartGroup(parts[k].on[rows], parts[k].values[rows]) for k, rows in inside.items() if rows.any()
    }
