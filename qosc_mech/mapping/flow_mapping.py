"""This module maps a quantum model to oscillators by way of a flow.

A picture rewrites the model as a flow, which is the real equation ṙ = Γr + F for the components r of its
state. A form turns that into Newton's law for masses at x = r, and the law is split into parts such as
springs. A time-dependent model is a constant flow plus one flow for each channel (a fixed operator), times
that channel's coefficient at the moment.
"""

from functools import cached_property

import numpy as np

from qosc_mech.mapping import stability
from qosc_mech.mapping.coordinates import Coordinates, mirror_signs
from qosc_mech.mapping.drives import channels
from qosc_mech.mapping.flow import Flow, check_rate_range
from qosc_mech.mapping.forms import FORMS, Form, newtons_law
from qosc_mech.mapping.mapping import GrowthRates, Mapping
from qosc_mech.mapping.pictures import FLOW_PICTURES, resolve_picture_name
from qosc_mech.mapping.pictures.picture import FlowPicture
from qosc_mech.mapping.reduction import moving_components
from qosc_mech.mapping.request import MappingRequest
from qosc_mech.mapping.splitting import law_entries, parts_from_entries
from qosc_mech.matrices import Array, max_abs
from qosc_mech.mechanics.apparatus import Motion
from qosc_mech.mechanics.parts import PartGroup, Parts, without_zero_parts
from qosc_mech.mechanics.programme import InitialConditions, Programme
from qosc_mech.quantum.model import MatrixRelaxation

# The relative residual of Γ·shape = rate·shape below which a mode counts as an eigenvector of Γ.
_EIGENVECTOR_TOLERANCE = 1e-6


