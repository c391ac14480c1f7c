"""A model and the choices of picture and form become an apparatus, and its motion becomes states."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qosc_mech.errors import QoscError
from qosc_mech.mapping.blend import Blend
from qosc_mech.mapping.flow import Flow
from qosc_mech.mapping.forms import FORMS, newtons_law
from qosc_mech.mapping.pictures import PICTURES, picture_name
from qosc_mech.mapping.reduction import moving_components
from qosc_mech.mapping.splitting import entries_of, parts_from
from qosc_mech.matrices import ALWAYS_DENSE, Array, Matrix, adjoint, largest
from qosc_mech.mechanics.apparatus import Apparatus, Motion
from qosc_mech.mechanics.parts import PartGroup, Parts
from qosc_mech.mechanics.switching import Setting
from qosc_mech.quantum.model import Model
from qosc_mech.quantum.signals import Signal

# Stiffness is the square of a rate, and must stay clear of the ends of floating point.
_SLOWEST, _FASTEST = 1e-140, 1e140
_LARGEST_BLEND = 2**22


@dataclass(frozen=True)
class Choices:
    picture: str = "auto"
    form: str = "damped"
    offset: float = 0.0
    mirror: tuple[int, ...] = ()
    reduce: bool = False
    order: int = 4
    kicks: bool = True
    steps: int | None = None
    drop: float = 0.0


class Channel(NamedTuple):
    """The real or the imaginary part of one of the model's signals."""

    signal: int
    imaginary: bool = False


