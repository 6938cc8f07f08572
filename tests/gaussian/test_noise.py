import numpy as np
import pytest
from scipy import stats

from jaxcal.gaussian import Noise
from tests.dense import correlated


@pytest.mark.parametrize("correlation", [-0.4, 0.0, 0.8])
def test_correlated_noise_across_flags(correlation):
    data = np.random.default_rng(0).normal(size=9)
    used = np.array([0, 1, 1, 0, 0, 1, 1, 0, 1], bool)
    sigma = np.where(used, np.linspace(1, 3, 9), np.inf)
    previous = np.array([0, 0, 1, 0, 0, 2, 5, 0, 6])
    links = np.where(used & (previous > 0), correlation ** (np.arange(9) - previous), 0.0)
    noise = Noise(1 / sigma, previous, links)
    found = noise.log_density - (noise(data[:, None]) ** 2).sum() / 2
    expected = stats.multivariate_normal.logpdf(data[used], cov=correlated(sigma, correlation))
    assert found == pytest.approx(expected)
