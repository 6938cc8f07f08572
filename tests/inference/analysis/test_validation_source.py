"""A source that is not fitted is judged against its noise and the calibration's error together."""

from dataclasses import replace

from jaxcal import Model, fit, simulate
from jaxcal.inference.analysis.verdict import judge
from jaxcal.report.verdict import verdict
from tests.instruments import LABORATORY, settings_for

NAME = "antenna_simulator"


def fit_with_quiet_validation(kelvin_off):
    """The fitted sources are 30 times as noisy, so the calibration's error outweighs its noise."""
    noisy = simulate(replace(LABORATORY, sigma_q=30 * LABORATORY.sigma_q)).observation
    quiet = simulate(LABORATORY, 1).observation[NAME]
    observation = noisy.replace(
        NAME, q=quiet.q, variance=quiet.variance, temperature=quiet.temperature + kelvin_off
    )
    return fit(Model(observation, settings_for(LABORATORY)), "laplace")


def test_a_miss_within_the_calibrations_error_is_no_fault():
    result = fit_with_quiet_validation(0.0)
    assert result.chi2_per_bin[NAME] > 5
    assert result.warnings == ()
    judged = verdict(result, judge(result))
    assert judged.good and "not by more than its own stated error" in judged.findings[0]


def test_a_miss_beyond_it_is():
    result = fit_with_quiet_validation(20.0)
    assert [warning.split()[0] for warning in result.warnings] == [NAME]
    assert "the calibration misses it" in result.warnings[0]
    assert "does not fit 1 of the 5" in verdict(result, judge(result)).headline