class Mapping:
    def __init__(self, model: Model, choices: Choices) -> None:
        self.model, self.choices = model, choices
        self.picture = PICTURES[picture_name(model, choices.picture)](model, choices.offset)
        self.form = FORMS[choices.form]
        self.is_rotation = model.hermitian and not model.is_open
        varying = self._varying_flows()
        self.channels = list(varying)
        flows, start = [self.picture.constant_flow(), *varying.values()], self.picture.start
        for flow in flows:
            _check_scale(flow)

        self._kept = np.arange(len(start))
        self._resting = np.zeros(len(start))
        if choices.reduce:
            moving = moving_components(flows, start)
            self._kept, self._resting = np.flatnonzero(moving), np.where(moving, 0, start)
            flows, start = [flow.restricted(self._kept, self._resting) for flow in flows], start[moving]
        self._kept = self._kept[: np.searchsorted(self._kept, self.picture.built)]
        self.size = len(self._kept)
        carries_all = self.size == len(start)
        if self.form.has_reference_mass and carries_all and any(flow.inflow.any() for flow in flows):
            flows, start = [flow.homogeneous() for flow in flows], np.append(start, 1.0)
            self.size, self.is_rotation = self.size + 1, False
        self._signs = self._mirror_signs(len(start))
        if choices.mirror:
            flows, start = [flow.mirrored(self._signs) for flow in flows], start * self._signs
        self.flows, self.start = flows, start

    def _varying_flows(self) -> dict[Channel, Flow]:
        model, flows = self.model, {}
        for index, drive in enumerate(model.drives):
            for imaginary in (False, True):
                operator: Matrix = 1j * drive.operator if imaginary else drive.operator
                if model.hermitian:  # the rest cancels between the drives
                    operator = (operator + adjoint(operator)) / 2
                if largest(operator) > 1e-12 * largest(drive.operator):
                    flows[Channel(index, imaginary)] = self.picture.hamiltonian_flow(operator)
        varying = [jump for jump in model.jumps if isinstance(jump.rate, Signal)]
        for index, jump in enumerate(varying, len(model.drives)):
            flows[Channel(index)] = self.picture.jump_flow(jump.operator)
        return {channel: flow for channel, flow in flows.items() if not flow.is_zero}

    def _mirror_signs(self, count: int) -> Array:
        signs = np.ones(count)
        for index in self.choices.mirror:
            if not 0 <= index < self.size:
                known = f"the oscillators are 0 to {self.size - 1}" if self.size else "there is no oscillator"
                raise QoscError(f"mapping.mirror: found {index}; {known}")
            signs[index] = -1
        return signs

    def weights(self, times: Array) -> Array:
        """How much of each varying flow acts: times × channels."""
        values = [signal(times) for signal in self.model.signals]
        columns = [values[c.signal].imag if c.imaginary else values[c.signal].real for c in self.channels]
        return np.array(columns).reshape(len(columns), len(times)).T

    @cached_property
    def _blend(self) -> Blend:
        return Blend(self.flows, self.form, self.is_rotation)

    @property
    def can_stack(self) -> bool:
        return self.size <= ALWAYS_DENSE and (len(self.flows) * self.size) ** 2 <= _LARGEST_BLEND

    def flow(self, weights: Array) -> Flow:
        total = self.flows[0]
        for weight, flow in zip(weights, self.flows[1:], strict=True):
            total = total.plus(flow, weight)
        return total

    def setting(self, weights: Array) -> Setting:
        """For one row of weights or, if `can_stack`, a stack for many."""
        if weights.ndim == 2:
            flow, entries = self._blend.flow(weights), self._blend.entries(weights)
        else:
            flow = self.flow(weights)
            entries = entries_of(newtons_law(flow, self.form, self.is_rotation))
        parts = parts_from(entries, self.choices.drop)
        if self.size < len(self.start):
            parts = _on_the_first(parts, self.size)
        return Setting(parts, flow.generator, flow.inflow)

    @cached_property
    def first_weights(self) -> Array:
        return self.weights(np.zeros(1))[0]

    @cached_property
    def released(self) -> tuple[Array, Array, Array]:
        """The masses, and their positions and velocities at t = 0."""
        velocities = self.flow(self.first_weights).velocity(self.start)
        return np.ones(self.size), self.start[: self.size], velocities[: self.size]

    @cached_property
    def apparatus(self) -> Apparatus:
        """The apparatus at t = 0."""
        return Apparatus(*self.released, self.setting(self.first_weights).parts, self.label)

    @cached_property
    def steady_twin(self) -> "Mapping":
        """The same oscillators, in a form whose errors do not grow."""
        if not self.form.errors_grow:
            return self
        twin = copy(self)
        twin.form = FORMS["damped"]
        for name in ("apparatus", "_blend"):
            vars(twin).pop(name, None)
        return twin

    def label(self, oscillator: int) -> str:
        kept = oscillator < len(self._kept)
        name = self.picture.label(int(self._kept[oscillator])) if kept else "reference"
        return f"−{name}" if self._signs[oscillator] < 0 else name

    def level_of(self, oscillator: int) -> int | None:
        return self.picture.level_of(int(self._kept[oscillator])) if oscillator < len(self._kept) else None

    def read(self, motion: Motion, times: Array) -> Array:
        """Kets or density matrices, from the motion alone."""
        r = self._components(motion.x, self._resting)
        return self.picture.read(r, lambda: self._components(motion.v, 0 * self._resting), times)

    def _components(self, values: Array, resting: Array) -> Array:
        count = len(self._kept)
        values = values[:, :count] * self._signs[:count] if self.choices.mirror else values[:, :count]
        if not self.choices.reduce:
            return values
        components = np.tile(resting, (len(values), 1))
        components[:, self._kept] = values
        return components

    def positions(self, series: list[Array], times: Array) -> Array:
        """Where the oscillators belong, given a series of states for each of the picture's members."""
        x = np.ones((len(times), self.size))
        x[:, : len(self._kept)] = self.picture.positions(series, times)[:, self._kept]
        return x * self._signs[: self.size]


def _check_scale(flow: Flow) -> None:
    scale = largest(flow.generator)
    if scale and not _SLOWEST < scale < _FASTEST:
        raise QoscError(
            f"a rate of {scale:.3g} per time unit has a square beyond floating point; "
            f"choose a time unit that brings it between {_SLOWEST:g} and {_FASTEST:g}"
        )


def _on_the_first(parts: Parts, count: int) -> Parts:
    inside = {kind: (group.on < count).all(axis=1) for kind, group in parts.items()}
    return {
        k: PartGroup(parts[k].on[rows], parts[k].values[rows]) for k, rows in inside.items() if rows.any()
    }
