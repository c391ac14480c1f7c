"""Whether some records can settle a rig at all."""

import math
from collections.abc import Sequence

import numpy as np

from qosc_mech.errors import QoscError, warn
from qosc_mech.matrices import Array
from qosc_mech.measurement import modes
from qosc_mech.measurement.modes import Samples
from qosc_mech.measurement.tracks import MotionRecord

WORST_RESIDUAL = 0.45
_FAINTEST = 12.0  # standard errors of a mode's amplitude


def require_modes(
    records: Sequence[MotionRecord],
    samples: Sequence[Samples],
    rates: Array,
    found: Sequence[Array],
    noise: Array,
) -> None:
    count = len(rates)
    frequencies = -rates.imag
    length = max(one.times[-1] for one in samples)
    step = max(float(np.median(np.diff(record.times))) for record in records)
    if np.sqrt(np.mean(noise**2)) > 0.8 or noise.min() > WORST_RESIDUAL:
        raise QoscError(
            f"this is no sum of {count} modes: {np.sqrt(np.mean(noise**2)):.0%} of it is left over. It may "
            "be noise, be driven, or be sampled too slowly for its swings, which is aliasing"
        )
    # The weakest direction of the motion must stand out from the noise too.
    shapes = (
        np.hstack(
            [
                one * np.linalg.norm(modes.waves(rates, own.times), axis=0)
                for one, own in zip(found, samples, strict=True)
            ]
        )
        / noise[:, None]
    )
    strengths = np.linalg.norm(shapes.reshape(count, -1, count), axis=(0, 1)) / math.sqrt(2)
    spans = np.linalg.svd(np.vstack([one.values / noise for one in samples]), compute_uv=False)
    rows = sum(len(one.times) for one in samples)
    is_flat = spans[-1] ** 2 - rows < _FAINTEST**2 + 3 * math.sqrt(2 * rows) or spans[-1] < 1e-4 * spans[0]
    beats = length * np.diff(frequencies) / (2 * math.pi)
    if (
        strengths.min() < _FAINTEST
        or is_flat
        or beats.min() < 0.05
        or (frequencies * length).min() < 2 * math.pi
    ):
        raise QoscError(
            f"fewer than {count} modes can be told apart, so K cannot be found. Either a mode is not "
            "excited, and another record from another start would add it; or the record is much shorter "
            "than a beat"
        )
    if frequencies[-1] * step > 0.8 * math.pi:
        raise QoscError("it has under 2.5 samples to a swing, so a frequency may be an alias; film it faster")
    if frequencies[-1] * step > 0.4 * math.pi:
        warn("it has under 5 samples to a swing; if the rig swings faster than it seems to, this is aliasing")


def require_length(frequencies: Array, length: float) -> None:
    beats = length * np.diff(frequencies).min() / (2 * math.pi)
    held = f"the record is shorter than a beat: it holds {max(beats, 0):.2f} of the slowest"
    # Until some beat is well under way, wrong rigs fit as well as the right one, with errors that look small.
    if beats < 0.05 or (beats < 0.25 and length * np.ptp(frequencies) < 0.7 * 2 * math.pi):
        raise QoscError(f"{held}, and no one rig can be told from it; film for longer")
    if beats < 1:
        warn(f"{held}, so H is poorly known")
