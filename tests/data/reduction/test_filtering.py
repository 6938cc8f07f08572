import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcal.data import filter_spectrum, filtered_noise, simulate_time_samples
from jaxcal.data.reduction.binning import bin_spectrum, variance_factor
from jaxcal.errors import InputError

FREQ = 50 + 0.05 * np.arange(1003)
each_kernel = pytest.mark.parametrize("kernel", ["top_hat", "gaussian"])


def test_the_top_hat_is_the_binning_of_a_fit():
    values, used = np.sin(FREQ), np.arange(FREQ.size) % 5 > 0
    binned = bin_spectrum(FREQ, values, np.where(used, 1, np.inf), 8)
    assert_allclose(filter_spectrum(FREQ, values, 8, weights=used), binned[:2], atol=1e-13)
    ratio = filtered_noise(32, "top_hat", [0.66, 0.18]).variance_ratio
    assert ratio == pytest.approx(variance_factor(32, [0.66, 0.18]) / 32)


@pytest.mark.parametrize("width", [7, 8])
def test_the_gaussian_damps_a_ripple_by_its_fourier_transform(width):
    freq, values = filter_spectrum(FREQ, np.sin(3 * FREQ), width, "gaussian")
    sd = 0.05 * width / np.sqrt(8 * np.log(2))
    assert_allclose(values[2:-2], np.exp(-0.5 * (3 * sd) ** 2) * np.sin(3 * freq[2:-2]), atol=1e-7)
    assert filtered_noise(width, "gaussian").correlation == pytest.approx(0.25, abs=1e-5)


@each_kernel
def test_flags_and_edges_do_not_bias_a_slope(kernel):
    line = 3 * FREQ
    line[13:27] = np.nan
    freq, values = filter_spectrum(FREQ, line, 8, kernel)
    assert np.flatnonzero(np.isnan(values)).tolist() == [2]
    assert_allclose(np.delete(values, 2), 3 * np.delete(freq, 2), rtol=1e-13)


@each_kernel
def test_predicted_noise_matches_simulation(kernel):
    raw = simulate_time_samples(np.zeros(FREQ.size), 1.0, 300, channel_correlation=[0.66, 0.18])
    bins = np.array([filter_spectrum(FREQ, row, 8, kernel).values[2:-2] for row in raw])
    predicted = filtered_noise(8, kernel, [0.66, 0.18])
    assert bins.var() == pytest.approx(predicted.variance_ratio, rel=0.03)
    correlation = np.mean(bins[:, 1:] * bins[:, :-1]) / bins.var()
    assert correlation == pytest.approx(predicted.correlation, abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((0,), "whole number"), ((2000,), "only 1003"), ((8, "hann"), "hann")],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        filter_spectrum(FREQ, FREQ, *arguments)
