import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxcal.data import noise, simulate_time_samples
from jaxcal.errors import InputError
from jaxcal.physics import three_position_ratio


def samples(times, channels, **options):
    q = np.linspace(0.1, 0.3, channels)
    return simulate_time_samples(q, 1e-3 * q, times, **options)


def test_anderson_darling_matches_scipy_with_flags():
    q = samples(60, 5, student_dof=4)
    q[10:30, 1] = q[5:, 2] = np.nan
    q[:, 3] = 0.1
    test = noise.anderson_darling(q)
    assert test.channels == 3
    assert np.isnan(test.statistic[[2, 3]]).all()
    for channel in (0, 1, 4):
        values = q[np.isfinite(q[:, channel]), channel]
        fitted = stats.goodness_of_fit(stats.norm, values, statistic="ad", n_mc_samples=1)
        n, expected = len(values), fitted.statistic
        assert test.statistic[channel] == pytest.approx(expected * (1 + 0.75 / n + 2.25 / n**2))


@pytest.mark.parametrize("times", [15, 100])
def test_gaussian_channels_are_rejected_at_the_stated_rates(times):
    test = noise.anderson_darling(samples(times, 10_000))
    counting_error = np.sqrt(test.significance * (1 - test.significance) / test.channels)
    assert np.all(abs(test.rejected - test.significance) < 4 * counting_error)


def test_correlation_is_recovered_through_flags():
    q = samples(300, 400, channel_correlation=[0.66, 0.18])
    flags = np.random.default_rng(1).random(q.shape) < 0.2
    found = noise.channel_correlation(np.where(flags, 1e6, q), ~flags, lags=4)
    assert np.all(abs(found.correlation - [0.66, 0.18, 0, 0]) < 4 * found.error)


def test_correlation_of_a_moving_average_and_its_error():
    white = np.random.default_rng(0).normal(size=(300, 20, 41))
    found = [noise.channel_correlation(q, lags=3) for q in white[..., 1:] + white[..., :-1]]
    values, errors = np.transpose(found, (1, 0, 2))
    assert_allclose(values.mean(axis=0), [0.5, 0, 0], atol=0.01)
    assert values[:, 2].std() == pytest.approx(errors[:, 2].mean(), rel=0.15)


def test_dickey_fuller_tells_noise_from_a_random_walk():
    pytest.importorskip("statsmodels")
    white = samples(200, 60)
    assert noise.dickey_fuller(white, parts=60).p_value.max() < 1e-3
    walks = np.random.default_rng(0).normal(size=white.shape).cumsum(axis=0)
    assert np.mean(noise.dickey_fuller(walks, parts=60).p_value < 0.05) < 0.2


def test_drift_has_uniform_p_values_and_the_expected_power():
    assert (
        stats.kstest(noise.linear_drift(samples(30, 500), parts=500).p_value, "uniform")[1] > 1e-3
    )
    slopes = noise.linear_drift(samples(400, 512, drift=-0.2)).statistic
    assert slopes.mean() == pytest.approx(-0.2 * np.sqrt(400 * 64 / 12), abs=1.5)


def test_ratio_bias_matches_monte_carlo():
    means, covariance = np.array([2.0, 5.0]), np.array([[0.09, -0.03], [-0.03, 0.04]])
    offsets = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 200_000)
    # Mirrored draws cancel the first-order scatter, which would swamp the bias.
    x, y = (means + np.concatenate([offsets, -offsets])).T
    assert noise.ratio_bias(2.0, 5.0, 0.04, -0.03) == pytest.approx(np.mean(x / y) - 0.4, rel=0.02)


@pytest.mark.parametrize("p_source", [400.0, 3000.0])
def test_three_position_bias_matches_monte_carlo(p_source):
    powers = np.array([p_source, 400.0, 1200.0])
    offsets = 0.01 * np.random.default_rng(0).normal(size=(200_000, 3))
    q = three_position_ratio(*(powers * (1 + np.concatenate([offsets, -offsets]))).T)
    bias = q.mean() - three_position_ratio(*powers)
    assert noise.three_position_bias(*powers, 0.01) == pytest.approx(bias, rel=0.05)


def test_simulated_samples_have_their_mean_and_variance():
    q = simulate_time_samples([1.0, 2.0], [0.1, 0.3], 100_000, student_dof=8)
    assert_allclose(q.mean(axis=0), [1, 2], atol=0.004)
    assert_allclose(q.std(axis=0), [0.1, 0.3], rtol=0.015)
    with pytest.raises(InputError, match="no noise has"):
        samples(5, 20, channel_correlation=[0.9])
    with pytest.raises(InputError, match="student_dof"):
        samples(5, 20, student_dof=2)


@pytest.mark.parametrize("times", [4, 6])
def test_correlation_is_unbiased_with_few_samples(times):
    found = noise.channel_correlation(samples(times, 20_000, channel_correlation=[0.5]), lags=2)
    assert np.all(abs(found.correlation - [0.5, 0]) < 4 * found.error)