class FlowMapping(Mapping):
    """A FlowMapping is the mapping for every picture but the carrier picture."""

    picture: FlowPicture
    _flows: list[Flow]  # the constant flow, and then one for each channel
    _start: Array  # r at t = 0

    def __init__(self, request: MappingRequest) -> None:
        super().__init__(request)
        model = request.model
        form = FORMS[self.options.form]
        picture_class = FLOW_PICTURES[resolve_picture_name(model, self.options.picture)]
        self.picture = picture_class(model, self.options.offset)

        channel_flows = {channel: self._channel_flow(channel) for channel in channels.channels_of(model)}
        self._channels = [channel for channel, flow in channel_flows.items() if not flow.is_zero]
        flows = [self.picture.constant_flow(), *(channel_flows[channel] for channel in self._channels)]
        for flow in flows:
            check_rate_range(max_abs(flow.generator))

        self.coordinates, self._flows, self._start = self._choose_oscillators(flows, form)
        self.is_reduced = len(self.coordinates.kept) < self.picture.built_count
        has_reference = self.size > len(self.coordinates.kept)

        self._form = FORMS["damped"] if request.force_stable_form and form.errors_grow else form
        self.is_conservative = model.hermitian and not model.is_open and not has_reference
        self.errors_grow = self._form.errors_grow and not self.is_conservative

    def _channel_flow(self, channel: channels.Channel) -> Flow:
        """Return the flow that a channel adds when its coefficient is 1."""
        if channel.kind == "drive":
            return self.picture.hamiltonian_flow(channel.operator)
        if channel.kind == "jump":
            return self.picture.jump_flow(channel.operator)
        return self.picture.superoperator_flow(channel.operator)

    def _choose_oscillators(self, flows: list[Flow], form: Form) -> tuple[Coordinates, list[Flow], Array]:
        """Settle which of the picture's components become oscillators.

        In turn: leave out those that never move (if `reduce` is on), add the reference mass that carries F
        (if the form has one), and reverse the mirrored ones. Return the resulting coordinates, and the
        flows and the initial r rewritten in them.
        """
        start = self.picture.start
        kept = np.arange(len(start))
        resting_values = None
        if self.options.reduce:
            is_moving = moving_components(flows, start)
            kept = np.flatnonzero(is_moving)
            resting_values = np.where(is_moving, 0, start)
            flows = [flow.restricted(kept, resting_values) for flow in flows]
            start = start[is_moving]
        # The phase-space picture builds only its first components, although its flows hold them all.
        kept = kept[: np.searchsorted(kept, self.picture.built_count)]

        has_reference = (
            form.has_reference_mass and len(kept) == len(start) and any(flow.inflow.any() for flow in flows)
        )
        oscillator_count = len(kept)
        if has_reference:
            flows = [flow.homogeneous() for flow in flows]
            start = np.append(start, 1.0)
            oscillator_count += 1

        signs = mirror_signs(self.options.mirror, oscillator_count)
        if self.options.mirror:
            component_signs = np.append(signs, np.ones(len(start) - oscillator_count))
            flows = [flow.mirrored(component_signs) for flow in flows]
            start = start * component_signs
        return Coordinates(kept, resting_values, signs), flows, start

    def _flow_at(self, coefficients: Array) -> Flow:
        """Return the constant flow plus each channel's flow times its coefficient.

        Any further coefficients, such as the time derivatives that a smooth drive appends, are ignored.
        """
        total = self._flows[0]
        for coefficient, flow in zip(coefficients, self._flows[1:], strict=False):
            if coefficient:
                total = total.plus(flow, coefficient)
        return total

    @cached_property
    def _initial_flow(self) -> Flow:
        """Return the whole flow at t = 0."""
        if not self._channels:
            return self._flows[0]
        return self._flow_at(channels.initial_weights(self.model, self._channels))

    @cached_property
    def initial_conditions(self) -> InitialConditions:
        """Return unit masses at x = r(0), with the velocity Γr + F that the flow calls for."""
        velocities = self._initial_flow.velocity(self._start)
        return InitialConditions(np.ones(self.size), self._start[: self.size], velocities[: self.size])

    def _initial_parts(self) -> Parts:
        """Return the parts that supply Newton's law for the flow at t = 0."""
        if self._channels and self.size and self.options.drive == "smooth":
            # Its parts depend on the coefficients' time derivatives too, which only the programme has.
            return self.programme.initial_parts

        law = newtons_law(self._initial_flow, self._form, self.is_conservative)
        parts = without_zero_parts(parts_from_entries(law_entries(law), self.options.drop))
        if self.size < len(self._start):
            return _parts_among_first(parts, self.size)
        return parts

    def _varying_programme(self) -> Programme | None:
        """Return the kicked or smooth programme, or None if nothing varies or there is no oscillator."""
        if not (self._channels and self.size):
            return None
        # This import loads Numba, which a constant model does without.
        from qosc_mech.mapping.drives.programmes import PROGRAMMES, DrivenFlow

        driven_flow = DrivenFlow(
            self.request,
            self._channels,
            self._flows,
            self._form,
            self.is_conservative,
            self.initial_conditions,
        )
        return PROGRAMMES[self.options.drive](driven_flow)

    def read_states(self, motion: Motion, times: Array) -> Array:
        """Return a ket or a density matrix for each time, read from the motion alone."""

        def velocities() -> Array:  # a function, since most pictures never need them
            return self.coordinates.to_components(motion.v, are_velocities=True)

        return self.picture.read_states(self.coordinates.to_components(motion.x), velocities, times)

    def positions_for_states(self, series: list[Array], times: Array) -> Array:
        """Return times × oscillators positions, given the states of each model that the picture tracks."""
        return self.coordinates.to_positions(self.picture.positions_for_states(series, times))

    @property
    def _model_can_grow(self) -> bool:
        """Say whether the model has a term that might amplify its state. Lindblad jumps never do."""
        model = self.model
        return (
            not model.hermitian
            or bool(model.superoperators)
            or isinstance(model.relaxation, MatrixRelaxation)
        )

    def growth_rates(self, coefficients: Array) -> GrowthRates:
        """Return how fast the model's modes and the errors grow while these coefficients are held."""
        if self.is_conservative:
            return GrowthRates()
        generator = self._flow_at(coefficients).generator
        return stability.growth_rates(generator, self._form, self._model_can_grow)

    def reachable_growth_rates(self, coefficients: Array) -> GrowthRates:
        """Return the growth rates, at least 0, among the oscillators that this run can set moving."""
        if not (self._model_can_grow or self.errors_grow):
            return GrowthRates()
        generator = stability.reachable_block(self._flow_at(coefficients).generator, self._flows, self._start)
        rates = stability.growth_rates(generator, self._form, self._model_can_grow)
        return GrowthRates(
            of_model=max(rates.of_model, 0.0) if self._model_can_grow else 0.0,
            of_errors=max(rates.of_errors, 0.0) if self.errors_grow else 0.0,
        )

    def is_quantum_mode(self, shape: Array, rate: complex) -> bool:
        """Say whether a mode of the apparatus is an eigenvector of Γ(0). Only errors excite the others."""
        if self.is_conservative:
            return True
        generator = self._initial_flow.generator
        residual = max_abs(generator @ shape - rate * shape)
        return residual <= _EIGENVECTOR_TOLERANCE * max_abs(generator) * max_abs(shape)


def _parts_among_first(parts: Parts, count: int) -> Parts:
    """Return the parts whose ends are all on the first `count` oscillators."""
    selected = {}
    for kind, group in parts.items():
        is_inside = (group.on < count).all(axis=1)
        if is_inside.any():
            selected[kind] = PartGroup(group.on[is_inside], group.values[is_inside])
    return selected
