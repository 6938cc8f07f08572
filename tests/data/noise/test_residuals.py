import numpy as np
import pytest
from scipy.signal import lfilter

from jaxcal.data.noise import residual_correlation, residual_unevenness


def residuals(noise, terms):
    basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, noise.shape[1]), terms - 1)
    basis = np.linalg.qr(basis).Q
    return noise - noise @ basis @ basis.T


@pytest.mark.parametrize("test", [residual_correlation, residual_unevenness])
@pytest.mark.parametrize(
    ("channels", "terms", "flagged"), [(50, 5, 0), (128, 12, 0), (400, 30, 0), (200, 8, 0.2)]
)
def test_white_noise_gives_uniform_p_values(test, channels, terms, flagged):
    rng = np.random.default_rng(0)
    left = residuals(rng.normal(size=(600, channels)), terms)
    left[:, rng.random(channels) < flagged] = np.nan
    outcomes = [test(row, terms * (1 - flagged)) for row in left]
    assert np.mean([o.p_value < 0.1 for o in outcomes]) == pytest.approx(0.1, abs=0.05)
    assert sum(o.failed for o in outcomes) <= 1


def test_correlation_is_measured_and_is_not_taken_for_unevenness():
    noise = lfilter([1], [1, -0.6], np.random.default_rng(1).normal(size=(200, 1000)))
    left = residuals(noise, 6)
    found = [residual_correlation(row, 6) for row in left]
    assert all(outcome.failed for outcome in found)
    assert np.mean([outcome.correlation for outcome in found]) == pytest.approx(0.6, abs=0.02)
    assert np.mean([residual_unevenness(row, 6).p_value < 0.1 for row in left]) < 0.17


def test_a_loud_part_is_located():
    noise = np.random.default_rng(2).normal(size=800) * np.repeat([1, 1, 3, 1, 1, 1, 1, 1], 100)
    found = residual_unevenness(noise)
    assert found.failed
    assert found.loudest == (200, 299)
    assert found.contrast == pytest.approx(3, rel=0.3)


@pytest.mark.parametrize("pulls", [[], [1.0, -1.0], np.zeros(99), np.full(99, np.nan)])
def test_too_little_to_test_is_no_failure(pulls):
    for outcome in (residual_correlation(pulls), residual_unevenness(pulls)):
        assert np.isnan(outcome.p_value)
        assert not outcome.failed
