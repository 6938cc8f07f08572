import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import toeplitz

from jaxcal.data import bin_spectrum, estimate_noise
from jaxcal.data.grids import same_grid
from jaxcal.data.reduction.binning import curvature_bias
from jaxcal.errors import InputError
from tests.io.laboratory import correlated_noise


@settings(derandomize=True, database=None, deadline=None)
@given(
    st.lists(st.booleans(), min_size=8, max_size=40),
    st.integers(1, 8),
    st.lists(st.floats(0, 0.9), max_size=4),
)
def test_bins_keep_a_slope_and_have_the_variance_of_their_mean(flags, size, correlation):
    flags = np.array(flags)
    freq = 50 + 0.1 * np.arange(flags.size)
    values, variance = np.where(flags, np.nan, 3 * freq - 7), np.where(flags, np.inf, 4.0)
    binned = bin_spectrum(freq, values, variance, size, correlation)
    covariance = 4 * toeplitz(np.r_[1, correlation, np.zeros(size)][:size])
    assert binned.freq.size == flags.size // size
    assert np.all(np.diff(binned.freq) > 0)
    for index, (centre, mean, spread) in enumerate(zip(*binned, strict=True)):
        used = ~flags[index * size : (index + 1) * size]
        if used.any():
            assert mean == pytest.approx(3 * centre - 7)
            assert spread == pytest.approx(used @ covariance @ used / used.sum() ** 2)
        else:
            assert spread == np.inf


def test_rows_left_out_are_binned_like_flagged_ones():
    freq = np.linspace(50, 60, 64)
    kept = np.ones(64, dtype=bool)
    kept[[3, 20, 21, 22, 23, 24, 40]] = False
    flagged = bin_spectrum(freq, np.sin(freq), np.where(kept, 1, np.inf), 4, [0.5])
    left_out = bin_spectrum(freq[kept], np.sin(freq[kept]), np.ones(kept.sum()), 4, [0.5])
    np.testing.assert_allclose(left_out, flagged)


def test_a_shifted_grid_is_not_a_rounded_one():
    freq = np.linspace(50, 100, 385)
    assert same_grid(freq, freq.round(2))
    assert not same_grid(freq, freq + 0.004)
    assert not same_grid(np.arange(50.0, 100), np.arange(50.0, 100) + 0.004)


@pytest.mark.parametrize("correlated", [False, True])
def test_noise_is_found_under_ripple_slope_and_flags(correlated):
    rng, freq = np.random.default_rng(0), np.linspace(50, 100, 12000)
    sigma = 1e-5 * (freq / 75) ** -2.5
    noise = correlated_noise(rng, freq.size) if correlated else rng.normal(size=freq.size)
    weights = rng.random(freq.size) > 0.1
    values = np.where(weights, np.cos(2 * np.pi * freq * 0.5) + sigma * noise, 1e3)
    estimate = estimate_noise(freq, values, weights)
    assert estimate.resolved
    np.testing.assert_array_equal(estimate.variance == np.inf, ~weights)
    ratio = (estimate.variance / sigma**2)[weights]
    assert ratio.mean() == pytest.approx(1, abs=0.08)
    assert np.log(ratio).std() < 0.12
    np.testing.assert_allclose(estimate.correlation[:2], [2 / 3, 1 / 6] * correlated, atol=0.05)


@pytest.mark.parametrize("correlation", [(), (2 / 3, 1 / 6)])
def test_degrees_of_freedom_are_counted(correlation):
    # The fit takes a fifth of the white noise here, and half of the correlated noise.
    rng, freq = np.random.default_rng(0), np.linspace(50, 100, 128)
    found = []
    for _ in range(60):
        noise = correlated_noise(rng, 128) if correlation else rng.normal(size=128)
        values = 1e3 * np.cos(2 * np.pi * freq * 0.08) + noise
        found.append(estimate_noise(freq, values, channel_correlation=correlation).variance.mean())
    assert np.mean(found) == pytest.approx(1, abs=0.1)


def test_noise_that_cannot_be_estimated():
    freq = np.linspace(50, 100, 128)
    with pytest.raises(InputError, match="too few"):
        estimate_noise(freq[:8], freq[:8])
    assert not estimate_noise(freq, np.cos(2 * np.pi * freq * 0.45)).resolved
    assert np.all(estimate_noise(freq, 0 * freq).variance > 0)


def test_bins_take_units_masks_and_one_variance():
    from astropy import units

    values = np.ma.array([1.0, 3.0, 1e9, 7.0, np.nan, 2.0], mask=[0, 0, 1, 0, 0, 0])
    binned = bin_spectrum(np.arange(50, 56) * 1e6 * units.Hz, values, 4.0, 2)
    np.testing.assert_allclose(binned, [[50.5, 53, 55], [2, 7, 2], [2, 4, 4]])


def test_masked_interference_does_not_count_as_noise():
    freq, noise = np.linspace(50, 100, 512), np.random.default_rng(0).normal(size=512)
    spikes = np.arange(512) % 37 == 5
    estimate = estimate_noise(freq, np.ma.array(noise + 1e3 * spikes, mask=spikes))
    assert np.all(estimate.variance[spikes] == np.inf)
    np.testing.assert_allclose(estimate.variance[~spikes].mean(), noise.var(), rtol=0.1)


def test_a_flattening_below_the_noise_of_one_bin_adds_up():
    freq, noise = np.linspace(50, 100, 1600), np.random.default_rng(0).normal(size=1600)
    binned = bin_spectrum(freq, 400 * np.sin(3 * freq) + noise, 1.0, 2)
    exact = bin_spectrum(freq, 400 * np.sin(3 * freq), 1.0, 2)
    errors = (exact.values - 400 * np.sin(3 * exact.freq)) / np.sqrt(exact.variance)
    assert np.abs(errors).max() < 1
    assert curvature_bias(binned, 2) == pytest.approx(np.linalg.norm(errors), rel=0.1)
    assert curvature_bias(bin_spectrum(freq, noise, 1.0, 2), 2) == 0
