"""This module writes a scene file that replays a measured rig.

The file includes the measured positions, to show over the simulation.

A rig is a real set of coupled oscillators, fitted to records of its motion. The scene uses the carrier
picture, in which a quantum state ψ rides on a fast oscillation at the carrier frequency: Re ψ sets the
positions, and Im ψ the velocities. Only the first record is replayed, and times count from its start.
"""

import math

import numpy as np
import tomlkit

from qosc_mech.matrices import Array
from qosc_mech.measurement.rig import MeasuredRig, RigFit

_MAX_TRACK_POINTS = 300
_MAX_PERIODS = 16  # of the slowest mode, in the scene's run
_MAX_DECAY = 3  # the run ends once every mode has fallen by e to this power, and noise takes over
_AT_REST_KINETIC_SHARE = 0.02  # the rig counts as at rest if less of its energy than this is kinetic
_VISIBLE_DECAY = 0.1  # the scene has losses if one mode decays by this fraction more than another in its run


def scene_text_for_fit(rig_fit: RigFit) -> str:
    """Return a scene in TOML, with the fitted Hamiltonian, a starting state and the measured tracks."""
    rig = rig_fit.rig
    record = rig_fit.records[0]
    record_duration = rig_fit.samples[0].times[-1]
    slowest_period = 2 * math.pi / rig.frequencies.min()

    start_time, ket = _starting_state(rig, record_duration, slowest_period)
    lifetime = _MAX_DECAY / max(rig.decay_rates.min(), 1e-300)
    exact_duration = min(record_duration - start_time, _MAX_PERIODS * slowest_period, lifetime)
    duration = float(f"{exact_duration:.4g}")
    hamiltonian = rig.played.hamiltonian
    losses = _uneven_losses(rig_fit, duration)
    if losses.any():
        hamiltonian = hamiltonian - 1j * losses
    hamiltonian = (hamiltonian + hamiltonian.T) / 2  # symmetric to the last digit
    ket = ket / np.linalg.norm(ket)
    tracks = _measured_tracks(rig_fit, start_time, duration, hamiltonian, ket)

    system = {
        "hamiltonian": _toml_rows([_toml_numbers(row) for row in hamiltonian]),
        "levels": record.channels,
        "state": _toml_numbers(ket),
    }
    if losses.any():
        system["hermitian"] = False
    scene = {
        "format": 1,
        "title": f"The rig in {record.name}",
        "about": "The springs that were found in its motion. The crosses in the traces are the "
        "measured positions.",
        "system": system,
        "mapping": {"picture": "carrier", "carrier": float(f"{rig.played.carrier:.12g}")},
        "run": {"duration": duration},
        "measured": {"tracks": _toml_rows(tracks.round(4).tolist())},
    }
    return tomlkit.dumps(scene)


def _uneven_losses(rig_fit: RigFit, duration: float) -> Array:
    """Return the losses less their uniform part, or zeros if that would not show in a run of this duration.

    Entries within three standard errors of 0 are dropped. What is taken off the diagonal leaves no mass with
    a negative drag.
    """
    losses = rig_fit.rig.played.losses
    errors = rig_fit.standard_error(lambda rig: rig.played.losses)
    couplings = np.where(np.abs(losses) > 3 * errors, losses - np.diag(losses.diagonal()), 0)
    uniform = (losses.diagonal() - np.abs(couplings).sum(axis=1)).min()
    uneven = couplings + np.diag(losses.diagonal() - uniform)
    spread = np.ptp(np.linalg.eigvalsh(uneven))
    is_visible = spread * duration > _VISIBLE_DECAY and spread > 5 * errors.max()
    return uneven if is_visible else np.zeros_like(losses)


def _starting_state(rig: MeasuredRig, record_duration: float, slowest_period: float) -> tuple[float, Array]:
    """Return the time at which the scene starts, and the unnormalised state ψ then.

    A moment when all the masses are at rest is preferred, since ψ is then real, and a real state needs only
    one mass for each level. It is looked for from one period before the record to early in it. If there is
    none, the scene starts with the record.
    """
    search_end = max(slowest_period, min(record_duration / 4, 20 * slowest_period))
    times = np.linspace(-slowest_period, search_end, 4001)
    kets = rig.kets(0, times)  # times × levels
    kinetic_shares = (kets.imag**2).sum(axis=1) / (np.abs(kets) ** 2).sum(axis=1)

    is_speeding_up = np.append(np.diff(kinetic_shares) > 0, False)
    is_leaving_rest = is_speeding_up & (kinetic_shares < _AT_REST_KINETIC_SHARE)
    if not is_leaving_rest.any():
        nearest_zero = np.abs(times).argmin()
        return float(times[nearest_zero]), kets[nearest_zero]

    # The stillest moment wins, and a slight penalty breaks near ties in favour of the record's start.
    scores = kinetic_shares + 1e-4 * np.abs(times) / slowest_period
    stillest = np.where(is_leaving_rest, scores, np.inf).argmin()
    return float(times[stillest]), kets[stillest].real


def _measured_tracks(
    rig_fit: RigFit, start_time: float, duration: float, hamiltonian: Array, ket: Array
) -> Array:
    """Return rows of [time since `start_time`, each mass's measured position], in the scene's units.

    The scene plays this `hamiltonian` from this `ket`, with no uniform friction. So each row is scaled from
    the fitted norm at its time to the scene's.
    """
    from scipy.linalg import expm

    rig = rig_fit.rig
    samples = rig_fit.samples[0]
    is_in_run = (start_time <= samples.times) & (samples.times <= start_time + duration)
    has_every_channel = samples.weights.all(axis=1)
    rows = np.flatnonzero(is_in_run & has_every_channel)
    stride = 1 + len(rows) // _MAX_TRACK_POINTS
    rows = rows[::stride]

    scene_times = samples.times[rows] - start_time
    scene_kets = expm(-1j * scene_times[:, None, None] * hamiltonian) @ ket
    scales = np.linalg.norm(scene_kets, axis=1) / np.linalg.norm(rig.kets(0, samples.times[rows]), axis=1)
    positions = (samples.values[rows] - rig.offsets[0]) / rig.gains * scales[:, None]
    return np.column_stack([scene_times, positions])


def _toml_numbers(values: Array) -> list[object]:
    """Round a vector to 12 digits. TOML has no complex numbers, so those become strings such as "1+2j"."""
    return [
        f"{value.real:.12g}{value.imag:+.12g}j" if value.imag else float(f"{value.real:.12g}")
        for value in values.tolist()
    ]


def _toml_rows(rows: list[list[object]]) -> object:
    """Return a TOML array that is written with each row on a line of its own."""
    return tomlkit.item(rows).multiline(True)
