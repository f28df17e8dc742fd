import numpy as np
import pandas as pd
import pytest
from scipy import ndimage, signal
from statsmodels.nonparametric.smoothers_lowess import lowess

from cellzoo.filters.smoothers import SMOOTHERS

ROWS = np.arange(400)
CLEAN = 0.9 - ROWS / 800 + 0.02 * np.sin(ROWS / 40)
NOISY = CLEAN + np.random.default_rng(0).normal(0, 0.003, len(ROWS))
SPIKES = [100, 200, 300]
SPIKY = NOISY + 0.2 * np.isin(ROWS, SPIKES)

widths = pytest.mark.parametrize("width", [11, 51])


def causal(name, values, width):
    return SMOOTHERS[name].causal(values, width, np.arange(len(values)))


def bisquare(residuals):
    return np.clip(1 - (residuals / (6 * np.median(np.abs(residuals)))) ** 2, 0, None) ** 2


@widths
def test_centred_gaussian_is_scipys(width):
    def blur(values):
        return ndimage.gaussian_filter1d(values, width / 5, radius=width // 2, mode="constant")

    found = SMOOTHERS["gaussian"].centred(SPIKY, width)
    np.testing.assert_allclose(found, blur(SPIKY) / blur(np.ones(len(ROWS))))


@widths
def test_causal_gaussian_is_half_of_scipys_window(width):
    half = signal.windows.gaussian(2 * width - 1, width / 2.5)[width - 1 :]
    expected = signal.lfilter(half, 1, SPIKY) / signal.lfilter(half, 1, np.ones(len(ROWS)))
    np.testing.assert_allclose(causal("gaussian", SPIKY, width), expected)


@widths
def test_medians_are_those_of_pandas(width):
    series = pd.Series(SPIKY)
    centred = series.rolling(width, min_periods=1, center=True).median()
    np.testing.assert_allclose(SMOOTHERS["median"].centred(SPIKY, width), centred)
    trailing = series.rolling(width, min_periods=1).median()
    np.testing.assert_allclose(causal("median", SPIKY, width), trailing)


@widths
def test_savgol_is_the_parabola_through_the_window(width):
    taps = signal.savgol_coeffs(width, 2, pos=width - 1)
    found = causal("savgol", SPIKY, width)
    np.testing.assert_allclose(found[width - 1 :], np.convolve(SPIKY, taps, "valid"))
    np.testing.assert_allclose(found[:3], SPIKY[:3], atol=1e-6)
    assert found[7] == pytest.approx(np.polyfit(ROWS[:8] - 7, SPIKY[:8], 2)[-1])
    window = SPIKY[95 - width // 2 : 96 + width // 2]
    parabola = np.polyfit(np.arange(width) - width // 2, window, 2)
    assert SMOOTHERS["savgol"].centred(SPIKY, width)[95] == pytest.approx(parabola[-1])


@pytest.mark.parametrize("width", [21, 51])
def test_centred_rlowess_is_that_of_statsmodels(width):
    expected = lowess(SPIKY, ROWS, frac=width / len(ROWS), it=3, return_sorted=False)
    np.testing.assert_allclose(SMOOTHERS["rlowess"].centred(SPIKY, width), expected, atol=1e-7)


def test_centred_rloess_is_a_loop_of_numpy_fits():
    width, weights = 51, np.ones(len(ROWS))
    for _ in range(4):
        expected = np.empty(len(ROWS))
        for row in ROWS:
            near = np.argsort(np.abs(ROWS - row), kind="stable")[:width]
            tricube = (1 - (np.abs(near - row) / np.abs(near - row).max()) ** 3) ** 3
            roots = np.sqrt(tricube * weights[near])
            expected[row] = np.polyfit(near - row, SPIKY[near], 2, w=roots)[-1]
        weights = bisquare(SPIKY - expected)
    np.testing.assert_allclose(SMOOTHERS["rloess"].centred(SPIKY, width), expected, atol=1e-7)


@pytest.mark.parametrize(("name", "degree"), [("rlowess", 1), ("rloess", 2)])
@pytest.mark.parametrize("row", [20, 100, 103, 399])
def test_causal_robust_fits_are_a_loop_of_numpy_fits(name, degree, row):
    width = 51
    window = SPIKY[max(0, row + 1 - width) : row + 1]
    lags, weights = np.arange(len(window))[::-1], np.ones(len(window))
    for _ in range(3):
        plain = np.polyfit(lags, window, degree, w=np.sqrt(weights))
        weights = bisquare(window - np.polyval(plain, lags))
    roots = np.sqrt(weights * (1 - (lags / width) ** 3) ** 3)
    expected = np.polyfit(lags, window, degree, w=roots)[-1]
    assert causal(name, SPIKY, width)[row] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("name", ["rlowess", "rloess", "median"])
def test_robust_filters_ignore_a_spike_as_it_comes(name):
    assert np.abs(causal(name, SPIKY, 25) - CLEAN)[SPIKES].max() < 0.03


@pytest.mark.parametrize("name", SMOOTHERS)
@pytest.mark.parametrize("length", [1, 2, 3, 4, 5, 6, 30, 200])
@pytest.mark.parametrize("width", [3, 5, 51, 1001])
def test_short_and_flat_logs_pass_unchanged(name, length, width):
    flat = np.full(length, 0.4)
    np.testing.assert_allclose(causal(name, flat, width), flat, atol=1e-6)
    if width < 1000:
        np.testing.assert_allclose(SMOOTHERS[name].centred(flat, width), flat, atol=1e-6)


@pytest.mark.parametrize("name", SMOOTHERS)
@widths
def test_the_steps_of_a_tree_stay_bounded(name, width):
    steps = np.repeat(np.random.default_rng(1).uniform(0.4, 0.5, 40), np.arange(1, 41))
    for found in causal(name, steps, width), SMOOTHERS[name].centred(steps, width):
        assert np.abs(found - 0.45).max() < 0.2
