"""Rounding noise in a function is averaged, and real features that are hardly larger are still found."""

import numpy as np
import pytest
from helpers import X, Z
from scipy.special import erf

from qosc_mech import simulate
from qosc_mech.mapping.waveforms.resolving import resolve_signal
from qosc_mech.quantum.exact.features import smooth_cells
from qosc_mech.quantum.signals import Signal


def release(t):
    """This rate empties a cavity into a Gaussian pulse. Late in the pulse, the divisor has lost 10 digits."""
    return np.exp(-((t - 4) ** 2)) / np.sqrt(np.pi) / (1e-10 + 1 - (1 + erf(t - 4)) / 2)


def noisy_cosine(t):
    return (np.cos(t) + 4e9) - 4e9  # rounded to steps of 5e-7


def area_of_fit(function, stop, weight=np.ones_like):
    waveform = resolve_signal(Signal(function, "f"), 0, stop, area_budget=5e-7)
    nodes, weights = np.polynomial.legendre.leggauss(200)
    times = waveform.edges[:-1, None] + waveform.widths[:, None] * (nodes + 1) / 2
    values = waveform(times.ravel())[:, 0].reshape(times.shape) * weight(times)
    return values @ weights @ waveform.widths / 2


def test_a_rate_with_rounding_noise_takes_few_switches_and_gives_no_warning():
    times = np.linspace(0, 12, 25)
    run = simulate(0 * Z, 0, times, [{"operator": [[0, 0], [1, 0]], "rate": release}])
    assert run.populations[:, 0] == pytest.approx((1 - erf(times - 4)) / (1 + erf(4)), abs=1e-6)
    assert run.switches < 1000


def test_noise_throughout_a_run_is_averaged_on_both_sides():
    times = np.linspace(0, 10, 11)
    run = simulate([[X, noisy_cosine]], 0, times)
    assert run.populations[:, 1] == pytest.approx(np.sin(np.sin(times)) ** 2, abs=1e-6)
    assert run.switches < 1000
    assert run.max_error() < 1e-6


def test_the_exact_side_does_not_trace_each_step_of_the_rounding():
    assert len(smooth_cells(Signal(release, "f"), 1, 0, 12).peaks) < 15_000


@pytest.mark.parametrize(("height", "width"), [(1e-6, 0.3), (1e-5, 0.02), (1e-3, 3e-4), (100, 3e-4)])
def test_a_pulse_in_the_noise_keeps_its_area(height, width):
    def signal(t):
        return noisy_cosine(t) + np.where((t > 3.3) & (t < 3.3 + width), height, 0)

    assert area_of_fit(signal, 10) == pytest.approx(np.sin(10) + height * width, abs=5e-8)


def test_a_ripple_no_larger_than_the_noise_is_kept():
    def carrier(t):
        return np.cos(300 * t)

    with_ripple = area_of_fit(lambda t: noisy_cosine(t) + 2e-7 * carrier(t), 10, carrier)
    of_cosine = np.sin(2990) / 598 + np.sin(3010) / 602
    assert with_ripple - of_cosine == pytest.approx(1e-6, rel=0.1)


def test_the_exact_side_takes_no_smooth_ripple_for_noise():
    cells = smooth_cells(Signal(lambda t: 1 + 1e-7 * np.cos(2000 * t), "f"), 1, 0, 10)
    assert cells.misfits.max() < 1e-10
