from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, stats

from jaxcal import CalibratedSky, Observation
from jaxcal.inference import Detection
from jaxcal.inference.analysis.verdict import FAULTS, chi2_excess, fit_warnings, judge
from tests.io.results import made_up_result

FREQ = np.linspace(50, 100, 128)
BLANK = made_up_result(sky="kelvin")


def leaving(residuals, terms=0, **fields):
    """A result whose skies have unit noise and these residuals."""
    skies = {
        f"day{n}": CalibratedSky(FREQ, row, 1.0, weights=np.isfinite(row))
        for n, row in enumerate(np.atleast_2d(residuals))
    }
    fields = {
        "hypotheses": (),
        "noise_correlation": {},
        "fitted_terms": dict.fromkeys(skies, terms),
    } | fields
    predicted = dict.fromkeys(skies, 0 * FREQ)
    return replace(BLANK, observation=Observation(sky=skies), predicted=predicted, **fields)


def noise(skies, seed=0):
    return np.random.default_rng(seed).standard_normal((skies, FREQ.size))


@pytest.mark.parametrize("freedom", [20, 118, 5000])
@pytest.mark.parametrize("sigmas", [-3, 3])
def test_the_excess_of_chi2_matches_its_distribution(freedom, sigmas):
    chi2 = stats.chi2.ppf(stats.norm.cdf(sigmas), freedom)
    assert chi2_excess(chi2, freedom) == pytest.approx(sigmas, abs=0.03)


def test_the_terms_of_a_fit_are_counted():
    basis = np.linalg.qr(np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, 128), 69)).Q
    left = noise(1) - noise(1) @ basis @ basis.T
    assert "below the 1.00 expected" in fit_warnings(leaving(left))[0]
    assert fit_warnings(leaving(left, terms=70)) == []


def test_correlation_is_a_fault_unless_it_was_inferred():
    red = signal.lfilter([0.8], [1, -0.6], noise(1))
    red[:, 40:43] = np.nan
    assert "correlated, by 0." in fit_warnings(leaving(red))[0]
    assert fit_warnings(leaving(red, noise_correlation={"day0": 0.6})) == []


def test_unevenness_is_found_where_chi2_sees_nothing():
    (warning,) = fit_warnings(leaving(noise(1) * np.where(FREQ > 90, 2, 0.5)))
    assert "uneven" in warning and "to 100 MHz" in warning


def test_noise_in_many_skies_raises_no_alarm():
    assert not any(fit_warnings(leaving(noise(138, seed))) for seed in range(3))


def test_many_bad_skies_make_one_warning():
    scale = np.r_[np.full(19, 1.6), 2.5, np.ones(118)][:, None]
    (warning,) = [text for text in fit_warnings(leaving(scale * noise(138))) if "day" in text]
    assert warning.startswith("day19 has χ²") and warning.endswith("and 13 more.")


def test_what_all_skies_share_is_found_beneath_the_noise_of_each():
    table = judge(leaving(noise(138) + 0.15 * np.sin(FREQ)))
    assert [each.name for each in table if each.finding] == ["the mean of the skies"]


def test_a_narrow_interval_is_printed_with_its_width():
    text = str(Detection(240.0, 0.1, 1.74, (1.73162, 1.73331, 1.73498)))
    assert "1.7333 K deep (68%: 1.7316 to 1.7350 K" in text


def test_a_printed_result_leads_with_a_depth_or_a_limit():
    found = repr(BLANK).splitlines()
    assert "strong evidence for a signal, 0.500 K deep" in found[0] and "  A = " in "".join(found)
    none = repr(replace(BLANK, detection=Detection(1.0, 0.1, 0.15, (0.01, 0.08, 0.12))))
    assert none.startswith("No signal is detected") and "under 0.15 K" in none
    assert "A = " not in none and "0.08" not in none
    assert len(repr(leaving(noise(138)))) < 700


@pytest.mark.parametrize(("chance", "warns"), [(2e-3, False), (1e-4, True)])
@pytest.mark.parametrize("side", [stats.chi2.ppf, stats.chi2.isf], ids=["low", "high"])
def test_chi2_warns_when_noise_would_do_so_once_in_a_thousand(side, chance, warns):
    residuals = noise(1) * np.sqrt(side(chance, FREQ.size) / np.sum(noise(1) ** 2))
    assert len(fit_warnings(leaving(residuals))) == warns


@pytest.mark.parametrize(("factor", "fits"), [(2.0, True), (19.0, False)])
def test_a_sky_whose_noise_had_to_be_raised_many_times_is_not_fitted(factor, fits):
    result = leaving(noise(1), noise_factor={"day0": factor})
    assert (judge(result)[0].judgement not in FAULTS) == fits
    assert any("19.0 times that stated" in text for text in fit_warnings(result)) != fits
    assert ("The model does not fit the sky" in repr(result)) != fits


def test_of_many_loud_skies_the_loudest_is_named_first():
    factors = {f"day{n}": 4.0 + n for n in range(10)}
    result = leaving(noise(12), noise_factor=factors)
    assert fit_warnings(result)[0].startswith("day9 has an inferred noise 13.0 times")
    assert result.verdict()[1].startswith("The model does not fit day9, day8")
