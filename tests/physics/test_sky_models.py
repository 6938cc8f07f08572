import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcal import physics

FREQ = np.linspace(50, 100, 41)


@pytest.mark.parametrize("tau", [1e-3, 1.0, 7.0, 40.0, 500.0])
def test_flattened_gaussian_has_its_depth_and_width(tau):
    profile = physics.flattened_gaussian(np.array([78, 68.5, 87.5, 400]), 0.5, 78.0, 19.0, tau)
    assert_allclose(profile, [-0.5, -0.25, -0.25, 0], atol=1e-11)


def test_flattened_gaussian_is_the_papers_formula():
    psi = 4 * (FREQ - 78) ** 2 / 19**2 * np.log(-np.log((1 + np.exp(-7)) / 2) / 7)
    expected = -0.5 * (1 - np.exp(-7 * np.exp(psi))) / (1 - np.exp(-7))
    assert_allclose(physics.flattened_gaussian(FREQ, 0.5, 78.0, 19.0, 7.0), expected, atol=1e-14)


def test_gaussian_width_is_the_full_width_and_the_limit_of_no_flattening():
    sd = 19 / np.sqrt(8 * np.log(2))
    expected = -0.5 * np.exp(-0.5 * ((FREQ - 78) / sd) ** 2)
    assert_allclose(physics.gaussian(FREQ, 0.5, 78.0, 19.0), expected, atol=1e-14)
    assert_allclose(physics.flattened_gaussian(FREQ, 0.5, 78.0, 19.0, 1e-6), expected, atol=1e-6)


def test_linlog_sums_to_a_power_law_of_another_index():
    taylor = 0.2 ** np.arange(12) / np.cumprod([1, *range(1, 12)])
    assert_allclose(physics.linlog(FREQ, 12) @ taylor, (FREQ / 75) ** -2.3, rtol=1e-13)


def test_other_foregrounds_at_four_times_the_reference_frequency():
    freq, log = np.array([300.0]), np.log(4)
    assert_allclose(physics.polynomial(freq, 4), [[1 / 32, 1 / 8, 1 / 2, 2]])
    assert_allclose(physics.linphys(freq), [[1 / 32, log / 32, log**2 / 32, 1 / 512, 1 / 16]])
    with pytest.raises(ValueError, match="five"):
        physics.linphys(freq, 6)
