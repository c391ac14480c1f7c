"""A bench as arrays: its torques, where it rests, and its true linearisation there.

The arrays that a flaw can touch may have one more axis in front, with a row for each build. Half of a
spring's mass moves with each of its ends.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qosc_mech.matrices import Array
from qosc_mech.mechanics.bench.dimensions import BOB_RADIUS, CLAMP_MASS, GRAVITY, BenchDimensions, bob_height

_NUDGE = 1e-5  # radians, for derivatives


@dataclass(frozen=True, eq=False)
class BenchBodies:
    pivots: Array
    fixed_moments: Array  # Σ m·depth, of all but the bob
    fixed_inertias: Array
    bob_masses: Array
    bob_depths: Array
    ends: Array  # springs × 2
    depths: Array  # springs × 2
    rates: Array
    slack_lengths: Array

    @cached_property
    def moments(self) -> Array:
        return self.fixed_moments + self.bob_masses * self.bob_depths

    @cached_property
    def inertias(self) -> Array:
        own = (3 * BOB_RADIUS**2 + (bob_height(1.0) * self.bob_masses) ** 2) / 12
        return self.fixed_inertias + self.bob_masses * (self.bob_depths**2 + own)

    @cached_property
    def _to_rods(self) -> Array:
        """Sums what acts at the springs' ends, first the left ones and then the right."""
        return np.eye(len(self.pivots))[self.ends.T.ravel()]

    def _spans(self, angles: Array) -> tuple[Array, Array, Array]:
        """From each pivot to the left peg and to the right one, and from peg to peg, as x + iy."""
        down = np.sin(angles) - 1j * np.cos(angles)
        left, right = self.ends.T
        first = down[..., left] * self.depths[:, 0]
        second = down[..., right] * self.depths[:, 1]
        return first, second, second - first + (self.pivots[right] - self.pivots[left])

    def peg_positions(self, angles: Array) -> Array:
        """… × springs × 2, as x + iy with y up."""
        return np.stack(self._spans(angles)[:2], axis=-1) + self.pivots[self.ends]

    def spring_stretches(self, angles: Array) -> Array:
        """Negative where a spring hangs slack."""
        return np.abs(self._spans(angles)[2]) - self.slack_lengths

    def torques(self, angles: Array) -> Array:
        first, second, span = self._spans(angles)
        pulls = self.rates * np.maximum(1 - self.slack_lengths / np.abs(span), 0) * span
        at_ends = np.concatenate([(first.conj() * pulls).imag, -(second.conj() * pulls).imag], axis=-1)
        return at_ends @ self._to_rods - GRAVITY * self.moments * np.sin(angles)

    def torque_jacobian(self, angles: Array) -> Array:
        """Of the torque on each rod, by the angle of each."""
        count = len(self.pivots)
        nudges = _NUDGE * np.eye(count).reshape(count, *[1] * (angles.ndim - 1), count)
        return np.moveaxis(self.torques(angles + nudges) - self.torques(angles - nudges), 0, -1) / (
            2 * _NUDGE
        )

    @cached_property
    def rest_angles(self) -> Array:
        angles = np.zeros(np.broadcast_shapes(self.moments.shape, (*self.rates.shape[:-1], 1)))
        for _ in range(40):
            change = (np.linalg.pinv(self.torque_jacobian(angles)) @ self.torques(angles)[..., None])[..., 0]
            angles = angles - change.clip(-0.2, 0.2)
            if np.abs(change).max() < 1e-12:
                break
        return angles

    @cached_property
    def stiffness(self) -> Array:
        """K, in 1/s², for small swings about the rest."""
        return self.torque_jacobian(self.rest_angles) / self.inertias[..., None]

    @property
    def held_frequencies(self) -> Array:
        """Of each rod while the others are held."""
        return np.sqrt(np.abs(np.diagonal(self.stiffness, axis1=-2, axis2=-1)))

    def friction_torques(self, q: Array | float, dry: float) -> tuple[Array, Array]:
        """The viscous torque for each radian a second, and the dry torque."""
        return self.inertias * self.held_frequencies / q, dry * GRAVITY * np.abs(self.moments)


def bodies_of(dimensions: BenchDimensions, hung: list[int] | None = None) -> BenchBodies:
    """With only the springs numbered in `hung`, if that is given. Every clamp is on its rod."""
    pivots, above, below, masses, bob_masses, bob_depths = np.array(dimensions.rods).T
    springs = dimensions.springs
    ends = np.array([spring.on for spring in springs], int).reshape(-1, 2)
    depths = np.array([spring.depths for spring in springs]).reshape(-1, 2)
    is_hung = np.ones(len(springs), bool) if hung is None else np.isin(np.arange(len(springs)), hung)
    loads = CLAMP_MASS + np.array([spring.stock.mass / 2 for spring in springs]) * is_hung

    def of_clamps(power: int) -> Array:
        return np.bincount(ends.ravel(), (loads[:, None] * depths**power).ravel(), len(pivots))

    rates = np.array([spring.stock.rate for spring in springs])
    slack_lengths = np.array([spring.slack_length for spring in springs])
    return BenchBodies(
        pivots,
        masses * (below - above) / 2 + of_clamps(1),
        masses * (below**2 - below * above + above**2) / 3 + of_clamps(2),
        bob_masses,
        bob_depths,
        *(values[is_hung] for values in (ends, depths, rates, slack_lengths)),
    )
