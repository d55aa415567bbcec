import numpy as np
import pytest
from scipy import signal

from tapwright.gen.methods.response import gain_range, group_delay, magnitude_plot, moments, response, sweep

from support.designing import freqz, gains


@pytest.mark.parametrize("count", [1, 2, 17, 1000])
def test_response_equals_scipys(count):
    rng = np.random.default_rng(count)
    taps, frequencies = rng.normal(size=(3, count, 2)) @ [1, 1j], rng.uniform(-1, 1, 50)
    expected = [freqz(row, frequencies) for row in taps]
    np.testing.assert_allclose(response(taps, frequencies), expected, atol=1e-9)
    grid, values = sweep(taps[0], -0.31, 0.4)
    assert (grid[0], grid[-1]) == (-0.31, 0.4)
    np.testing.assert_allclose(values, freqz(taps[0], grid), atol=1e-9)


def test_moments_equal_the_plain_sum():
    values, frequencies = np.random.default_rng(1).normal(size=(2, 40))
    expected = np.exp(2j * np.pi * np.outer(np.arange(23), frequencies)) @ values
    np.testing.assert_allclose(moments(values, frequencies, 23), expected, atol=1e-11)


def test_gain_range_finds_peaks_between_grid_points():
    taps = signal.firwin(201, 0.2, fs=1)
    for low, high in ((0, 0.19), (0.2103, 0.5)):
        assert gain_range(taps, low, high)[1] == pytest.approx(
            gains(taps, low, high, 200_001).max(), rel=1e-5
        )


def test_group_delay_equals_scipys():
    taps, frequencies = np.array([1, 0.5, -0.2]), np.linspace(0, 0.5, 9)
    expected = signal.group_delay((taps, 1), frequencies, fs=1)[1]
    np.testing.assert_allclose(group_delay(taps, frequencies), expected, atol=1e-12)


def test_a_long_filters_plot_is_small_and_keeps_its_peaks():
    taps = signal.firwin(4001, 0.1, fs=1)
    plot = magnitude_plot(taps[np.newaxis], 100e6)
    (curve,) = plot.curves
    assert plot.x_label == "Frequency (MHz)" and curve.x[-1] == 50 and len(curve.x) < 2100
    assert curve.y[curve.x > 30].max() == pytest.approx(20 * np.log10(gains(taps, 0.3, 0.31).max()), abs=0.3)
