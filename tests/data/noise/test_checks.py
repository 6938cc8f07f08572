import sys

import numpy as np
import pytest

from jaxcal.data import mid_band_instrument, simulate, simulate_time_samples
from jaxcal.data.noise import check_spectrum, check_time_samples
from jaxcal.errors import InputError

FREQ = np.linspace(50, 100, 256)
Q = 0.1 + 0.02 * np.sin(0.4 * FREQ)
SIGMA = 1e-4 * (FREQ / 50) ** -2


def samples(times=200, **options):
    return simulate_time_samples(Q, SIGMA, times, **options)


def said(check):
    return " ".join(check.warnings)


@pytest.mark.parametrize("correlation", [[], [0.66, 0.18]])
def test_clean_samples_pass(correlation):
    for seed in range(3):
        q = samples(seed=seed, channel_correlation=correlation)
        q[:20] = q[:, 100:140] = np.nan
        check = check_time_samples(FREQ, q)
        assert check.warnings == []
        assert check.significant_correlation == pytest.approx(correlation, abs=0.02)
        assert check.flagged == pytest.approx(1 - 0.9 * 216 / 256)
        assert check.sigma_q == pytest.approx(np.median(np.delete(SIGMA, np.s_[100:140])), rel=0.1)


@pytest.mark.parametrize(
    ("fault", "expected", "innocent"),
    [
        ({"student_dof": 10}, "not Gaussian", "drift"),
        ({"drift": 0.3}, "drift", "Gaussian"),
    ],
)
def test_each_fault_is_named(fault, expected, innocent):
    warnings = said(check_time_samples(FREQ, samples(**fault)))
    assert expected in warnings
    assert innocent not in warnings


def test_a_drift_that_cancels_over_the_band_is_found():
    ripple = np.outer(np.linspace(0, 1, 200), SIGMA * np.sin(2 * np.pi * 3 * (FREQ - 50) / 50))
    assert "drift" in said(check_time_samples(FREQ, samples() + ripple))


def test_interference_in_one_channel_is_located_and_can_be_flagged():
    q, weights = samples(), np.ones((200, 256))
    q[::20, 51] += 30 * SIGMA[51]
    weights[::20, 51] = 0
    assert "1 of 256 channels, most of all at 60 MHz" in said(check_time_samples(FREQ, q))
    assert check_time_samples(FREQ, q, weights).warnings == []


def test_without_statsmodels_the_other_tests_still_run(monkeypatch):
    monkeypatch.setitem(sys.modules, "statsmodels.tsa.stattools", None)
    check = check_time_samples(FREQ, samples(drift=1.0))
    assert "'stats' extra" in check.lines[-1]
    assert check.gaussianity.channels == 256
    assert "drift" in said(check)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("q", [samples(1), samples(2), samples(3), np.tile(Q, (60, 1))])
def test_too_few_or_constant_samples_skip_the_tests(q):
    check = check_time_samples(FREQ, q)
    assert sum("was not run" in line for line in check.lines) == 4
    assert check.warnings == []


def test_transposed_samples_are_refused():
    with pytest.raises(InputError, match=r"\(time, 256\)"):
        check_time_samples(FREQ, samples().T)


def test_clean_spectra_pass_with_the_stated_scatter():
    checks = [
        check_spectrum(spectrum.freq, spectrum.q, spectrum.variance)
        for seed in range(8)
        for spectrum in simulate(mid_band_instrument(), seed).observation.spectra.values()
    ]
    assert sum(bool(check.warnings) for check in checks) <= 1
    pulls = [(check.variance_ratio - 1) / check.variance_ratio_error for check in checks]
    assert abs(np.mean(pulls)) < 0.5
    assert np.std(pulls) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(("factor", "cause"), [(4, "understated"), (0.25, "smoothed")])
def test_a_misstated_variance_is_measured(factor, cause):
    check = check_spectrum(FREQ, samples(1)[0], SIGMA**2 / factor)
    assert check.variance_ratio == pytest.approx(factor, rel=0.3)
    assert cause in said(check)


def test_correlated_and_heavy_tailed_spectra_are_named():
    freq = np.linspace(50, 100, 2048)
    q = simulate_time_samples(1 / freq, 1e-4, 1, channel_correlation=[0.5])[0]
    check = check_spectrum(freq, q, 1e-8)
    assert check.correlation[0] == pytest.approx(0.5, abs=0.08)
    assert check.variance_ratio == pytest.approx(1, abs=0.15)
    assert len(check.warnings) == 1 and "correlated" in said(check)
    q = simulate_time_samples(1 / freq, 1e-4, 1, student_dof=4)[0]
    assert "not Gaussian" in said(check_spectrum(freq, q, 1e-8))


def test_a_spike_is_located_and_can_be_flagged():
    q, variance = samples(1)[0], SIGMA**2
    q[51] += 12 * SIGMA[51]
    assert "channel at 60 MHz" in said(check_spectrum(FREQ, q, variance))
    variance[51] = np.inf
    assert check_spectrum(FREQ, q, variance).warnings == []


@pytest.mark.filterwarnings("error")
def test_short_and_noiseless_spectra():
    short = check_spectrum(FREQ[:10], Q[:10], 1e-8)
    assert "not tested" in short.lines[0]
    assert short.warnings == []
    assert "smoothed" in said(check_spectrum(FREQ, np.zeros(256), 1e-8))
    with pytest.raises(InputError, match="variance must be positive"):
        check_spectrum(FREQ, Q, 0.0)


def test_real_laboratory_variances_need_the_channel_correlation(real_data):
    from jaxcal.io import read_run

    path = real_data / "edges-2015/calibration.toml"
    for source in read_run(path).observation.sources:
        assert check_spectrum(source.freq, source.q, source.variance).warnings == []
        naive = source.variance / 2.6
        assert "understated" in said(check_spectrum(source.freq, source.q, naive))


def test_a_random_walk_is_not_stationary():
    pytest.importorskip("statsmodels")
    checks = [check_time_samples(FREQ, samples(random_walk=0.5, seed=seed)) for seed in range(6)]
    # One walk in twenty passes for stationary, by the test's own level.
    assert sum("not be stationary" in said(check) for check in checks) >= 4
